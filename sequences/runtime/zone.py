"""One chamber and the boards in it: observe, decide, record, act.

A tick waits for its own chamber, supplies and sensors. Units are worked on beside it, and rows are stored
behind it.
"""

import logging
import threading
from collections.abc import Hashable, Sequence
from concurrent.futures import wait
from contextlib import suppress

from drivers.errors import InstrumentError
from sequences.hardware.actions import BenchHardware
from sequences.hardware.observe import observe
from sequences.hardware.unit_work import has_more
from sequences.model.decision import Action, Decision, PendingRows
from sequences.model.load import ChamberInUse, Load
from sequences.rules import watching
from sequences.rules.decide import decide
from sequences.rules.holds import hold
from sequences.runtime.scheduler import Scheduler
from sequences.runtime.work import UNIT_WORK, Complaints, Workers, purpose_of
from sequences.storage.state_writer import StateWriter
from sequences.storage.store_queue import Receipt

log = logging.getLogger(__name__)
# An action that still fails after this many tries gets a person's attention.
TRIES_BEFORE_ALARM = 5
RETRY_S = 10.0
# The longest that an action which is not urgent waits for its intent to be stored, or for a page's write.
BRIEF_WAIT_S = 0.5


class Zone:
    def __init__(
        self,
        chamber: ChamberInUse,
        hardware: BenchHardware,
        state_writer: StateWriter,
        scheduler: Scheduler,
        station: str,
        session: str,
    ) -> None:
        self.chamber = chamber
        self.loads: list[Load] = []
        self.lock = threading.Lock()
        self.job = f"chamber:{chamber.name}"
        self.ticks = 0
        self._hardware, self._state_writer, self._scheduler = hardware, state_writer, scheduler
        self._station, self._session = station, session
        self._workers = Workers(hardware, scheduler, self.wake)
        self._intents: dict[Hashable, Receipt] = {}
        self._failed_tries: dict[tuple[str, int | None], int] = {}
        self._broken = False
        self._being_made_safe = False
        self._hold_asked_by: str | None = None

    @property
    def idle(self) -> bool:
        state = self.chamber.state
        return not self.loads and (
            state.setpoint_c is None or (state.demand is None and state.set_done and not state.wet)
        )

    def wake(self, in_s: float = 0) -> None:
        self._scheduler.wake(self.job, in_s)

    def tick(self) -> float | None:
        """Gives the seconds after which it wants the next one, if that matters."""
        with self.lock:
            self.ticks += 1
            if self.idle or self._state_writer.writer.deposed:
                self._workers.call_off()
                return None
            try:
                wake_in_s = self._tick()
            except Exception as error:
                self._workers.call_off()
                self._give_up(error)
                return None
            self._broken = False
            return wake_in_s

    def halt(self, actor: str) -> None:
        """The bench is about to be made safe: switch nothing on, and hold the boards. Never waits."""
        self._being_made_safe, self._hold_asked_by = True, actor

    def hold_boards(self, actor: str) -> None:
        """For boards that arrived just too late for `halt`."""
        self._hold_asked_by = actor

    def end_halt(self, wait_s: float) -> None:
        """A tick that is stuck at an instrument for longer than `wait_s` leaves the holds to the next one."""
        if self.lock.acquire(timeout=wait_s):
            try:
                self._hold_if_asked()
            finally:
                self.lock.release()
        self._being_made_safe = False
        self.wake()

    def _halted(self) -> bool:
        return self._being_made_safe or self._hold_asked_by is not None

    def _hold_if_asked(self) -> None:
        actor, self._hold_asked_by = self._hold_asked_by, None
        if actor is None:
            return
        self.chamber.state.wet = False  # or it would be heated again, to dry before it cools
        if not self.loads:
            return
        self._workers.call_off()
        pending = PendingRows(self._station, self._hardware.clock.now(), actor)
        for load in self.loads:
            hold(pending, load, "bench-safe", f"{actor} made the bench safe", cut_bias=True)
        self.chamber.state.set_done = False
        self._state_writer.store(pending, self.loads, [self.chamber])

    def _tick(self) -> float | None:
        hardware, writer = self._hardware, self._state_writer.writer
        can_store = self._state_writer.queue.can_store()
        early = PendingRows(self._station, hardware.clock.now())
        exercised = self._workers.before_sample(self.loads, early)
        if early.writes:
            self._state_writer.store(early, self.loads)
        seen = observe(
            hardware.instruments, hardware.bench, self.chamber.name, self.loads, hardware.clock, self._session
        )
        seen.can_store = can_store
        self._hold_if_asked()  # after the sample, which may show the rails that it has cut
        decision = decide(self._station, self.chamber, self.loads, seen)
        self.chamber, self.loads = decision.chamber, decision.loads
        try:
            first = [action for action in decision.actions if action.safe and decision.urgent]
            writing = self._workers.call_off(but_for=decision)
            self._act(decision, first)
            self._note(decision, exercised)
            rest = self._book_work(decision, [action for action in decision.actions if action not in first])
            rest = self._with_stored_intent(decision, rest)
            if rest and not writer.deposed:
                for ended in writing if self._scheduler.threads else ():
                    ended.wait(self._brief_s() / len(writing))
                self._act(decision, rest)
                if any(action.name not in UNIT_WORK for action in rest):
                    self._store(decision)
        finally:
            # The state in memory has moved on, so its rows must not be lost with an exception.
            if decision.pending.writes:
                self._store(decision)
        self.loads = [load for load in self.loads if not load.ended]
        return decision.wake_in_s

    def _book_work(self, decision: Decision, actions: Sequence[Action]) -> list[Action]:
        """Gives the actions that are left to carry out."""
        booked = self._workers.book(decision)
        self._note(decision, booked)
        left = []
        for action in actions:
            load = action.load
            if load is None or action.name not in UNIT_WORK:
                left.append(action)
            elif booked.get((action.name, load.id)) or self._workers.busy(load):
                continue
            elif load.may_work and has_more(action.name, load):
                left.append(action)
            else:
                quiet = action.name == "watch" and not decision.pending.has_events
                decision.wake_within(watching.pause_s(load) if quiet else 0)
        return left

    def _with_stored_intent(self, decision: Decision, actions: Sequence[Action]) -> list[Action]:
        """Stores the decision. An action whose intent is slow to be stored is left to a later tick."""
        receipt, earlier = self._store(decision), self._intents
        state, self._intents = self.chamber.state, {}
        receipts = []
        for action in actions:
            setting = (state.setpoint_c, state.humidity_setpoint_percent)
            purpose = purpose_of(action.name, action.load) if action.load else setting
            own = earlier.get(purpose, receipt)
            self._intents[purpose] = own = receipt if own.done() and not own.result() else own
            receipts.append(own)
        for unfinished in wait(receipts, self._brief_s()).not_done if receipts else ():
            unfinished.add_done_callback(lambda _: self.wake())
        return [
            action
            for action, own in zip(actions, receipts, strict=True)
            if action.safe or (own.done() and own.result() and decision.seen.can_store)
        ]

    def _brief_s(self) -> float:
        return min([BRIEF_WAIT_S, *(load.period_s / 4 for load in self.loads)])

    def _store(self, decision: Decision) -> Receipt:
        changed = decision.pending.writes or any(load.ended for load in self.loads)
        if not decision.seen.can_store and not changed:
            refusal = Receipt()
            refusal.set_result(False)
            return refusal
        return self._state_writer.store(decision.pending, self.loads, [self.chamber])

    def _act(self, decision: Decision, actions: Sequence[Action]) -> None:
        """One action that fails does not keep the others from being tried."""
        for action in actions:
            if self._halted() and not (action.safe and action.load):
                continue
            if action.name in UNIT_WORK:
                self._workers.begin(decision, action)
            else:
                complaint = self._hardware.carry_out(decision, action, self._halted)
                self._note(decision, {(action.name, action.load.id if action.load else None): complaint})

    def _note(self, decision: Decision, complaints: Complaints) -> None:
        for key, complaint in complaints.items():
            if complaint is None:
                self._failed_tries.pop(key, None)
                continue
            tries = self._failed_tries[key] = self._failed_tries.get(key, 0) + 1
            decision.wake_within(RETRY_S * tries)
            if tries == TRIES_BEFORE_ALARM:
                load = next((load for load in self.loads if load.id == key[1]), None)
                decision.pending.event("alarm", "action-failed", f"{key[0]} keeps failing: {complaint}", load)

    def _give_up(self, error: Exception) -> None:
        """A fault in this program leaves the chamber unwatched, so it is cooled and a person is called."""
        log.exception("Chamber %s", self.chamber.name)
        if self._broken:
            return
        self._broken = True
        pending = PendingRows(self._station, self._hardware.clock.now())
        for run_id in dict.fromkeys(load.run_id for load in self.loads):
            text = f"The controller failed on chamber {self.chamber.name}, and set it to idle: {error!r}"
            pending.event("alarm", "controller-error", text, run_id=run_id)
        with suppress(InstrumentError):
            driver = self._hardware.instruments.chamber(self._hardware.bench.controller_of(self.chamber.name))
            driver.set_conditions(self.chamber.settings.idle_temperature_c)
        self._state_writer.store(pending)
