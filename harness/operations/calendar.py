"""The lab's coming weeks: every readout, and when each chamber is free."""

from collections import defaultdict
from datetime import timedelta

from harness.answers import iso
from harness.answers.calendar import Booking, ChamberBookings, ComingReadout, LabCalendar
from harness.errors import InputError
from harness.evidence.live import known_chambers
from harness.evidence.runs import unfinished_runs
from harness.operations.schedule import coming_readouts
from harness.operations.viewing import describe_run
from harness.workspace.workspace import Workspace

MOST_WEEKS = 104


def lab_calendar(workspace: Workspace, weeks: int, only_manual: bool) -> LabCalendar:
    if not 1 <= weeks <= MOST_WEEKS:
        raise InputError(f"weeks must be from 1 to {MOST_WEEKS}, not {weeks}")
    now, readouts = workspace.clock.now(), list[ComingReadout]()
    booked = defaultdict[tuple[str, str], list[Booking]](list)
    with workspace.reading() as session:
        for station, names in known_chambers(session).items():
            booked.update({(station, name): [] for name in names})
        for run in unfinished_runs(session):
            boards = describe_run(workspace, session, run)["boards"]
            readouts += (coming := coming_readouts(session, run, boards, now))
            present = [board for board in boards if board["status"] not in ("complete", "aborted")]
            for chamber in dict.fromkeys(board["chamber"] for board in present):
                own = [readout for readout in coming if readout["chamber"] == chamber]
                until = max((readout["ends_at"] for readout in own), default=iso(now))
                waits = any(readout["waits"] for readout in own)
                booked[run.station, chamber].append(
                    {"run": run.id, "name": run.name, "until": until, "waits": waits}
                )
    chambers: list[ChamberBookings] = [
        {
            "station": station,
            "chamber": name,
            "free_at": max((own["until"] for own in runs), default=None),
            "runs": runs,
        }
        for (station, name), runs in booked.items()
    ]
    until = iso(now + timedelta(weeks=weeks))
    wanted = [
        own for own in readouts if own["due_at"] <= until and (own["mode"] == "manual" or not only_manual)
    ]
    return {
        "lab": workspace.settings.name,
        "at": iso(now),
        "until": until,
        "chambers": chambers,
        "readouts": sorted(wanted, key=lambda own: own["due_at"]),
    }
