"""A zone's slow work on its units, done beside its samples.

A slice goes on only while every decision asks for it, and counts only if the first decision after its end
still does. So a unit's read has a good sample on either side, and one that lost its bias midway is dropped.
"""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from drivers.errors import InstrumentError
from drivers.port_lock import Urgency, with_urgency
from sequences.hardware.actions import BenchHardware
from sequences.hardware.fixture import Fixture
from sequences.hardware.power import CalledOffError
from sequences.hardware.unit_work import NOT_EXERCISED, SLICE_S, Booking, UnitWork
from sequences.model.decision import Action, Decision, PendingRows
from sequences.model.load import Load
from sequences.runtime.scheduler import Scheduler

Complaints = dict[tuple[str, int | None], str | None]
"""By action and board: what an instrument said if the action has to be tried again, or else None."""
UNIT_WORK: dict[str, Callable[[UnitWork], Iterator[Booking]]] = {
    "write": UnitWork.write,
    "read": UnitWork.read,
    "endure": UnitWork.endure,
    "exercise": UnitWork.exercise,
    "watch": UnitWork.watch,
}


def purpose_of(name: str, load: Load) -> Hashable:
    """What an action on a board is for. While this stays the same, it is the same action."""
    state = load.state
    return name, load.id, state.status, state.stage, state.number, state.step, state.sweep, state.power


@dataclass
class _Slice:
    name: str
    purpose: Hashable
    began_s: float
    bookings: list[Booking] = field(default_factory=list)
    error: Exception | None = None
    called_off: bool = False
    ended: threading.Event = field(default_factory=threading.Event)
    vouched_for: bool = False  # it had ended before the latest sample began


class Workers:
    """One slice a board at most. Call it with the zone's lock held."""

    def __init__(self, hardware: BenchHardware, scheduler: Scheduler, wake: Callable[[float], None]) -> None:
        self._hardware, self._scheduler, self._wake = hardware, scheduler, wake
        self._slices: dict[int, _Slice] = {}

    def before_sample(self, loads: Sequence[Load], pending: PendingRows) -> Complaints:
        """Exercise is a condition of the stress, so the coming sample must know of it."""
        complaints: Complaints = {}
        for each in self._slices.values():
            each.vouched_for = each.ended.is_set()
        for load in loads:
            own = self._slices.get(load.id)
            if own is None or own.purpose != purpose_of("exercise", load):
                continue
            if own.vouched_for or self._hardware.clock.monotonic() - own.began_s > load.period_s / 2:
                load.state.exercise_fault = NOT_EXERCISED  # unless a booking says otherwise
            if own.vouched_for:
                complaints[own.name, load.id] = self._book(pending, load)
        return complaints

    def book(self, decision: Decision) -> Complaints:
        """Enter what has ended."""
        complaints: Complaints = {}
        for name, load, own in self._wanted(decision):
            if own.vouched_for:
                complaints[name, load.id] = self._book(decision.pending, load)
        return complaints

    def call_off(self, *, but_for: Decision | None = None) -> list[threading.Event]:
        """Gives the ends of those that may be in the middle of programming a page."""
        wanted = {load.id for _, load, _ in self._wanted(but_for)} if but_for else set()
        unwanted = [self._slices.pop(load_id) for load_id in self._slices.keys() - wanted]
        for own in unwanted:
            own.called_off = True
        return [own.ended for own in unwanted if own.name in ("write", "endure")]

    def busy(self, load: Load) -> bool:
        return load.id in self._slices

    def begin(self, decision: Decision, action: Action) -> None:
        assert action.load
        hardware, load = self._hardware, action.load.draft()
        own = _Slice(action.name, purpose_of(action.name, load), hardware.clock.monotonic())

        def between_steps() -> None:
            self._scheduler.give_way()
            if own.called_off or self._scheduler.stopping:
                raise CalledOffError

        fixture = Fixture(hardware, load.board, load, between_steps)
        ambient_c = decision.seen.boards[load.id].ambient_c
        work = UnitWork(load, fixture, ambient_c, hardware.clock, hardware.folder)
        self._scheduler.aside(lambda: self._run(own, work))
        self._slices[load.id] = own

    def _run(self, own: _Slice, work: UnitWork) -> None:
        try:
            with with_urgency(Urgency.UNIT_WORK), closing(work.fixture):
                for booking in UNIT_WORK[own.name](work):
                    own.bookings.append(booking)
        except CalledOffError:
            pass
        except Exception as error:
            own.error = error
        finally:
            own.ended.set()
        if own.name != "exercise" and not own.called_off:
            # One sample can vouch for the slices of all the boards.
            others = [other for other in list(self._slices.values()) if other.name != "exercise"]
            self._wake(0 if all(other.ended.is_set() for other in others) else SLICE_S)

    def _wanted(self, decision: Decision) -> list[tuple[str, Load, _Slice]]:
        return [
            (action.name, action.load, own)
            for action in decision.actions
            if action.load
            and (own := self._slices.get(action.load.id))
            and own.purpose == purpose_of(action.name, action.load)
        ]

    def _book(self, pending: PendingRows, load: Load) -> str | None:
        own = self._slices.pop(load.id)
        for booking in own.bookings:
            if load.may_work:
                booking(pending, load)
        if own.error is None or isinstance(own.error, InstrumentError):
            return None if own.error is None else str(own.error)
        raise own.error
