"""What every driver shares: one owner per port, a confirmed identity, recovery and back-off."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar, cast

from drivers.capabilities import Details, Identity
from drivers.catalog import Kind
from drivers.causes import explain
from drivers.errors import (
    BusFaultError,
    DamagedReplyError,
    InstrumentError,
    LinkError,
    NoChipError,
    RefusedError,
    WrongInstrumentError,
)
from drivers.link import Link, Timer
from drivers.port_lock import PortLock
from drivers.settings import InstrumentSettings
from drivers.transports.prologix import PrologixLink
from drivers.transports.trace import Sink, TracedLink

LONGEST_BACK_OFF_S = 30.0
_QUIET_AFTER_FAILURE_S = 0.25
_QUIET_AT_FIRST_OPEN_S = 0.02
_TIME_TO_SWAP_S = 1.0

P = ParamSpec("P")
R = TypeVar("R")
D = TypeVar("D", bound="Driver")


class Port:
    """One connection and its lock, shared by every instrument on it."""

    def __init__(self) -> None:
        self.lock = PortLock()
        self.selection = PortLock()  # held while a switch has a socket selected, which leaves `lock` free
        self.link: Link | None = None
        self.closings = 0
        self.may_hold_late_reply = False
        self.addressed_unit: int | None = None
        self.ready_at_s = float("-inf")

    def close(self) -> None:
        link, self.link = self.link, None
        self.closings += 1
        self.addressed_unit = None
        if link is not None:
            with suppress(OSError):
                link.close()

    def abandon(self) -> None:
        """Close it in the middle of an exchange."""
        self.may_hold_late_reply = True
        self.close()


def _may_pass_at_once(error: Exception) -> bool:
    """A wrong identity is asked again, since the tail of a late reply can look like one."""
    passing = isinstance(error, OSError | DamagedReplyError | WrongInstrumentError)
    return passing and not isinstance(error, TimeoutError)


def operation(method: Callable[Concatenate[D, P], R]) -> Callable[Concatenate[D, P], R]:
    """Run a driver's method with the port locked and the identity confirmed.

    After a damaged reply or a dropped connection the method runs once more from its start, so it must look
    before it acts. To forbid that, it raises a plain LinkError.
    """

    @wraps(method)
    def run(self: D, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return cast(R, self._run(method, args, kwargs))

    return run


class Driver(ABC):
    kind: ClassVar[Kind]
    link: Link
    """Valid inside an operation."""

    def __init__(
        self, name: str, settings: InstrumentSettings, timer: Timer, port: Port, connect: Callable[[], Link]
    ) -> None:
        self.name = name
        self.settings = settings
        self.timer = timer
        self.port = port
        self.trace_sink: Sink | None = None
        self._connect = connect
        self._identity: Identity | None = None
        self._confirmed_at_closing = -1
        # On a serial line or a bus, a cable can move to another instrument between two calls unnoticed.
        # A reader's own USB port goes with it.
        on_bus = settings.unit_address is not None or (settings.resource or "").upper().startswith("GPIB")
        self._swap_breaks_no_link = self.kind not in ("reader", "spi-bridge") and (
            settings.is_serial or on_bus
        )
        self._gpib_address = settings.unit_address if settings.prologix_adapter else None
        self._idle_since_s = 0.0
        self._busy = False
        self._failures = 0
        self._retry_at_s = 0.0
        self._last_failure: InstrumentError = LinkError()
        self.reset()

    def reset(self) -> None:  # noqa: B027
        """Forget what the instrument was thought to hold. Runs at creation and at each connect."""

    @abstractmethod
    def handshake(self) -> Identity:
        """Ask who is there, changing no setting. Raises WrongInstrumentError for another model."""

    @abstractmethod
    def inspect(self) -> Details: ...

    @operation
    def identify(self) -> Identity:
        assert self._identity is not None
        return self._identity

    def close(self) -> None:
        with self.port.lock:
            self.port.close()

    @property
    def failing(self) -> bool:
        return self._failures > 0

    def end_back_off(self) -> None:
        self._retry_at_s = float("-inf")

    def refuse(self, reason: str) -> RefusedError:
        return RefusedError(f"{self.name}: {reason}")

    def wrong_model(self, answer: object) -> WrongInstrumentError:
        return WrongInstrumentError(
            f"{self.name}: expected model {self.settings.model} at {self.settings.resource}, but it "
            f"identifies as {answer!a}; check model and resource"
        )

    def pause(self, seconds: float) -> None:
        """Keep the port quiet for this long before `wait_until_ready` returns."""
        self.port.ready_at_s = self.timer.monotonic() + seconds

    def wait_until_ready(self) -> None:
        if (wait_s := self.port.ready_at_s - self.timer.monotonic()) > 0:
            self.timer.sleep(wait_s)

    def read_back(self, holds: Callable[[], bool], what: str) -> None:
        """Controllers take a moment to show what was written."""
        for wait_s in (0.1, 0.4, 1.0):
            if holds():
                return
            self.timer.sleep(wait_s)
        if not holds():
            raise self.refuse(f"{what} did not read back; is the controller locked?")

    def transmit(self, request: bytes) -> None:
        """Send a request on a silent line. Input that nobody asked for puts earlier answers in doubt."""
        if stray := self.link.drain(0):
            raise DamagedReplyError(f"{stray[:40]!r} came unasked")
        self.link.write(request)

    def confirm(self, identity: Identity) -> None:
        expected, known = self.settings.serial_number, self._identity
        if expected is not None and identity.serial_number != expected:
            raise WrongInstrumentError(
                f"{self.name}: serial_number is {expected!r}, but the instrument at {self.settings.resource} "
                f"reports {identity.serial_number or 'none'!a}"
            )
        if known and (known.model, known.serial_number) != (identity.model, identity.serial_number):
            raise WrongInstrumentError(
                f"{self.name}: {known} was at {self.settings.resource}, and now {identity} answers; "
                "if the exchange was meant, restart the controller"
            )
        self._identity = identity

    def _run(self, method: Callable[..., object], args: tuple[Any, ...], kwargs: dict[str, Any]) -> object:
        if self._failures:
            self._refuse_while_backing_off()  # Before the lock, which a neighbour on the line may hold.
        with self.port.lock:
            if self._busy:
                return method(self, *args, **kwargs)
            if self._failures:
                self._refuse_while_backing_off()
            self._busy = True
            try:
                return self._attempt(method, args, kwargs, may_repeat=True)
            finally:
                self._busy = False
                if self._swap_breaks_no_link:
                    self._idle_since_s = self.timer.monotonic()

    def _attempt(
        self, method: Callable[..., object], args: tuple[Any, ...], kwargs: dict[str, Any], may_repeat: bool
    ) -> object:
        try:
            self._make_ready()
            result = method(self, *args, **kwargs)
        except (RefusedError, NoChipError, BusFaultError):
            self._failures = 0
            raise
        except (OSError, InstrumentError) as error:
            may_repeat = may_repeat and self.port.link is not None and _may_pass_at_once(error)
            failure = self._give_up_link(error)
            if may_repeat:
                return self._attempt(method, args, kwargs, may_repeat=False)
            self._back_off(failure)
            raise failure from error
        except BaseException:
            self.port.abandon()
            raise
        self._failures = 0
        return result

    def _attach(self, link: Link) -> None:
        sink = self.trace_sink
        self.link = link if sink is None else TracedLink(link, sink)
        if self._gpib_address is not None:
            self.link = PrologixLink(self.link, self._gpib_address, self.settings.timeout_s, self.timer)

    def _make_ready(self) -> None:
        port = self.port
        if port.link is None:
            port.link = self._connect()
            self._attach(port.link)
            # A serial line, or the device server before it, delivers a late reply to the next connection.
            after_failure_s = min(_QUIET_AFTER_FAILURE_S, self.settings.timeout_s)
            self.link.drain(after_failure_s if port.may_hold_late_reply else _QUIET_AT_FIRST_OPEN_S)
            port.may_hold_late_reply = False
        self._attach(port.link)
        if self._confirmed_at_closing != port.closings:
            self.reset()
            self._check_identity()
        elif self._swap_breaks_no_link and self.timer.monotonic() - self._idle_since_s >= _TIME_TO_SWAP_S:
            self._check_identity()

    def _check_identity(self) -> None:
        if isinstance(self.link, PrologixLink) and self._confirmed_at_closing != self.port.closings:
            self.link.take_over()
        try:
            identity = self.handshake()
        except RefusedError as error:
            raise self.wrong_model(f"something that refuses the question ({error})") from error
        self.confirm(identity)
        self._confirmed_at_closing = self.port.closings

    def _give_up_link(self, error: Exception) -> InstrumentError:
        partial = b""
        if isinstance(error, TimeoutError) and self.port.link is not None:
            with suppress(OSError):
                partial = self.link.drain(0)
        self.port.abandon()
        if isinstance(error, WrongInstrumentError):
            return WrongInstrumentError(str(error))
        cause = explain(error, partial, self.settings, has_answered=self._identity is not None)
        return LinkError(f"{self.name} ({self.settings.resource}): {cause}")

    def _back_off(self, failure: InstrumentError) -> None:
        # No wait after a single failure: the next call may be the one that makes the bench safe.
        wait_s = min(2.0 ** min(self._failures - 1, 10), LONGEST_BACK_OFF_S) if self._failures else 0.0
        self._last_failure = type(failure)(str(failure))
        self._retry_at_s = self.timer.monotonic() + wait_s
        self._failures += 1

    def _refuse_while_backing_off(self) -> None:
        if self.timer.monotonic() < self._retry_at_s:
            raise type(self._last_failure)(str(self._last_failure))
