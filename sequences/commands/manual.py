"""The commands of a manual readout: unload, read, confirm, reload."""

import base64
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter
from sqlmodel import select

from db.findings import REINSTATED
from db.tables.imports import ImportedFile
from drivers.errors import RefusedError
from drivers.port_lock import Urgency, with_urgency
from sequences.commands.change import Change
from sequences.config.bench import Wiring
from sequences.config.board_fit import fixture_problems
from sequences.config.limits import Limits
from sequences.config.plan import MEMORY_CHECK, Plan
from sequences.config.program import memory_of
from sequences.config.section import Name, Section
from sequences.hardware.fixture import Fixture, apply_python_check
from sequences.hardware.power import power_down, power_up
from sequences.model.answers import Moved, Scan, Scans
from sequences.model.load import Load
from sequences.model.roster import Departure, Parameters, read_key
from sequences.model.state import CommandError
from sequences.rules.doubts import is_foreign, owner_of
from sequences.rules.manual import Due, check_reload, find_due, is_being_read, outstanding
from sequences.rules.read_points import record_failure
from sequences.rules.verdicts import Measurement, judge, record_readout
from sequences.storage.restore import restore_roster

DEFAULT_FIXTURE = "bench"
CORRECTED = "import-corrected"
_NAME = TypeAdapter[str](Name)


@lru_cache(maxsize=10_000)
def _checked_name(text: str) -> str:
    return _NAME.validate_python(text)


# A tester's file has the same hundreds of names for every unit, so each is checked once.
_TestName = Annotated[str, AfterValidator(_checked_name)]


class Entry(Section):
    """One scan. What a fixture in bench.toml does not measure comes with it, typed or from a tester."""

    serial: Name
    fixture: Name | None = None
    temperature_c: float | None = None
    parameters: dict[_TestName, float] = Field(default_factory=dict)
    # Every value of a check that a tester took more than once, or on several pins.
    repeats: dict[Name, list[float]] = Field(default_factory=dict)
    memory_hex: str | None = Field(None, pattern="^([0-9a-fA-F]{2})*$")
    passed: bool | None = None
    note: str = ""
    place: str = ""  # in a file, for messages

    def add_to(self, measured: Measurement, limits: Mapping[str, Limits], baseline: Parameters) -> None:
        """Of a check's repeated values, the first that fails stands for all."""
        measured.parameter_reads.update({name: [value] for name, value in self.parameters.items()})
        for name, values in self.repeats.items():
            singly = (Measurement(parameter_reads={name: [value]}) for value in values)
            if bad := next((one for one in singly if judge(one, None, limits, baseline)[0] != "pass"), None):
                measured.parameter_reads |= bad.parameter_reads
            measured.parameter_reads |= {f"{name} #{n}": [value] for n, value in enumerate(values, 1)}
        if self.memory_hex is not None and not measured.memories:
            measured.memories = [bytes.fromhex(self.memory_hex)]
        if self.passed is False and measured.problem is None:
            measured.problem = "rejected", self._note or f"rejected on fixture {self.fixture}"

    def detail(self, judged: str) -> str:
        """The note is kept whatever the verdict."""
        return "; ".join(dict.fromkeys(filter(None, (judged, self._note))))

    @property
    def _note(self) -> str:
        return " ".join(self.note.replace("\0", "").split())


class Correction(Section):
    """Of reads at a read point that is still open. They stay stored, and no longer stand."""

    reason: str
    reads: list[tuple[str, int]]  # a serial number and a sweep
    reinstated: list[str]


def confirm_unload(change: Change) -> Moved:
    loads = [load for load in change.loads() if is_being_read(load) and not load.state.unloaded]
    if not loads:
        raise CommandError(f"no board of run {change.run_id} is waiting to be unloaded")
    for load in loads:
        _unloaded(change, load)
    return {"run": change.run_id, "boards": [load.name for load in loads]}


def _unloaded(change: Change, load: Load) -> None:
    if not load.state.unloaded:
        load.state.unloaded = True
        change.pending.event("info", "unloaded", "taken out for a manual readout", load)


def read_units(
    change: Change,
    entries: list[dict[str, Any]],
    dry_run: bool = False,
    file: dict[str, str] | None = None,
    files: Sequence[dict[str, str]] = (),
    correction: dict[str, Any] | None = None,
) -> Scans:
    """All of the entries, or none. The originals that they came from are kept with them."""
    files = [file] if file else files
    for original in files:
        _keep_original(change, original)
    loads, results = change.loads(), []
    if correction:
        _take_back(change, loads, Correction.model_validate(correction))
    for entry in map(Entry.model_validate, entries):
        try:
            results.append(_read_unit(change, loads, entry, from_file=bool(files)))
        except CommandError as error:
            raise CommandError(f"{entry.place}: {error}" if entry.place else str(error)) from error
    left = sum(len(outstanding(load)) for load in loads if is_being_read(load))
    if dry_run:
        change.discard()
    return {"run": change.run_id, "readouts": results, "reads_left": left}


def _take_back(change: Change, loads: list[Load], correction: Correction) -> None:
    pending = change.pending
    seats = {seat.serial: (load, seat) for load in loads if is_being_read(load) for seat in load.roster.seats}
    if closed := next((serial for serial, _ in correction.reads if serial not in seats), None):
        raise CommandError(f"the read point of unit {closed} has just closed; ask again")
    for load, seat in map(seats.__getitem__, correction.reinstated):
        last_good = load.state.number - 1 if load.state.number else None
        whose = {"load_id": load.id, "placement_id": seat.placement_id, "last_good": last_good}
        why = {"kind": REINSTATED, "mechanism": "", "reason": correction.reason}
        pending.put("finding", "insert", **whose, **why, actor=pending.actor, at=pending.at)
        load.roster = load.roster.with_findings([Departure(seat.placement_id, REINSTATED, removed=False)])
        # The failure dismissed all of its reads, and those that passed stand again.
        for sweep in range(len(load.plan.readout.temperatures_c)):
            reads = load.roster.reads.get(key := read_key(seat.placement_id, sweep), ())
            if reads and reads[-1].result == "pass":
                load.state.judged[key] = load.state.superseded[key] = len(reads) - 1
    for serial, sweep in correction.reads:
        load, seat = seats[serial]
        key = read_key(seat.placement_id, sweep)
        load.state.judged[key] = load.state.superseded[key] = len(load.roster.reads[key])
    units = ", ".join(dict.fromkeys(serial for serial, _ in correction.reads)) or "no unit"
    pending.event(
        "notice", CORRECTED, f"{correction.reason}. It replaces reads of {units}", run_id=change.run_id
    )


def take_up_corrections(change: Change) -> None:
    """Drift is measured from a unit's first read, which an import has corrected since it closed."""
    for load in change.live_loads():
        restore = partial(restore_roster, load_id=load.id, open_number=load.state.number)
        stored = change.query((load.id, load.state.number), restore)
        load.roster = replace(load.roster, baselines=stored.baselines)


def _keep_original(change: Change, file: dict[str, str]) -> None:
    key = {name: file[name] for name in ("kind", "scope", "sha256")}
    if change.query(
        key["sha256"], lambda session: session.exec(select(ImportedFile.id).filter_by(**key)).first()
    ):
        raise CommandError(f"{file['name']} has already been imported")
    content, pending = zlib.decompress(base64.b64decode(file["content_zlib_base64"])), change.pending
    pending.put(
        "imported_file",
        "insert",
        **key,
        name=file["name"],
        content=content,
        actor=pending.actor,
        at=pending.at,
    )


def _read_unit(change: Change, loads: list[Load], entry: Entry, *, from_file: bool) -> Scan:
    hardware = change.station.hardware
    name = entry.fixture or next(iter(hardware.bench.fixture), DEFAULT_FIXTURE)
    name = next((known for known in hardware.bench.fixture if known.casefold() == name.casefold()), name)
    load, due = find_due(loads, entry.serial, name, entry.temperature_c)
    wiring = None if from_file else hardware.bench.fixture.get(name)
    if wiring and (problems := fixture_problems(load.plan, hardware.bench, name)):
        raise CommandError(problems[0])
    if problem := incomplete(
        load.plan, entry, wiring, None if from_file else name, load.limits(due.seat, due.sweep)
    ):
        raise CommandError(problem)
    gather = partial(_gather, change, load, due, entry, name, wiring)
    if wiring or load.plan.readout.python_check:
        measured = change.slowly((entry.model_dump_json(), load.state.number, due.sweep), gather)
    else:
        measured = gather()
    if measured.problem and measured.problem[0] == "check-error":
        raise CommandError(f"nothing was stored for unit {entry.serial}: {measured.problem[1]}")
    if measured.memories and (owner := owner_of(measured.memories[0], load, due.seat, due.sweep, loads)):
        raise CommandError(
            f"nothing was stored for unit {entry.serial}: swapped? This is the data of {owner.serial}"
        )
    if (
        wiring
        and wiring.reader
        and any(is_foreign(own, load, due.seat, due.sweep) for own in measured.memories[:1])
    ):
        raise CommandError(
            f"nothing was stored for unit {entry.serial}: swapped? It holds other data altogether. "
            "If it is the right unit, record a finding that it failed"
        )
    _unloaded(change, load)
    temperature_c = load.plan.readout.temperatures_c[due.sweep]
    row = record_readout(
        change.pending, load, due.seat, measured, sweep=due.sweep, fixture=name, temperature_c=temperature_c
    )
    row["detail"] = entry.detail(row["detail"])
    unconfirmed = any(other.first_fixture for other in outstanding(load, due.seat))
    if row["result"] != "pass" and not unconfirmed:
        record_failure(change.pending, load, due.seat, row["detail"])
    return {
        "serial": entry.serial,
        "board": load.name,
        "socket": due.seat.socket,
        "fixture": name,
        "result": row["result"],
        "detail": row["detail"],
        "parameters": row["parameters"],
        "needs_confirmation": unconfirmed,
    }


def _gather(
    change: Change, load: Load, due: Due, entry: Entry, name: str, wiring: Wiring | None
) -> Measurement:
    measured = _measure(change, load, due, wiring) if wiring else Measurement()
    baseline = load.roster.baselines.get(read_key(due.seat.placement_id, due.sweep), {})
    entry.model_copy(update={"fixture": name}).add_to(measured, load.limits(due.seat, due.sweep), baseline)
    apply_python_check(load, due.seat, due.sweep, measured, change.station.hardware.folder)
    return measured


def incomplete(
    plan: Plan,
    entry: Entry,
    wiring: Wiring | None = None,
    fixture: str | None = None,
    limited: Collection[str] | None = None,
) -> str:
    """What a verdict would lack. With no fixture, the entry is from a file."""
    memory = memory_of(plan)
    if entry.memory_hex is not None and (memory is None or len(entry.memory_hex) != 2 * memory.size_bytes):
        size = f"{memory.size_bytes} bytes" if memory else "no memory"
        return f"unit {entry.serial}: {len(entry.memory_hex) // 2} bytes were given, and the part has {size}"
    readout, talks = plan.readout, wiring is not None and wiring.reaches(plan.part)
    limited = plan.every_limit if limited is None else limited
    missing = [
        key
        for key in readout.parameters
        if key not in entry.parameters
        and not (wiring and wiring.source_of(key))
        and not (talks and plan.part.may_give(key))
    ]
    if entry.passed is not None:
        # A tester's verdict stands in for what it checked, but not for limits that only the plan knows.
        missing = [key for key in missing if key in limited and entry.passed]
    elif MEMORY_CHECK in readout.checks and entry.memory_hex is None and not talks:
        missing.insert(0, MEMORY_CHECK)
    elif not talks if plan.part.tests_itself else not readout.checks and not readout.python_check:
        missing.append("pass or fail")
    if missing and fixture is None:
        return f"unit {entry.serial}: the file gives no {', '.join(missing)} for it"
    if missing:
        checks = ", ".join(missing)
        return f"unit {entry.serial}: fixture {fixture} does not measure {checks}, so enter the result"
    return ""


def _measure(change: Change, load: Load, due: Due, wiring: Wiring) -> Measurement:
    hardware = change.station.hardware
    fixture = Fixture(hardware, wiring, load, change.between_steps)
    try:
        voltages_v = [abs(rail.voltage_v) for rail in wiring.rail]
        power_up(
            hardware.instruments,
            wiring.rail,
            voltages_v,
            hardware.clock,
            clear_trips=True,
            halted=change.halted,
        )
        # Also before a confirmation: the first fixture may have been the reason that the write failed.
        if (
            wiring.reaches(load.plan.part)
            and load.stage.writes_pattern
            and load.at_reference
            and due.sweep == 0
        ):
            fixture.write_pattern(due.seat)
        with with_urgency(Urgency.UNIT_WORK):
            measured = fixture.measure(due.seat)
        change.between_steps()
        return measured
    except RefusedError as error:
        if any(
            hardware.instruments.supply(rail.supply).read_output(rail.channel).trip for rail in wiring.rail
        ):
            return Measurement(problem=("no-answer", f"it tripped the fixture's supply: {error}"))
        raise
    finally:
        fixture.close()
        power_down(hardware.instruments, wiring.rail, hardware.clock)


def confirm_reload(change: Change, board: str | None, serials: list[str] | None) -> Moved:
    out = [load for load in change.loads(board) if load.state.unloaded or is_being_read(load)]
    if not out:
        raise CommandError(f"no board of run {change.run_id} is waiting to be reloaded")
    if serials is not None and len(out) > 1:
        raise CommandError("name the board that these serial numbers are on")
    for load in out:
        check_reload(load, serials)
        if load.state.step != "reload":
            raise CommandError(
                f"board {load.name} is not ready to be reloaded yet; "
                f"`harness run show {load.run_id}` says why"
            )
        load.state.unloaded = False
        change.pending.event("info", "reloaded", "back in the chamber", load)
    return {"run": change.run_id, "boards": [load.name for load in out]}
