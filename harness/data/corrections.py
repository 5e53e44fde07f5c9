"""Putting a wrong import right by a later one: new readouts and findings supersede the old, which stay.

At a read point that is still open the controller stores them. One that has closed is no longer the
controller's, and its run may have ended, so they go straight to the database, as a person's findings do.
"""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlmodel import Session, select

from db.findings import standing
from db.rows import readout_digest
from db.tables.control import Station
from db.tables.evidence import Finding, Readout
from db.tables.imports import ImportedFile
from db.tables.runs import ENDED_STATES, Run
from harness.answers.commands import Scanned
from harness.answers.data import Imported
from harness.data.readout_results import Result
from harness.errors import InputError
from harness.evidence.amendments import plan_in_force
from harness.evidence.findings import findings_of_unit, interval_left_in
from harness.evidence.runs import loads_of, read_points_of, stages_of
from harness.evidence.units import SeatedUnit, readouts_of, units_of
from harness.files.datalogs.reading import listed
from harness.operations.commanding import new_command
from harness.operations.findings import note_for_controller
from harness.operations.steering import checked_entry, read_units
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace
from sequences.commands.manual import CORRECTED, Entry, incomplete
from sequences.config.plan import Plan
from sequences.hardware.fixture import run_python_check
from sequences.hardware.user_code import Facts
from sequences.model.decision import CONTROLLER
from sequences.model.roster import Parameters, read_key
from sequences.model.state import LoadState
from sequences.rules.manual import READING_STEPS
from sequences.rules.verdicts import Measurement, MemoryRule, judge

_REASON = "Corrected import"


@dataclass
class _Board:
    state: LoadState
    planned: dict[int, float]  # by read point, with the open one
    hours: dict[int, float]

    def is_open(self, number: int) -> bool:
        return number == self.state.number


@dataclass
class _Changes:
    """What a correction comes to."""

    readouts: list[Readout] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    shown: list[Scanned] = field(default_factory=list)
    entries: list[dict[str, Any]] = field(default_factory=list)  # for the controller, like the next two
    voided: list[tuple[str, int]] = field(default_factory=list)
    reinstated: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def correct_readouts(
    workspace: Workspace,
    run: Run,
    results: list[Result],
    originals: list[Original],
    reason: str,
    dry_run: bool,
) -> Imported:
    reason = f"{_REASON} ({listed((own.name for own in originals), 3)}): {reason}"
    # Unlike a first import, a correction may bring the same file again and again.
    scope = f"{run.uuid} corrected {uuid.uuid4().hex}"
    with workspace.reading() as session:
        changes = _Corrector(workspace, session, run, originals, reason).work_out(results)
    answer: Imported = {
        "repeated": False,
        "run": run.id,
        "readouts": [],
        "reads_left": 0,
        "notes": changes.notes,
    }
    if is_open := bool(changes.entries or changes.voided):
        files = [original.for_controller("readouts", scope, dry_run) for original in originals]
        correction = {"reason": reason, "reads": changes.voided, "reinstated": changes.reinstated}
        read = read_units(
            workspace, run.id, changes.entries, dry_run=dry_run, files=files, correction=correction
        )
        answer["readouts"], answer["reads_left"] = read["readouts"], read["reads_left"]
    elif not changes.readouts:
        return answer | {"repeated": True, "notes": [*changes.notes, "It agrees with what is stored."]}
    answer["readouts"] += changes.shown
    if changes.readouts and not dry_run:
        with workspace.writing() as session:
            for original in () if is_open else originals:
                original.keep(workspace, session, "readouts", scope)
            _store(workspace, session, run, changes, reason)
    return answer


def _store(workspace: Workspace, session: Session, run: Run, changes: _Changes, reason: str) -> None:
    # Should another correction have come first, its attempts' numbers are taken and this one is refused.
    session.add_all([*changes.readouts, *changes.findings])
    text = (
        f"{reason}. It replaces reads of {', '.join(dict.fromkeys(own['serial'] for own in changes.shown))}"
    )
    for load_id in dict.fromkeys(row.load_id for row in changes.readouts):
        note_for_controller(workspace, session, run, load_id, CORRECTED, text)
    station = session.get(Station, run.station)
    if run.state not in ENDED_STATES and station and station.session:
        session.add(new_command(station, "take-up-corrections", {}, run.id, workspace, uuid.uuid4().hex))


class _Corrector:
    def __init__(
        self, workspace: Workspace, session: Session, run: Run, originals: list[Original], reason: str
    ) -> None:
        self._workspace, self._session, self._run, self._reason = workspace, session, run, reason
        self._plan = Plan.model_validate(plan_in_force(session, run))
        self._now, self.changes = workspace.clock.now(), _Changes()
        self._units = {unit.serial: unit for unit in units_of(session, run.id).values() if not unit.control}
        self._rows = {serial: list(readouts_of(session, u.placement_id)) for serial, u in self._units.items()}
        self._boards: dict[int, _Board] = {}
        stages, closed = stages_of(session, run.id), read_points_of(session, run.id)
        for load in loads_of(session, run.id):
            state = LoadState.from_json(load.progress)
            own = {number: row for (load_id, number), row in closed.items() if load_id == load.id}
            planned = {
                n: round(row.hours, 2) if row.planned is None else row.planned for n, row in own.items()
            }
            if state.status == "running" and state.step in READING_STEPS:
                points = stages[load.cell_id, state.stage].read_points
                planned[state.number] = (
                    round(state.earned_s / 3600, 2) if state.unscheduled else points[state.point]
                )
            self._boards[load.id] = _Board(state, planned, {n: row.hours for n, row in own.items()})
        # A file's readouts are stored at the very time that it is.
        same = ImportedFile.sha256.in_([own.sha256 for own in originals])  # type: ignore[attr-defined]
        times = set(session.exec(select(ImportedFile.at).where(same, ImportedFile.kind == "readouts")))
        self._from_same_file = [(s, row) for s, rows in self._rows.items() for row in rows if row.at in times]

    def work_out(self, results: list[Result]) -> _Changes:
        changes, temperatures_c = self.changes, self._plan.readout.temperatures_c
        named, touched, absent = set[tuple[str, int, int]](), dict[str, int](), []
        for result in results:
            unit, entry = self._units[result.serial], checked_entry(result.entry())
            board, number = self._boards[unit.load_id], self._read_point(unit, result)
            sweep = 0 if entry.temperature_c is None else temperatures_c.index(entry.temperature_c)
            named.add((unit.serial, number, sweep))
            finding = self._finding(unit)
            if finding and (interval_left_in(finding) < number or not self._reads(unit, number)):
                absent.append(unit.serial)
            elif self._correct(unit, entry, number, sweep) and not board.is_open(number):
                touched[unit.serial] = min(number, touched.get(unit.serial, number))
        points = {(self._units[serial].load_id, number) for serial, number, _ in named}
        self._take_back_strays(named, points)
        for serial, number in touched.items():
            self._follow(self._units[serial], number)
        planned = sorted({self._boards[load_id].planned[number] for load_id, number in points})
        changes.notes.insert(0, f"It corrects read point {', '.join(f'{own:g}' for own in planned)}.")
        if absent:
            changes.notes.append(f"Left out, as they had left the test by then: {listed(absent)}.")
        return changes

    def _read_point(self, unit: SeatedUnit, result: Result) -> int:
        board = self._boards[unit.load_id]
        if result.planned is not None:
            numbers = [n for n, planned in board.planned.items() if math.isclose(planned, result.planned)][
                -1:
            ]
        else:
            of_board = (
                rows for serial, rows in self._rows.items() if self._units[serial].load_id == unit.load_id
            )
            is_begun = board.state.number in board.planned and any(
                rows and board.is_open(rows[-1].read_point) for rows in of_board
            )
            before = {row.read_point for _, row in self._from_same_file if row.load_id == unit.load_id}
            numbers = list(before) or (
                [board.state.number] if is_begun else list(board.hours or board.planned)
            )
        if len(numbers) != 1 or numbers[0] not in board.planned:
            choices = ", ".join(f"{planned:g}" for planned in board.planned.values()) or "none yet"
            raise InputError(
                f"{result.place}: say with --read-point which read of unit {unit.serial} this corrects. "
                f"Board {unit.board} has {choices}."
            )
        return numbers[0]

    def _finding(self, unit: SeatedUnit) -> Finding | None:
        return standing(findings_of_unit(self._session, unit.placement_id)).get(unit.placement_id)

    def _reads(self, unit: SeatedUnit, number: int, sweep: int | None = None) -> list[Readout]:
        return [r for r in self._rows[unit.serial] if r.read_point == number and sweep in (None, r.sweep)]

    def _baseline(self, unit: SeatedUnit, number: int, sweep: int) -> Parameters:
        first = [row for row in self._reads(unit, 0, sweep) if row.result == "pass"] if number else []
        return first[-1].parameters if first else {}

    def _correct(self, unit: SeatedUnit, entry: Entry, number: int, sweep: int) -> bool:
        """Whether it differs from what is stored."""
        if problem := incomplete(self._plan, entry):
            raise InputError(f"{entry.place}: {problem}")
        board, reads = self._boards[unit.load_id], self._reads(unit, number, sweep)
        if board.is_open(number) and not self._finding(unit):
            reads = reads[board.state.superseded.get(read_key(unit.placement_id, sweep), 0) :]
        measured, (result, detail) = self._judged(unit, entry, number, sweep, reads)
        # Held against its own fixture's read, so that a confirmation on another still stands.
        own = [row for row in reads if row.fixture.casefold() == str(entry.fixture).casefold()] or reads
        memory = next(iter(measured.memories), None)
        if own and (own[-1].result, own[-1].parameters, own[-1].memory) == (
            result,
            measured.parameters,
            memory,
        ):
            return False
        if board.is_open(number):
            self.changes.entries.append(entry.model_dump())
            if reads:
                self._void(unit, sweep)
            return True
        if reads and reads[-1].is_reference and memory != reads[-1].memory:
            raise InputError(
                f"{entry.place}: later reads were compared with this memory, which cannot be replaced."
            )
        values = {"fixture": entry.fixture, "memory": memory, "parameter_reads": measured.parameter_reads}
        self._add(unit, number, sweep, result, entry.detail(detail), parameters=measured.parameters, **values)
        return True

    def _void(self, unit: SeatedUnit, sweep: int) -> None:
        self.changes.voided.append((unit.serial, sweep))
        finding = self._finding(unit)
        if finding and _came_from_a_read(finding) and unit.serial not in self.changes.reinstated:
            self.changes.reinstated.append(unit.serial)

    def _judged(
        self, unit: SeatedUnit, entry: Entry, number: int, sweep: int, reads: Sequence[Readout]
    ) -> tuple[Measurement, tuple[str, str]]:
        readout, measured, baseline = self._plan.readout, Measurement(), self._baseline(unit, number, sweep)
        limits, board = self._plan.limits_for(unit.lot, sweep), self._boards[unit.load_id]
        entry.add_to(measured, limits, baseline)
        facts: Facts = {"serial": unit.serial, "lot": unit.lot, "board": unit.board, "socket": unit.socket}
        facts |= {
            "control": False,
            "hours": board.hours.get(number, board.state.earned_s / 3600),
            "cycles": board.state.cycles,
            "temperature_c": readout.temperatures_c[sweep],
        }
        run_python_check(readout, self._run.attachments, facts, measured, self._workspace.path)
        if measured.problem and measured.problem[0] == "check-error":
            raise InputError(f"{entry.place}: {measured.problem[1]}")
        if reads and reads[-1].is_reference:
            expected = None
            measured.problem = (
                (reads[-1].result, reads[-1].detail) if reads[-1].result == "wrong-bits" else measured.problem
            )
        else:
            references = (
                r for r in self._rows[unit.serial][::-1] if r.is_reference and r.read_point <= number
            )
            expected = next((row.memory for row in references if row.result == "pass"), None)
        return measured, judge(measured, expected, limits, baseline, MemoryRule.of(self._plan))

    def _add(
        self, unit: SeatedUnit, number: int, sweep: int, result: str, detail: str, **values: Any
    ) -> None:
        reads = self._reads(unit, number, sweep)
        row: dict[str, Any] = values | {
            "load_id": unit.load_id,
            "placement_id": unit.placement_id,
            "read_point": number,
            "sweep": sweep,
            "attempt": max((row.attempt for row in reads), default=0) + 1,
            "at": self._now,
            "temperature_c": self._plan.readout.temperatures_c[sweep] + 0.0,
            "instruments": "",
            "actor": self._workspace.actor,
            "memory_again": None,
            "is_reference": bool(reads) and reads[-1].is_reference,
            "result": result,
            "detail": detail,
        }
        self._rows[unit.serial].append(stored := Readout(**row, sha256=readout_digest(row)))
        self.changes.readouts.append(stored)
        seat: Any = {
            "serial": unit.serial,
            "board": unit.board,
            "socket": unit.socket,
            "needs_confirmation": False,
        }
        self.changes.shown.append(
            seat | {name: row[name] for name in ("fixture", "result", "detail", "parameters")}
        )

    def _take_back_strays(self, named: set[tuple[str, int, int]], points: set[tuple[int, int]]) -> None:
        """Reads that the same file gave under other choices, and now does not: they were another unit's."""
        kept = []
        for serial, row in self._from_same_file:
            unit, board = self._units[serial], self._boards[row.load_id]
            is_last = self._reads(unit, row.read_point, row.sweep)[-1] is row
            if (serial, row.read_point, row.sweep) in named or not is_last:
                continue
            if board.is_open(row.read_point) and row.read_point in board.planned:
                voided = board.state.superseded.get(read_key(unit.placement_id, row.sweep), 0)
                if voided < row.attempt or self._finding(unit):
                    self._void(unit, row.sweep)
                    self.changes.notes.append(f"Unit {serial} is no longer in the file, and is due again.")
            elif (row.load_id, row.read_point) in points:
                kept.append(serial)
        if kept:
            self.changes.notes.append(
                f"The file no longer names {listed(kept)}, whose reads came from it and still stand. "
                "Correct them from another file, or set them aside."
            )

    def _follow(self, unit: SeatedUnit, number: int) -> None:
        """Bring the unit's finding in line with its readouts, from the corrected read point on."""
        board, sweeps = self._boards[unit.load_id], range(len(self._plan.readout.temperatures_c))
        if number == 0:
            self._judge_drift_anew(unit)
        finding, last_good, failing = self._finding(unit), number - 1, None
        for later in (n for n in sorted(board.hours) if n >= number):
            last = [reads[-1] for sweep in sweeps if (reads := self._reads(unit, later, sweep))]
            failing = next((row for row in last if row.result != "pass"), None)
            if failing or len(last) < len(sweeps):
                break
            last_good = later
        left_in = None if finding is None else interval_left_in(finding)
        if finding and finding.kind == "set-aside":
            self.changes.notes.append(f"Unit {unit.serial} stays set aside.")
        elif failing and not (finding and finding.kind == "failed" and left_in == failing.read_point):
            self._find(unit, "failed", last_good, f"{failing.detail}. {self._reason}", finding)
            unconfirmed = ", with no read on a second fixture" * self._plan.readout.confirm_failures
            self.changes.notes.append(f"Unit {unit.serial} now counts as failed{unconfirmed}.")
        elif (
            finding
            and not failing
            and left_in is not None
            and left_in <= last_good + (not self._is_whole(unit, last_good + 1))
        ):
            self._clear(unit, finding, last_good)

    def _is_whole(self, unit: SeatedUnit, number: int) -> bool:
        """False where a wrong failure at the first temperature kept the unit from the others."""
        return number not in self._boards[unit.load_id].hours or not self._reads(unit, number)

    def _clear(self, unit: SeatedUnit, finding: Finding, last_good: int) -> None:
        state = self._boards[unit.load_id].state
        if not _came_from_a_read(finding):
            self.changes.notes.append(f"Unit {unit.serial} keeps the finding that {finding.actor} recorded.")
        elif last_good == state.number - 1 and (state.unloaded or state.status == "complete"):
            self._find(unit, "reinstated", last_good, self._reason, None)
            self.changes.notes.append(f"Unit {unit.serial} has not failed, and is reinstated.")
        else:
            # It was not among the units that went back on the board, so it earns no hour since.
            self._find(unit, "withdrawn", last_good, self._reason, None)
            self.changes.notes.append(
                f"Unit {unit.serial} has not failed. It counts as withdrawn after its last good read; "
                "if it stayed on its board, reinstate it."
            )

    def _judge_drift_anew(self, unit: SeatedUnit) -> None:
        board = self._boards[unit.load_id]
        stood = {(row.read_point, row.sweep): row for row in self._rows[unit.serial] if row.read_point}
        for (number, sweep), row in stood.items():
            before = [r for r in self._reads(unit, 0, sweep) if r.result == "pass" and r.id is not None]
            measured, limits = (
                Measurement(parameter_reads=row.parameter_reads),
                self._plan.limits_for(unit.lot, sweep),
            )
            was = judge(measured, None, limits, before[-1].parameters if before else {})[0]
            result, detail = judge(measured, None, limits, self._baseline(unit, number, sweep))
            if row.result != was or result == was:
                continue
            if board.is_open(number):
                self.changes.notes.append(
                    f"The drift of unit {unit.serial} at the open read point is now {result}. "
                    "Import that file again with --replace."
                )
            else:
                values = {
                    name: getattr(row, name)
                    for name in ("fixture", "memory", "parameters", "parameter_reads")
                }
                self._add(unit, number, sweep, result, detail, **values)

    def _find(
        self, unit: SeatedUnit, kind: str, last_good: int, reason: str, earlier: Finding | None
    ) -> None:
        self.changes.findings.append(
            Finding(
                load_id=unit.load_id,
                placement_id=unit.placement_id,
                kind=kind,
                last_good=None if last_good < 0 else last_good,
                mechanism=earlier.mechanism if earlier and earlier.kind == "failed" else "",
                reason=reason,
                actor=self._workspace.actor,
                at=self._now,
            )
        )


def _came_from_a_read(finding: Finding) -> bool:
    """What a person concluded, as from a failure analysis, is not undone by a file."""
    return finding.kind == "failed" and (finding.actor == CONTROLLER or _REASON in finding.reason)
