"""How a part is read, written and exercised, once its socket is selected.

Methods raise `NoChipError`, `BusFaultError` or `PartRefusedError` for what is wrong at the socket, and any
other `InstrumentError` for what is wrong before it.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

from drivers.capabilities import Line, MemoryPart
from drivers.catalog import kind_of
from drivers.errors import NoChipError, RefusedError
from drivers.parts import Eeprom, Memory, NorFlash, Registers
from sequences.config.bench import Wiring
from sequences.config.part import Part, SerialTest
from sequences.hardware.actions import BenchHardware
from sequences.hardware.user_code import Facts, Outcome, UserCode, UserCodeError, outcome_of

# Each takes about a quarter of a second on a 100 kHz bus.
READ_STEP_BYTES = 2048
WRITE_STEP_BYTES = 256
BYTES_EXERCISED = 256
SLEEP_STEP_S = 0.25
# A procedure may look at anything, but it sets no supply, chamber or relay: the controller owns those.
ALLOWED_METHODS = {
    "reader": ("exchange",),
    "spi-bridge": ("exchange",),
    "line": ("ask", "send"),
    "meter": ("measure",),
    "supply": ("read_output",),
    "chamber": ("read_conditions",),
}


class Procedure:
    """A part that is only measured. Admission sees to it that it is asked for nothing else."""

    def read(self, with_memory: bool) -> tuple[bytes | None, Outcome]:
        return self.read_memory() if with_memory else None, Outcome(None, {})

    def read_memory(self, offset: int = 0, count: int | None = None) -> bytes:
        raise NotImplementedError

    def write_memory(self, data: bytes, offset: int = 0) -> None:
        raise NotImplementedError

    def exercise(self, turn: int) -> None:
        """`turn` rises by one each time that every unit has been exercised."""
        self.read(with_memory=False)


@dataclass
class MemoryProcedure(Procedure):
    """In short steps, so that the work can be given up at any moment."""

    memory: Memory
    part: MemoryPart
    between_steps: Callable[[], None]

    def read_memory(self, offset: int = 0, count: int | None = None) -> bytes:
        end = self.part.size_bytes if count is None else offset + count
        return b"".join(
            self.memory.read(at, until - at) for at, until in self._steps(offset, end, READ_STEP_BYTES)
        )

    def write_memory(self, data: bytes, offset: int = 0) -> None:
        for at, until in self._steps(offset, offset + len(data), WRITE_STEP_BYTES):
            self.memory.write(at, data[at - offset : until - offset])

    def exercise(self, turn: int) -> None:
        size = self.part.size_bytes
        offset = turn % math.ceil(size / BYTES_EXERCISED) * BYTES_EXERCISED
        self.read_memory(offset, min(BYTES_EXERCISED, size - offset))

    def _steps(self, start: int, end: int, least_bytes: int) -> Iterator[tuple[int, int]]:
        """They end between pages, so that none is programmed twice."""
        step_bytes = math.ceil(least_bytes / self.part.page_bytes) * self.part.page_bytes
        for edge in range(start - start % step_bytes, end, step_bytes):
            self.between_steps()
            yield max(edge, start), min(edge + step_bytes, end)


@dataclass
class SerialProcedure(Procedure):
    line: Line
    test: SerialTest

    def read(self, with_memory: bool) -> tuple[bytes | None, Outcome]:
        reply = self.line.ask(self.test.ask)
        if re.match(self.test.fails, reply):
            return None, Outcome(("rejected", f"its self-test answered {reply[:200]!r}"), {})
        found = re.match(self.test.passes, reply)
        try:
            values = {name: float(text) for name, text in found.groupdict().items()} if found else None
        except (TypeError, ValueError):
            values = None
        if values is None or not all(map(math.isfinite, values.values())):
            return None, Outcome(
                ("unstable", f"its answer {reply[:200]!r} is neither a pass nor a failure"), {}
            )
        return None, Outcome(None, values)


@dataclass
class PythonProcedure(Procedure):
    code: UserCode
    part: Part
    unit: Facts
    hardware: BenchHardware
    wiring: Wiring
    measure: Callable[[str], float | None]
    between_steps: Callable[[], None]

    def read(self, with_memory: bool) -> tuple[bytes | None, Outcome]:
        name, answer = f"{self.code.file}:read", self._call("read")
        memory = None
        if isinstance(answer, dict):
            if unknown := answer.keys() - {"memory", "parameters", "passed", "reason"}:
                raise UserCodeError(f"{name} failed: {min(unknown)!r} is no key of an answer")
            memory = answer.get("memory")
            answer = {"passed": True} | answer if answer.get("parameters") or memory else answer
        outcome = outcome_of(name, answer)
        if (
            with_memory
            and not outcome.problem
            and (not isinstance(memory, bytes) or len(memory) != self.part.memory_bytes)
        ):
            raise UserCodeError(f'{name} failed: "memory" must be {self.part.memory_bytes} bytes')
        return memory if with_memory and not outcome.problem else None, outcome

    def read_memory(self, offset: int = 0, count: int | None = None) -> bytes:
        memory, outcome = self.read(with_memory=True)
        if memory is None:
            raise NoChipError(f"it gave no memory: {outcome.problem and outcome.problem[1]}")
        return memory[offset:][:count]

    def write_memory(self, data: bytes, offset: int = 0) -> None:
        self._call("write", offset, data)

    def exercise(self, turn: int) -> None:
        self._call("exercise")

    def _call(self, function: str, *arguments: object) -> Any:
        clock = self.hardware.clock
        until_s = clock.monotonic() + self.code.timeout_s

        def serve(what: str, *given: Any, **keywords: Any) -> object:
            name = f"{self.code.file}:{function}"
            try:
                if what == "sleep":
                    self._sleep(until_s, *given)
                value = None if what == "sleep" else self._serve(what, *given, **keywords)
            except (RefusedError, TypeError, ValueError, OverflowError) as error:
                raise UserCodeError(f"{name} failed: {error}") from error
            if clock.monotonic() >= until_s:
                raise UserCodeError(f"{name} gave no answer in {self.code.timeout_s:g} s")
            return value

        return self.code.call(
            function, *arguments, unit=self.unit, serve=serve, while_waiting=self.between_steps
        )

    def _sleep(self, latest_s: float, seconds: float) -> None:
        clock = self.hardware.clock
        until_s = min(clock.monotonic() + seconds, latest_s)
        while (left_s := until_s - clock.monotonic()) > 1e-9:
            clock.sleep(min(left_s, SLEEP_STEP_S))
            self.between_steps()

    def _serve(self, what: str, name: str | None, *given: Any, **keywords: Any) -> object:
        if what == "measure":
            if name is None or self.wiring.source_of(name) is None:
                raise ValueError(f"bench.toml wires no parameter {name!r} here")
            return self.measure(name)
        if name is None and (name := self.wiring.reader) is None:
            raise ValueError("it uses unit.bus, and bench.toml gives this board no reader")
        if name not in (self.wiring.reader, *self.part.instruments):
            raise ValueError(f"it uses {name!r}, which is not among the instruments under [part]")
        method, *arguments = given
        allowed = ALLOWED_METHODS.get(kind_of(self.hardware.bench.instrument[name].model), ())
        if method not in allowed:
            raise ValueError(f"{name} offers a procedure {', '.join(allowed) or 'nothing'}, and not {method}")
        value = getattr(self.hardware.instruments.get(name), method)(*arguments, **keywords)
        return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value


def built_in(
    part: Part, hardware: BenchHardware, reader: str | None, between_steps: Callable[[], None]
) -> Procedure:
    instruments, layout, sleep = hardware.instruments, part.memory_under_test, hardware.clock.sleep
    if reader and part.serial:
        return SerialProcedure(instruments.line(reader), part.serial)
    if reader is None or layout is None:
        return Procedure()
    memory: Memory
    if flash := part.flash:
        bridge = instruments.spi_bridge(reader)
        memory = NorFlash(bridge, layout, flash.size_bytes, flash.page_bytes, flash.jedec_id, sleep)
    elif registers := part.registers:
        memory = Registers(
            instruments.reader(reader), layout, part.i2c_address, registers.write_time_s, sleep
        )
    else:
        memory = Eeprom(instruments.reader(reader), layout, part.i2c_address)
    return MemoryProcedure(memory, layout, between_steps)
