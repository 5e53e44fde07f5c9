"""Playing a plan to its end or its first hold, and telling what happened."""

import math
import os
import re
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from harness.answers import iso
from harness.answers.rehearsal import Happening, Rehearsal, RehearsalHold
from harness.answers.runs import RunDetail
from harness.errors import InputError
from harness.operations.starting import check_plan_file, start_plan_file
from harness.simulation.rehearsal.harms import HarmWatch
from harness.simulation.rehearsal.operator import SECONDS_A_READ, Operator
from harness.simulation.rehearsal.skipping import Skipper
from harness.simulation.rehearsal.twin import Twin, write_twin
from harness.simulation.virtual_lab import VirtualLab
from harness.workspace.folder import LabFolder
from harness.workspace.plan_file import PlanFile, find_plan, load_plan
from sequences.config.admission import plan_problems

# Between samples, while every board earns in a steady soak, and otherwise.
STEADY_PERIOD_S = 4 * 3600.0
CLOSE_PERIOD_S = 60.0
CYCLING_PERIOD_S = 20.0  # any delay in seeing a ramp's end is counted for every skipped cycle
SETTLING_S = 300.0  # of earning, after which a soak is steady
STUCK_HOURS = 48.0
LAST_LOOK_HOURS = 0.25  # after a hold, for the boards beside it to meet the same fault
_ALWAYS_LEFT_OUT = "The bench is taken to be free, wired as bench.toml says, and never to break down."


def rehearse(
    lab: LabFolder,
    plan: str | os.PathLike[str],
    *,
    start: str | None = None,
    python_check: bool = True,
    progress: Callable[[float], None] = lambda share: None,
) -> Rehearsal:
    """It reads the lab's files, and never opens its database."""
    began = _moment(start) if start else lab.clock.now().replace(microsecond=0)
    file, bench = load_plan(find_plan(Path(plan), lab.path)), lab.read_bench()
    if problems := list(dict.fromkeys(plan_problems(file.plan, bench))):
        raise file.error(problems, lab.path / "bench.toml")
    with tempfile.TemporaryDirectory(prefix="harness-rehearsal-") as scratch:
        folder = Path(scratch).resolve()
        try:
            twin = write_twin(lab, bench, file, folder, python_check=python_check)
            virtual = VirtualLab(folder, began, actor="rehearsal")
        except InputError as error:
            if str(folder) not in str(error):
                raise
            raise InputError(f"the bench cannot be simulated: {_worded(error, folder)}") from error
        with virtual:
            return _Playing(virtual, file, twin, began, progress).play()


def _worded(error: InputError, scratch: Path) -> str:
    """The twin's files have the keys of the lab's own, on other lines."""
    return re.sub(re.escape(f"{scratch}{os.sep}") + r"(\w+\.toml)(, line \d+)?", r"\1", str(error))


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"the start {text!r} is not a time such as 2027-03-01 08:00") from None
    if not 1971 <= moment.year <= 2999:
        raise InputError(f"the start {text!r} must be in the years 1971 to 2999")
    return moment.astimezone(UTC)


class _Playing:
    def __init__(
        self,
        virtual: VirtualLab,
        file: PlanFile,
        twin: Twin,
        began: datetime,
        progress: Callable[[float], None],
    ) -> None:
        self._virtual, self._twin, self._began, self._progress = virtual, twin, began, progress
        self._zero_s = virtual.clock.monotonic() - (virtual.clock.now() - began).total_seconds()
        self._checked = check_plan_file(virtual.lab.workspace, file)
        self._skipper, self._harms = Skipper(), HarmWatch(virtual, file.plan)
        self._holds: dict[str | None, tuple[float, str, str]] = {}  # by board: when, the cause, the reason
        self._deeds: list[tuple[float, str, str]] = []
        self._place: object = None
        self._moved_s = virtual.clock.monotonic()
        self._unsteady_s: dict[str, float] = {}  # by chamber: when a board last needed close watching

    @property
    def _now_s(self) -> float:
        return self._virtual.clock.monotonic()

    def play(self) -> Rehearsal:
        virtual = self._virtual
        assert virtual.controller
        virtual.controller.station.sample_period_s = STEADY_PERIOD_S  # longer than any lab.toml may ask for
        try:
            run = start_plan_file(virtual.lab.workspace, self._twin.file)["run"]
        except InputError as error:
            self._holds[None] = self._now_s, "refused", _worded(error, virtual.lab.path)
            return self._answer(None)
        operator = Operator(virtual, run, self._twin.file.plan, self._note_deed)
        virtual.after_step = lambda: self._after_step(operator)
        while virtual.loads and not self._holds:
            virtual.run_until(lambda: not virtual.loads or self._holds or operator.is_wanted(), 1e8)
            try:
                if virtual.loads and not self._holds:
                    operator.attend()
            except InputError as error:
                self._holds[None] = self._now_s, "readout-refused", _worded(error, virtual.lab.path)
        if self._holds:
            virtual.run_for(LAST_LOOK_HOURS)
        return self._answer(virtual.lab.show_run(run))

    def _note_deed(self, text: str) -> None:
        self._deeds.append((self._now_s, "operator", text))

    def _after_step(self, operator: Operator) -> None:
        virtual, now_s, loads = self._virtual, self._now_s, self._virtual.loads
        operator.turn_dials()
        self._harms.look()
        for load in loads:
            state = load.state
            self._skipper.skip_ahead(load, now_s)
            if state.status == "held":
                self._holds.setdefault(load.name, (now_s, state.hold_cause, state.reason))
            if not state.with_operator and (state.step != "soak" or not state.seen_good):
                self._unsteady_s[load.chamber] = now_s
        virtual.longest_step_s = STEADY_PERIOD_S
        for name, zone in virtual.controller.station.zones.items() if virtual.controller else ():
            if now_s - self._unsteady_s.get(name, -math.inf) < SETTLING_S:
                is_cycling = any(load.state.step == "cycle" for load in zone.loads)
                zone.wake(period_s := CYCLING_PERIOD_S if is_cycling else CLOSE_PERIOD_S)
                virtual.longest_step_s = min(virtual.longest_step_s, period_s)
        place = [
            (s.number, s.sweep, s.step, s.cursor, s.cycles, s.earned_s) for s in (o.state for o in loads)
        ]
        if place != self._place:
            self._place, self._moved_s = place, now_s
        elif now_s - self._moved_s > STUCK_HOURS * 3600 + self._twin.file.plan.readout.settle_s:
            for load in loads:
                why = (load.state.seen_fault or [load.state.step])[-1]
                self._holds.setdefault(load.name, (self._moved_s, "stuck", f"it never gets further: {why}"))
        self._progress(self._hours(now_s) / self._checked["expected_hours"])

    def _hours(self, at_s: float) -> float:
        return (at_s - self._zero_s + self._skipper.skipped_s(at_s)) / 3600

    def _time(self, at_s: float) -> str:
        return iso(self._began + timedelta(hours=self._hours(at_s)))

    def _seconds(self, stored: str) -> float:
        return self._zero_s + (datetime.fromisoformat(stored) - self._began).total_seconds()

    def _happening(self, at_s: float, kind: str, text: str) -> Happening:
        return {"at": self._time(at_s), "elapsed_hours": self._hours(at_s), "kind": kind, "text": text}

    def _answer(self, shown: RunDetail | None) -> Rehearsal:
        events = self._virtual.lab.list_events(shown["run"])["events"][::-1] if shown else []
        told = [
            (self._seconds(event["at"]), event["kind"], event["text"], event["level"]) for event in events
        ]
        harms = [*self._harms.harms(), *(own[:3] for own in told if own[1] == "failure")]
        causes = {cause for _, cause, _ in self._holds.values()}
        alarms = [own for own in told if own[3] in ("warning", "alarm") and own[1] not in causes]
        timeline = [*self._deeds, *(own[:3] for own in told if own[1] != "failure")]
        holds: list[RehearsalHold] = [
            {
                "at": self._time(at_s),
                "elapsed_hours": self._hours(at_s),
                "board": board,
                "cause": cause,
                "reason": why,
            }
            for board, (at_s, cause, why) in self._holds.items()
        ]
        for point in shown["read_points"] if shown else ():
            point["completed_at"] = point["completed_at"] and self._time(self._seconds(point["completed_at"]))
            point["expected_at"] = None
        for board in shown["boards"] if shown else ():
            board["sampled_at"] = board["sampled_at"] and self._time(self._seconds(board["sampled_at"]))
            board["next_read_at"] = None  # a rehearsal ends with the run, or at a hold
        end_s = min((at_s for at_s, *_ in self._holds.values()), default=self._now_s)
        return {
            "ok": not (holds or harms or any(own[3] == "alarm" for own in alarms)),
            "name": self._checked["name"],
            "state": "refused" if shown is None else "held" if holds else "complete",
            "started_at": iso(self._began),
            "ended_at": self._time(end_s),
            "elapsed_hours": self._hours(end_s),
            "boards": shown["boards"] if shown else [],
            "read_points": shown["read_points"] if shown else [],
            "holds": holds,
            "harms": [self._happening(*own) for own in sorted(harms)],
            "alarms": [self._happening(*own[:3]) for own in alarms],
            "timeline": [self._happening(*own) for own in sorted(timeline, key=lambda own: own[0])],
            "warnings": self._checked["warnings"],
            "not_simulated": [_ALWAYS_LEFT_OUT, *self._twin.not_simulated, *self._shortcuts()],
        }

    def _shortcuts(self) -> list[str]:
        notes = []
        if self._twin.file.plan.readout.mode == "manual":
            notes.append(f"The operator comes at once, at any hour, and takes {SECONDS_A_READ:g} s a read.")
        if self._skipper.has_skipped:
            notes.append("Only the first few cycles are played. The dates after them follow from their pace.")
        return notes
