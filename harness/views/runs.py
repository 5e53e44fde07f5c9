"""Runs, their boards, read points, findings and lost time, and the event log."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from harness import formats
from harness.answers.runs import (
    Alarm,
    AlarmList,
    Board,
    BoardDetail,
    LoggedEvent,
    RunAmendment,
    RunDetail,
    RunFinding,
    RunReadPoint,
    RunSummary,
    Span,
)
from harness.views.columns import ACTOR, BOARD, LOT, MECHANISM, REASON, RUN, SERIAL, to_run, unit_link
from harness.views.table import Column, Table


def runs_table(runs: Sequence[RunSummary], empty: str) -> Table[RunSummary]:
    """Only the dashboard's runs have `failed`."""
    columns: list[Column[RunSummary]] = [
        RUN,
        Column("name", "Name", link=to_run),
        Column("state", "State", "state"),
        Column("test", "Test"),
        Column("part_number", "Part"),
        Column("units", "Units", "number"),
        Column("failed", "Failed", "number", lambda run: f"/runs/{run['run']}#findings"),
        Column("earned", "Earned", value=_least_earned),
        Column("started_at", "Started", "time"),
        Column("ended_at", "Ended", "time"),
        Column("started_by", "By"),
        Column("note", "Note", "prose", value=_note),
    ]
    return Table("runs", "All runs", columns, runs, empty)


def _least_earned(run: RunSummary) -> str:
    return _earned(min(run["boards"], key=lambda board: (board["stage"], board["earned_hours"])))


def _note(run: RunSummary) -> str:
    waits = any(board["needs_operator"] for board in run["boards"])
    faults = (board["activity"] for board in run["boards"] if board["activity"].startswith("not earning"))
    return run["reason"] or next(faults, "needs an operator" if waits else "")


def _earned(board: Board) -> str:
    in_hours = board["counted_in"] == "hours"
    amount = formats.earned(board["earned_hours"] if in_hours else board["earned_cycles"])
    return f"{amount} of {formats.plain(board['last_read_point'])} {'h' if in_hours else 'cycles'}"


def boards_table(run: RunDetail) -> Table[BoardDetail]:
    columns: list[Column[BoardDetail]] = [
        BOARD,
        Column("cell", "Cell"),
        Column("chamber", "Chamber"),
        Column("units_left", "Units", "number"),
        Column("earned", "Earned", value=_earned),
        Column("lost", "Not earned, h", "hours", value=lambda own: sum(own["uncredited_hours"].values())),
        Column("activity", "Now", value=_now),
        Column("next_read_at", "Next read", "time"),
    ]
    return Table("boards", "", columns, run["boards"])


def _now(board: Board) -> str:
    left = board["window_left_hours"]
    duty = board["exercise_duty"]
    exercised = f", each unit exercised {formats.figure(100 * duty, 2)} % of the time" if duty else ""
    return (
        board["activity"] + exercised + ("" if left is None else f" ({formats.hours(left)} h left to read)")
    )


def read_points_table(run: RunDetail) -> Table[RunReadPoint]:
    def state(point: RunReadPoint) -> str:
        waiting = "part read" if point["boards_read"] else "not reached" if run["ended"] else "to come"
        return "complete" if point["complete"] else waiting

    def count(point: RunReadPoint, units: int) -> int | None:
        return units if point["boards_read"] or point["failed"] else None

    def remark(point: RunReadPoint) -> str:
        remarks = ["unscheduled"] * (not point["scheduled"]) + ["read window missed"] * point["window_missed"]
        if unbiased_hours := point["hot_unbiased_hours"]:
            remarks.append(f"up to {formats.hours(unbiased_hours)} h hot without bias")
        return ", ".join(remarks)

    columns: list[Column[RunReadPoint]] = [
        Column("test", "Test"),
        Column("hours", "Hours", "number"),
        Column("cycles", "Cycles", "number"),
        Column("state", "State", "state", value=state),
        Column("read", "Read", "number", value=lambda point: count(point, point["read"])),
        Column(
            "failed",
            "Failed",
            "number",
            link=lambda point: "#findings" if point["failed"] else None,
            value=lambda point: count(point, point["failed"]),
        ),
        Column("completed_at", "Completed", "time"),
        Column("expected_at", "Expected", "time"),
        Column("remark", "Remark", value=remark),
    ]
    points = run["read_points"]
    done = sum(point["complete"] for point in points)
    kept = formats.thinned(
        len(points),
        [i for i, point in enumerate(points) if point["failed"] or remark(point) or abs(i - done) < 2],
    )
    title = "Read points" + f" ({len(kept)} of {len(points):,} shown)" * (len(kept) < len(points))
    return Table("read-points", title, columns, [points[index] for index in kept])


def amended_values(amendment: RunAmendment) -> str:
    def said(value: float | str | None) -> str:
        return "unset" if value is None else value if isinstance(value, str) else f"{value:g}"

    return "; ".join(
        f"{key} from {said(amendment['previous'].get(key))} to {said(value)}"
        for key, value in amendment["changes"].items()
    )


def amendments_table(run: RunDetail) -> Table[RunAmendment]:
    columns: list[Column[RunAmendment]] = [
        Column("at", "When", "time"),
        Column("change", "Change", "prose", value=amended_values),
        REASON,
        ACTOR,
    ]
    return Table("amendments", "Amendments", columns, run["amendments"])


def findings_table(run: RunDetail) -> Table[RunFinding]:
    columns: list[Column[RunFinding]] = [
        replace(SERIAL, link=lambda found: unit_link(run["run"], found["serial"])),
        LOT,
        BOARD,
        Column("socket", "Socket", "number"),
        Column("kind", "Finding", "state"),
        Column("last_good_hours", "Last good (h)", "figure"),
        Column("found_hours", "Found (h)", "figure", value=lambda found: found["earned_hours"]),
        MECHANISM,
        REASON,
        ACTOR,
    ]
    empty = "No unit has failed or left the test."
    return Table("findings", "Findings", columns, run["findings"], empty, per_page=10)


def spans_table(run: int, title: str, spans: Sequence[Span]) -> Table[Span]:
    columns: list[Column[Span]] = [
        Column("gap", "Span"),
        Column("kind", "Kind"),
        Column("started_at", "From", "time", lambda span: _charts_around(run, span)),
        Column("hours", "Hours", "hours"),
        REASON,
        Column("accepted_hours", "Accepted (h)", "hours", value=lambda span: span["accepted_hours"] or None),
        Column("accepted_by", "By"),
        Column("accepted_reason", "Why", "prose"),
        Column("declined_by", "Declined by"),
        Column("declined_reason", "Why not", "prose"),
    ]
    return Table("spans", title, columns, spans, "No time has been lost.", per_page=10)


def _charts_around(run: int, span: Span) -> str:
    first, last = sorted(map(datetime.fromisoformat, (span["started_at"], span["ended_at"])))
    margin = max(last - first, timedelta(minutes=30))
    start, end = first - margin, last + margin
    return f"/runs/{run}?start={start:%Y-%m-%dT%H:%M}Z&end={end:%Y-%m-%dT%H:%M}Z#conditions"


def events_table(events: Sequence[LoggedEvent], per_page: int = 100) -> Table[LoggedEvent]:
    columns: list[Column[LoggedEvent]] = [
        Column("id", "No."),
        Column("at", "When", "time"),
        Column("level", "Level", "state"),
        RUN,
        Column("text", "What happened", "prose"),
        ACTOR,
    ]
    return Table("events", "Event log", columns, events, per_page=per_page, endless=True)


def alarms_table(listed: AlarmList) -> Table[Alarm]:
    columns: list[Column[Alarm]] = [
        Column("id", "No."),
        Column("at", "When", "time"),
        Column("level", "Level", "state"),
        Column("active", "Now", value=lambda alarm: "active" if alarm["active"] else "cleared"),
        RUN,
        Column("text", "What happened", "prose"),
        Column("acknowledged_by", "Acknowledged"),
    ]
    rows = [*listed["alarms"], *listed["acknowledged_active"]]
    rows.sort(key=lambda alarm: (not alarm["active"], alarm["level"], alarm["id"]))
    return Table("alarms", "", columns, rows, "No alarm is active or waiting.")
