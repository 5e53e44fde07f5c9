"""Importing results into a run that waits for a manual readout. Its controller judges and stores them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sqlmodel import Session

from db.tables.runs import ENDED_STATES, Run
from harness.answers.data import Imported
from harness.data.corrections import correct_readouts
from harness.data.readout_columns import ROLES, decide_roles, is_known_name
from harness.data.readout_file import read_results
from harness.data.readout_results import Result, one_for_each_read
from harness.data.readout_serials import KnownSerials, find_serials, names_serial
from harness.data.readout_shapes import attach_side_columns, unfold_long_table
from harness.errors import InputError
from harness.evidence.amendments import plan_in_force
from harness.evidence.runs import all_runs, find_run, loads_of, stages_of
from harness.evidence.units import units_of
from harness.files.datalogs.layout import Hints
from harness.files.datalogs.model import Datalog
from harness.files.datalogs.reading import (
    Choices,
    Reading,
    UnclearFileError,
    describe_all,
    listed,
    pairs,
    require_clear,
)
from harness.files.opening import open_datalogs
from harness.files.tables import TableOptions
from harness.operations.findings import required_reason
from harness.operations.steering import read_units
from harness.options.data import ImportOptions
from harness.workspace.mappings import Opened, check_name, open_with_mapping
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace
from sequences.config.plan import Plan, ReadoutSettings
from sequences.model.state import LoadState
from sequences.rules.manual import READING_STEPS
from sequences.storage.restore import restore_roster

DEFAULT_FIXTURE = "tester"
_TO_CORRECT = "To correct stored readouts, use --replace and --reason."
_IF_REPEATED = "If a new read gave exactly the same file, use --again. To read it otherwise, use --replace."


class _Seat(NamedTuple):
    control: bool
    waits: bool  # it is still on test, on a board that is being read
    planned: float | None


class _Target(NamedTuple):
    """A run that a file may be for."""

    run: Run
    seats: dict[str, _Seat]
    read_points: str  # that wait


class ReadoutFiles:
    """Files on their way into a run. They are opened once, whether to tell their kind or to read them."""

    def __init__(
        self,
        workspace: Workspace,
        originals: list[Original],
        options: ImportOptions,
        table_options: TableOptions,
    ) -> None:
        self.workspace, self.originals, self.options = workspace, originals, options
        self._table_options, self._opened = table_options, list[Opened]()
        self.notes: list[str] = []
        if options.get("retests") not in (None, "last", "worst"):
            raise InputError(f"--retests is last or worst, not {options['retests']!r}")
        if name := options.get("save_mapping"):
            check_name(name)
        self._aliases = pairs(options.get("parameters"), "--parameter idd_a='IDD static'", str.partition)
        self._given = Choices(
            pairs(options.get("columns"), '--column "Test Result=result"'),
            pairs(options.get("units"), "--unit Idd=mA"),
            pairs(options.get("passes"), "--passing Bin=1,2"),
            options.get("serial_pattern"),
            options.get("retests"),
        )
        with workspace.reading() as session:
            self._targets = _targets(session, options.get("run"), to_correct=options.get("replace", False))
        self.known = KnownSerials([serial for target in self._targets for serial in target.seats])

    @property
    def is_awaited(self) -> bool:
        return bool(self._targets)

    @property
    def opened(self) -> Opened:
        hints = Hints(names_serial, lambda text: bool(self.known.find(text)), is_known_name)

        def open_files(reading: TableOptions) -> list[Datalog]:
            partial = self.options.get("partial", False)
            files = (
                open_datalogs(o.content, o.source, reading, hints, partial=partial) for o in self.originals
            )
            return [datalog for datalogs in files for datalog in datalogs]

        if not self._opened:
            lab, name = self.workspace.path, self.options.get("mapping")
            self._opened.append(
                open_with_mapping(lab, "readouts", name, self._given, self._table_options, open_files)
            )
        return self._opened[0]

    def take_in(self) -> Imported:
        options, is_correction = self.options, self.options.get("replace", False)
        if is_correction:
            required_reason(options.get("reason") or "")
        elif options.get("reason"):
            raise InputError("--reason goes with --replace, which corrects readouts that are stored")
        elif not options.get("again") and (repeated := self._leave_out_repeated(None)):
            return repeated
        opened = self.opened
        if not self._targets:
            who = "no run is" if options.get("run") is None else f"run {options['run']} is not"
            raise InputError(
                f"{self.originals[0].source} holds readouts, but {who} "
                + ("read by hand." if is_correction else "waiting for a manual readout. ")
                + _TO_CORRECT * (not is_correction)
            )
        readings = [Reading(datalog, opened.choices, opened.table_options) for datalog in opened.datalogs]
        checks: list[str] = []
        try:
            answer = self._read_and_store(readings, checks)
        except InputError as error:
            raise UnclearFileError(str(error), describe_all(readings), [*checks, *ROLES]) from None
        if (name := options.get("save_mapping")) and not answer["repeated"]:
            opened.choices.columns |= {column: check for check, column in self._aliases.items()}
            self.notes.append(opened.save(self.workspace.path, name))
        notes = [*opened.notes, *(note for reading in readings for note in reading.notes), *self.notes]
        answer["notes"] = list(dict.fromkeys([*notes, *answer["notes"]]))
        return answer | {
            "columns": describe_all(readings),
            "roles": [*checks, *ROLES],
            "mapping": opened.mapping,
        }

    def _leave_out_repeated(self, scope: str | None) -> Imported | None:
        """Gives the answer, if no file is left."""
        with self.workspace.reading() as session:
            earlier = {
                own: found for own in self.originals if (found := own.find(session, "readouts", scope))
            }
            if len(earlier) == len(self.originals):
                last = max(earlier.values())
                run = next((run.id for run in all_runs(session) if run.uuid == last.scope.split()[0]), None)
                notes, at = [_IF_REPEATED] * (scope is None), last.at.isoformat()
                return {"repeated": True, "imported_at": at, "run": run, "readouts": [], "notes": notes}
        if earlier and scope is None:
            self.notes.append(f"Left out, as imported before: {listed(own.name for own in earlier)}.")
            self.originals, self._opened = [own for own in self.originals if own not in earlier], []
        return None

    def _read_and_store(self, readings: list[Reading], checks: list[str]) -> Imported:
        options, dry_run = self.options, self.options.get("dry_run", False)
        for reading in readings:
            unfold_long_table(reading)
            attach_side_columns(reading)
        serials = [find_serials(reading, self.known) for reading in readings]
        self._given.require_in([reading.datalog for reading in readings])
        target = self._choose_run({serial for own in serials for serial in own or ()}, readings)
        with self.workspace.reading() as session:
            plan = Plan.model_validate(plan_in_force(session, target.run))
            units = units_of(session, target.run.id).values()
        first_lots = {lot.board: lot.name for lot in plan.lots[::-1]}
        lots = {unit.serial: first_lots[unit.board] if unit.control else unit.lot for unit in units}
        readout = plan.readout
        checks += readout.parameters
        by_file = []
        for reading, own in zip(readings, serials, strict=True):
            _forget_other_plans_checks(reading, self._given, checks)
            decide_roles(reading, checks, self._aliases)
            if own is not None:
                spelt = self._spelt_as_in(target, own)
                by_file.append(
                    (reading, read_results(reading, spelt, plan, lots, options.get("temperature_c")))
                )
        require_clear(readings)
        for result in (result for _, results in by_file for result in results):
            result.fixture = options.get("fixture") or result.fixture or DEFAULT_FIXTURE
            result.planned = options.get("read_point") if result.planned is None else result.planned
        results = self._due(one_for_each_read(by_file, self.notes), target, readout)
        if options.get("replace"):
            reason = required_reason(options.get("reason") or "")
            return correct_readouts(self.workspace, target.run, results, self.originals, reason, dry_run)
        scope = (
            f"{target.run.uuid} {target.read_points} {options.get('fixture')} {options.get('temperature_c')}"
        )
        if repeated := self._leave_out_repeated(scope):
            return repeated
        files = [original.for_controller("readouts", scope, dry_run) for original in self.originals]
        entries = [result.entry() for result in results]
        try:
            answer = read_units(self.workspace, target.run.id, entries, dry_run=dry_run, files=files)
        except InputError as error:
            raise InputError(f"{error}{f'. {_TO_CORRECT}' * ('already been read' in str(error))}") from None
        last = {read["serial"]: read for read in answer["readouts"]}
        if doubted := [serial for serial, read in last.items() if read["needs_confirmation"]]:
            self.notes.append(
                f"Confirm on a second fixture, and import that read with --fixture NAME: {', '.join(doubted)}"
            )
        reads, left = answer["readouts"], answer["reads_left"]
        return {"repeated": False, "run": answer["run"], "readouts": reads, "reads_left": left, "notes": []}

    def _choose_run(self, serials: set[str], readings: Sequence[Reading]) -> _Target:
        known = {self.known.find(serial) for serial in serials}
        holders = [target for target in self._targets if known & target.seats.keys()] or self._targets
        if len(holders) > 1:
            require_clear(readings)
            how = "all have such units" if self.options.get("replace") else "all wait for a readout"
            runs = ", ".join(str(target.run.id) for target in holders)
            raise InputError(f"{self.originals[0].source}: runs {runs} {how}. Choose one with --run.")
        return holders[0]

    def _spelt_as_in(self, target: _Target, serials: list[str]) -> list[str]:
        known = KnownSerials(target.seats)
        spelt = [known.find(serial) or serial for serial in serials]
        if padded := [f"{one} is {other}" for one, other in zip(serials, spelt, strict=True) if one != other]:
            self.notes.append(f"Serial numbers have lost their zeros: {listed(padded, 3)}.")
        return spelt

    def _due(self, results: list[Result], target: _Target, readout: ReadoutSettings) -> list[Result]:
        due, left_out, is_correction = [], dict[str, list[str]](), self.options.get("replace", False)
        # A unit is read at the plan's own temperature first, whatever the order of the rows.
        order: dict[float | None, int] = {value: rank for rank, value in enumerate(readout.temperatures_c)}
        failed_in: dict[str, int] = {}
        for result in sorted(results, key=lambda result: order.get(result.temperature_c, 0)):
            sweep = order.get(result.temperature_c, 0)
            seat, why = target.seats.get(result.serial), ""
            planned = self.options.get("read_point") if is_correction else seat.planned if seat else None
            if (
                result.planned is not None
                and planned is not None
                and not math.isclose(result.planned, planned)
            ):
                why = f"of another read point than {planned:g}"
            elif seat and seat.control:
                if result.is_bad():
                    raise InputError(
                        f"{result.place}: the control unit {result.serial} failed, "
                        "which points to the fixture. "
                        "Nothing was imported."
                    )
                why = "control units"
            elif not (seat and (seat.waits or is_correction)):
                if not self.options.get("skip_unknown"):
                    cause = "is not waiting for a readout" if seat else "is not a serial number"
                    raise InputError(
                        f"{result.place}: {result.serial!r} {cause} in run {target.run.id}. "
                        "Use --skip-unknown to leave such units out. " + _TO_CORRECT * bool(seat)
                    )
                why = "unknown, or not waiting"
            elif failed_in.get(result.serial, sweep) < sweep:
                why = "read at another temperature after they had failed"
            elif result.is_bad():
                failed_in[result.serial] = sweep
            else:
                failed_in.pop(result.serial, None)
            if why:
                left_out.setdefault(why, []).append(result.serial + " (failed)" * result.is_bad())
            else:
                due.append(result)
        self.notes += [f"{len(own)} left out as {why}: {listed(own)}." for why, own in left_out.items()]
        if not due:
            raise InputError(
                "\n".join([f"{self.originals[0].source} holds no result that is due.", *self.notes])
            )
        return due


def _forget_other_plans_checks(reading: Reading, given: Choices, checks: list[str]) -> None:
    """One tester's mapping serves plans that check different things."""
    for own, role in list(reading.chosen.items()):
        if role not in (*checks, *ROLES, *given.columns.values()):
            del reading.chosen[own], reading.roles[own]


def _targets(session: Session, run: int | str | None, *, to_correct: bool) -> list[_Target]:
    runs = all_runs(session) if run is None else [find_run(session, run)]
    if to_correct:
        return [
            _Target(
                own, {u.serial: _Seat(u.control, False, None) for u in units_of(session, own.id).values()}, ""
            )
            for own in runs
            if own.plan["readout"]["mode"] == "manual"
        ]
    return [found for own in runs if own.state not in ENDED_STATES and (found := _waiting(session, own))]


def _waiting(session: Session, run: Run) -> _Target | None:
    seats, numbers, stages = {}, [], stages_of(session, run.id)
    states = [(load, LoadState.from_json(load.progress)) for load in loads_of(session, run.id)]
    if not any(state.step in READING_STEPS for _, state in states):
        return None
    for load, state in states:
        is_read = state.status == "running" and state.step in READING_STEPS
        points = stages[load.cell_id, state.stage].read_points
        planned = points[state.point] if state.point < len(points) and not state.unscheduled else None
        roster = restore_roster(session, load.id, state.number)
        for seat in roster.seats:
            waits = is_read and seat.placement_id not in roster.departed
            seats[seat.serial] = _Seat(seat.control, waits, planned)
        numbers += [f"{load.id}:{state.number}"] * is_read
    return _Target(run, seats, ",".join(numbers)) if numbers else None
