"""What holds for a driver of any kind."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import pytest

from drivers.base import LONGEST_BACK_OFF_S
from drivers.capabilities import MemoryPart, MuxStep, Quantity
from drivers.contract.wire import Fault, FaultyWire
from drivers.errors import InstrumentError, LinkError, RefusedError, WrongInstrumentError
from drivers.link import Link, Timer
from drivers.memory_parts import MEMORY_PARTS
from drivers.registry import Instruments
from drivers.settings import InstrumentSettings
from drivers.transports.opening import open_link

NAME = "under-test"
T = TypeVar("T")


@dataclass
class Rig:
    """An instrument, and what is attached to it. A test whose hook is None is skipped."""

    settings: InstrumentSettings
    connect: Callable[[], Link] | None = None
    """None opens `settings.resource`."""
    sleep: Callable[[float], None] | None = None
    """None is time.sleep."""
    folder: Path = field(default_factory=Path.cwd)
    settle_s: float = 0.02
    """The silence that shows a reply to be complete."""
    power_cycle: Callable[[], None] | None = None
    replace: Callable[[], None] | None = None
    """Puts another instrument at the address."""
    leave: Callable[[], None] | None = None
    """Leaves it as another user might. Give one `used_rig` for each such state."""
    refusal: str = ""
    """Words in the refusal, if the driver cannot take that state over."""
    witness: Callable[[], None] | None = None
    """Asserts, without the driver, that the instrument does what it was asked and no more."""
    alarms: Mapping[str, Callable[[bool], None]] = field(default_factory=dict)
    """For each alarm or fault that it can raise, a function that raises it or ends its cause."""

    temperature_c: float = 60.0
    channel: int = 1
    voltage_v: float = 3.3
    current_limit_a: float = 0.5
    overload: Callable[[bool], None] | None = None
    """Shorts the supply's channel, or mends it."""
    quantity: Quantity = "voltage_v"
    channels: Sequence[int] = (1,)
    expected: Sequence[float] = ()
    """What the meter's channels must read, within 2 %."""
    part: MemoryPart = MEMORY_PARTS["24C02"]
    route: Sequence[MuxStep] = ()
    empty_route: Sequence[MuxStep] | None = None
    spi_exchange: tuple[bytes, bytes] = (b"\x9f\0\0\0", b"\xff\xef\x40\x18")
    """A command that changes nothing, and what the part sends meanwhile."""
    relays: Sequence[int] = (101, 102, 103)
    line_exchange: tuple[str, str] = ("TEST?", "PASS vdd=3.30")


class _Timer:
    """Its time moves only when it is told to, so a back-off can be waited out at once."""

    def __init__(self, sleep: Callable[[float], None]) -> None:
        self.now_s = 0.0
        self._sleep = sleep

    def monotonic(self) -> float:
        return self.now_s

    def sleep(self, seconds: float) -> None:
        self._sleep(seconds)
        self.now_s += seconds


class Session:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.wire = FaultyWire(rig.connect or (lambda: open_link(rig.settings, rig.folder)), rig.settle_s)
        self._timer = _Timer(rig.sleep or time.sleep)
        self.instruments = self.start(rig.settings)
        self.driver: Any = self.instruments.get(NAME)

    def start(self, settings: InstrumentSettings) -> Instruments:
        timer: Timer = self._timer
        return Instruments({NAME: settings}, timer, self.rig.folder, lambda *_: self.wire.connect())

    def skip_back_off(self) -> None:
        self._timer.now_s += LONGEST_BACK_OFF_S

    def eventually(self, action: Callable[[], T]) -> T:
        for _ in range(3):
            with suppress(LinkError):
                return action()
            self.skip_back_off()
        return action()

    def each_failure(self, fault: Fault, action: Callable[[], object]) -> Iterator[None]:
        """Runs `action` with the fault at its first exchange, then at its second, and so on."""
        for position in count():
            self.wire.arm(fault, position)
            with suppress(InstrumentError):
                action()
            if not self.wire.disarm():
                assert position > 0, "the action never used the link"
                return
            self.skip_back_off()
            yield


def hook(function: T | None, name: str) -> T:
    if function is None:
        pytest.skip(f"the rig has no {name}")
    return function


class Contract:
    detects_corruption = True

    def prepare(self, session: Session) -> None:
        """Bring the instrument into a known state."""

    def check_reading(self, session: Session) -> None:
        """Take the kind's usual reading, and assert that it is right."""
        raise NotImplementedError

    @pytest.fixture
    def fresh(self, rig: Rig) -> Iterator[Session]:
        session = Session(rig)
        yield session
        session.instruments.close()

    @pytest.fixture
    def session(self, fresh: Session) -> Session:
        self.prepare(fresh)
        self.check_reading(fresh)
        return fresh

    @pytest.fixture
    def used_rig(self, rig: Rig) -> Rig:
        return rig

    @pytest.fixture
    def used(self, used_rig: Rig) -> Iterator[Session]:
        session = Session(used_rig)
        yield session
        session.instruments.close()

    def test_takes_over_what_its_last_user_left_or_names_it(self, used: Session) -> None:
        hook(used.rig.leave, "leave")()
        with pytest.raises(RefusedError, match=used.rig.refusal) if used.rig.refusal else nullcontext():
            self.prepare(used)
            self.check_reading(used)
        if used.rig.witness and not used.rig.refusal:
            used.rig.witness()

    def test_connects_at_first_use_and_only_once(self, fresh: Session) -> None:
        assert fresh.wire.connections == 0
        assert fresh.driver.identify() == fresh.driver.identify()
        assert fresh.driver.identify().model
        assert fresh.wire.connections == 1

    def test_inspect_gives_json_and_disturbs_nothing(self, session: Session) -> None:
        assert json.loads(json.dumps(session.driver.inspect(), allow_nan=False))
        self.check_reading(session)

    def test_refuses_another_serial_number(self, fresh: Session) -> None:
        instruments = fresh.start(fresh.rig.settings.model_copy(update={"serial_number": "not-this-one"}))
        with pytest.raises(WrongInstrumentError, match="not-this-one"):
            instruments.get(NAME).identify()

    def test_refuses_a_replaced_instrument(self, session: Session) -> None:
        # Without a serial number only another model can be noticed, and that may not answer at all.
        refusal = WrongInstrumentError if session.driver.identify().serial_number else InstrumentError
        hook(session.rig.replace, "replace")()
        session.wire.close()
        with pytest.raises(refusal):
            session.eventually(lambda: self.check_reading(session))

    @pytest.mark.parametrize("connected", [True, False], ids=["connected", "connecting"])
    @pytest.mark.parametrize("fault", ["lost", "late", "half", "noise", "corrupt", "cut"])
    def test_a_spoiled_exchange_gives_no_wrong_value(
        self, session: Session, fault: Fault, connected: bool
    ) -> None:
        def read() -> None:
            if not connected:
                session.driver.close()
            self.check_reading(session)

        spoiled: Fault = "noise" if fault == "corrupt" and not self.detects_corruption else fault
        for _ in session.each_failure(spoiled, read):
            session.eventually(lambda: self.check_reading(session))
            self.check_reading(session)

    def test_a_connection_closed_while_idle_costs_no_reading(self, session: Session) -> None:
        session.wire.close()
        self.check_reading(session)

    def test_a_dead_instrument_fails_fast_and_is_found_again(self, session: Session) -> None:
        session.wire.dead = True
        for tried in (True, True, False):  # The second call may be the one that makes the bench safe.
            before = len(session.wire.requests)
            with pytest.raises(LinkError, match=NAME):
                self.check_reading(session)
            assert (len(session.wire.requests) > before) == tried
        session.wire.dead = False
        session.skip_back_off()
        self.check_reading(session)

    def test_works_after_a_power_cycle(self, session: Session) -> None:
        hook(session.rig.power_cycle, "power_cycle")()
        session.eventually(lambda: self.resume(session))
        session.eventually(lambda: self.check_reading(session))

    def resume(self, session: Session) -> None:
        """What a controller would do after the instrument lost power."""

    def test_threads_do_not_mix_their_answers(self, session: Session) -> None:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: self.check_reading(session), range(12)))
        assert session.wire.connections == 1

    def test_the_trace_can_be_switched_while_connected(self, session: Session) -> None:
        lines: list[str] = []
        session.instruments.trace(NAME, lines.append)
        self.check_reading(session)
        assert {line[0] for line in lines} >= {"<", ">"}
        lines.clear()
        session.instruments.trace(NAME, None)
        self.check_reading(session)
        assert not lines
