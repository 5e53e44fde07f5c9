"""Reading and writing units through the wiring of a board or a bench fixture."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from drivers.errors import BusFaultError, NoChipError, PartRefusedError
from sequences.config.bench import Board, Wiring
from sequences.config.plan import MEMORY_CHECK, ReadoutSettings
from sequences.hardware.actions import BenchHardware
from sequences.hardware.procedures import Procedure, PythonProcedure, built_in
from sequences.hardware.sockets import selected
from sequences.hardware.user_code import Facts, UserCode, UserCodeError, outcome_of
from sequences.model.load import Load
from sequences.model.roster import Seat
from sequences.rules.verdicts import Measurement, MemoryRule

SOCKET_ERRORS = (NoChipError, BusFaultError, PartRefusedError, UserCodeError)
WRITE_TRIES = 3
CHANNELS_PER_SCAN = 20


def problem_of(error: Exception) -> tuple[str, str]:
    results = {NoChipError: "no-answer", UserCodeError: "check-error"}
    return results.get(type(error), "bus-fault"), str(error)


class Fixture:
    """Methods raise `InstrumentError` when an instrument fails: that is no evidence about the unit.

    `between_steps` may raise, to give the work up. Close it after use.
    """

    def __init__(
        self, hardware: BenchHardware, wiring: Wiring, load: Load, between_steps: Callable[[], None]
    ) -> None:
        self._hardware, self._wiring, self.load, self._between_steps = hardware, wiring, load, between_steps
        part = self._part = load.plan.part
        self._code = None
        if part.procedure:
            self._code = UserCode(part.procedure, load.attachments, hardware.folder, part.procedure_timeout_s)

    def close(self) -> None:
        if self._code:
            self._code.close()

    @contextmanager
    def reach(self, seat: Seat, *, to_talk: bool = True) -> Iterator[Procedure]:
        hardware, wiring = self._hardware, self._wiring
        self._between_steps()
        with selected(hardware.instruments, hardware.bench, wiring, self._socket(seat)):
            if not to_talk:
                yield Procedure()
            elif self._code:
                unit, measure = facts_of(self.load, seat), partial(self._value, seat)
                yield PythonProcedure(
                    self._code, self._part, unit, hardware, wiring, measure, self._between_steps
                )
            else:
                yield built_in(self._part, hardware, wiring.reader, self._between_steps)

    def write_pattern(self, seat: Seat) -> str:
        """Look first, so that a restart never writes a unit twice. The read that follows judges the unit.

        Gives the fault if the socket could not be reached.
        """
        pattern, fault = self.load.stage.pattern, ""
        assert pattern is not None
        for _ in range(WRITE_TRIES):
            try:
                with self.reach(seat) as part:
                    if MemoryRule.of(self.load.plan).accepts(pattern, part.read_memory()):
                        return ""
                    part.write_memory(pattern)
                fault = ""
            except SOCKET_ERRORS as error:
                fault = str(error)
        return fault

    def measure(self, seat: Seat) -> Measurement:
        """Everything that the plan checks and this wiring can measure, twice."""
        readout = self.load.plan.readout
        with_memory = MEMORY_CHECK in readout.checks and self._wiring.reaches(self._part)
        tests = self._part.tests_itself and self._wiring.reaches(self._part)
        names = [
            name
            for name in readout.parameters
            if self._wiring.source_of(name) or (tests and self._part.may_give(name))
        ]
        measured = self._take(seat, names, times=2, talks=with_memory or tests, with_memory=with_memory)
        measured.instruments = self.identities(names)
        return measured

    def look_at(
        self, seats: Sequence[Seat], names: Sequence[str], self_test: bool
    ) -> dict[Seat, Measurement]:
        """Once each. A parameter with a channel for each socket takes one scan, and no selecting."""
        sources = {name: self._wiring.source_of(name) for name in names}
        one_by_one = [name for name, source in sources.items() if source is None or source.channels is None]
        talks = self_test or None in sources.values()
        found = {
            seat: self._take(seat, one_by_one, times=1, talks=talks) if one_by_one or talks else Measurement()
            for seat in seats
        }
        for name in (name for name in names if name not in one_by_one):
            for measured, value in zip(found.values(), self._values(seats, name), strict=True):
                measured.parameter_reads[name] = [value]
        return found

    def identities(self, parameters: Iterable[str] = ()) -> str:
        wiring = self._wiring
        meters = [source.instrument for name in parameters if (source := wiring.source_of(name))]
        used = [
            wiring.reader,
            wiring.switch.instrument if wiring.switch else None,
            *meters,
            *self._part.instruments,
        ]
        instruments = self._hardware.instruments
        return "; ".join(
            f"{name}: {instruments.get(name).identify()}" for name in dict.fromkeys(used) if name
        )

    def _take(
        self, seat: Seat, names: Sequence[str], *, times: int, talks: bool, with_memory: bool = False
    ) -> Measurement:
        measured, problems = Measurement(), []
        try:
            with self.reach(seat, to_talk=talks) as part:
                for _ in range(times):
                    memory, (problem, given) = part.read(with_memory)
                    measured.memories += [] if memory is None else [memory]
                    problems.append(problem)
                    values: dict[str, float | None] = dict(given)
                    for name in names:
                        if self._wiring.source_of(name):
                            values[name] = self._value(seat, name)
                        elif name not in given and not problem:
                            raise UserCodeError(f"{self._part.procedure}:read gave no parameter {name!r}")
                    for name, value in values.items():
                        measured.parameter_reads.setdefault(name, []).append(value)
        except SOCKET_ERRORS as error:
            measured.problem = problem_of(error)
            return measured
        measured.problem = next(filter(None, problems), None)
        if measured.problem and len({problem and problem[0] for problem in problems}) > 1:
            measured.problem = "unstable", f"only one of two reads gave this: {measured.problem[1]}"
        return measured

    def _socket(self, seat: Seat) -> int:
        return seat.socket if isinstance(self._wiring, Board) else 1

    def _value(self, seat: Seat, name: str) -> float | None:
        return self._values([seat], name)[0]

    def _values(self, seats: Sequence[Seat], name: str) -> list[float | None]:
        source = self._wiring.source_of(name)
        assert source
        channels = [
            source.channels[self._socket(seat) - 1] if source.channels else source.channel for seat in seats
        ]
        values = []
        # A scanner may also serve the samples, which must not wait for a whole board.
        for start in range(0, len(channels), CHANNELS_PER_SCAN):
            self._between_steps()
            meter = self._hardware.instruments.meter(source.instrument)
            values += meter.measure(source.quantity, channels[start : start + CHANNELS_PER_SCAN])
        return [None if value is None else value * source.scale + 0.0 for value in values]


def facts_of(load: Load, seat: Seat) -> Facts:
    """What a user's Python is told about a unit."""
    return {
        "serial": seat.serial,
        "lot": seat.lot,
        "board": load.name,
        "socket": seat.socket,
        "control": seat.control,
        "hours": load.earned_s / 3600,
        "cycles": load.state.cycles,
    }


def apply_python_check(load: Load, seat: Seat, sweep: int, measured: Measurement, folder: Path) -> None:
    readout = load.plan.readout
    temperature_c = load.stage.temperature_c if readout.at_stress else readout.temperatures_c[sweep]
    facts = facts_of(load, seat) | {"temperature_c": temperature_c}
    run_python_check(readout, load.attachments, facts, measured, folder)


def run_python_check(
    readout: ReadoutSettings,
    attachments: Mapping[str, str],
    facts: Facts,
    measured: Measurement,
    folder: Path,
) -> None:
    if readout.python_check is None or measured.problem:
        return
    file, _, function = readout.python_check.rpartition(":")
    unit = facts | {"memory": next(iter(measured.memories), None), "parameters": measured.parameters}
    try:
        with closing(UserCode(file, attachments, folder, readout.python_check_timeout_s)) as code:
            measured.problem, parameters = outcome_of(readout.python_check, code.call(function, unit))
    except UserCodeError as error:
        measured.problem, parameters = problem_of(error), {}
    for name, value in parameters.items():
        measured.parameter_reads.setdefault(name, [value])
