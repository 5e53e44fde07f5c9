"""The slow actions: writing, reading, cycling, exercising and watching a board's units.

Each is a generator that does one slice of the work on a copy of the board, beside the sampling. It changes no
live state. It yields bookings, which the chamber's zone enters once a later sample has vouched for them.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

from db.rows import UNREADABLE_RESULTS, Row
from sequences.hardware.fixture import SOCKET_ERRORS, Fixture, apply_python_check, problem_of
from sequences.hardware.procedures import Procedure
from sequences.model.clock import Clock
from sequences.model.decision import PendingRows
from sequences.model.load import Load
from sequences.model.roster import Seat
from sequences.rules import endurance, watching
from sequences.rules.holds import hold
from sequences.rules.read_points import record_failure, unread
from sequences.rules.read_steps import units_to_write
from sequences.rules.verdicts import Measurement, MemoryRule, record_readout

Item = TypeVar("Item")
Booking = Callable[[PendingRows, Load], None]
# A slice is the most that a crash or a hold makes us do again.
SLICE_S = 3.0
UNITS_PER_SLICE = 32
UNITS_EXERCISED = 4
NOT_EXERCISED = "the pattern could not be exercised"
TOOK_NO_WRITE = "took no write, or reads unsteadily: check write protect and socket"
_INVERSES = bytes(reversed(range(256)))


@dataclass(frozen=True)
class UnitWork:
    load: Load  # a draft, which no other thread sees
    fixture: Fixture
    ambient_c: float | None
    clock: Clock
    folder: Path

    def _slice(self, items: Iterable[Item]) -> Iterator[Item]:
        until_s = self.clock.monotonic() + SLICE_S
        for item in islice(items, UNITS_PER_SLICE):
            yield item
            if self.clock.monotonic() >= until_s:
                return

    def write(self) -> Iterator[Booking]:
        seats = {seat.placement_id: seat for seat in self.load.roster.units}
        for seat in self._slice(seats[placement_id] for placement_id in sorted(units_to_write(self.load))):
            if fault := self.fixture.write_pattern(seat):
                reason = f"the pattern could not be written to {seat.serial} in socket {seat.socket}: {fault}"
                yield partial(hold, cause="unreadable", reason=reason)
                return
            yield partial(_book_written, seat)

    def read(self) -> Iterator[Booking]:
        for seat in self._slice(unread(self.load)):
            measured = self.fixture.measure(seat)
            broken = measured.problem if measured.problem and measured.problem[0] == "check-error" else None
            apply_python_check(self.load, seat, self.load.state.sweep, measured, self.folder)
            yield partial(self._book_read, seat, measured, self.clock.now())
            if broken:  # or every unit would wait out its time limit
                yield partial(
                    hold, cause="procedure", reason=f"unit {seat.serial} could not be read: {broken[1]}"
                )
                return

    def endure(self) -> Iterator[Booking]:
        load = self.load
        for _ in self._slice(range(UNITS_PER_SLICE)):
            if not has_more("endure", load):
                return
            seat = min(_ahead(load), default=None)
            if seat and (trouble := self._cycle_twice(seat)):
                yield trouble
                return
            _count_cycles(load, seat)
            yield partial(_book_cycled, seat)

    def exercise(self) -> Iterator[Booking]:
        """Dynamic bias: the next few units get a turn. One dead unit does not stop the clock."""
        load, verdicts, busy_s = self.load, dict[Seat, tuple[str, str]](), 0.0
        units = sorted(load.roster.units)
        for seat in self._slice([*sorted(_ahead(load)), *units][: min(UNITS_EXERCISED, len(units))]):
            try:
                with self.fixture.reach(seat) as part:
                    began_s = self.clock.monotonic()
                    part.exercise(load.state.exercise_turn)
                    busy_s += self.clock.monotonic() - began_s
                verdicts[seat] = ("pass", "")
            except SOCKET_ERRORS as error:
                verdicts[seat] = problem_of(error)
        yield partial(_book_exercised, verdicts, busy_s, self.fixture.identities())

    def watch(self) -> Iterator[Booking]:
        """A whole round is one slice: its units are judged together."""
        load, watch, at, began_s = self.load, self.load.stage.watch, self.clock.now(), self.clock.monotonic()
        assert watch
        found = self.fixture.look_at(load.roster.read_order, watch.parameters, watch.self_test)
        instruments = self.fixture.identities(watch.parameters) if load.state.suspects else ""
        seen = watching.Round(found, instruments, at, load.earned_s, self.clock.monotonic() - began_s)
        yield partial(watching.book_round, seen)

    def _cycle_twice(self, seat: Seat) -> Booking | None:
        """The inverse and then the data, each verified, so that the unit ends as its reference."""
        try:
            with self.fixture.reach(seat) as part:
                faults = (self._cycle_span(seat, part, *span) for span in endurance.spans_due(self.load))
                if (detail := next(filter(None, faults), None)) is None:
                    return None
                if detail == TOOK_NO_WRITE:
                    return partial(hold, cause="fixture", reason=f"unit {seat.serial} {detail}")
                evidence = Measurement(
                    [part.read_memory()], {}, self.fixture.identities(), ("wrong-bits", detail)
                )
        except SOCKET_ERRORS as error:
            return partial(
                hold, cause="unreadable", reason=f"unit {seat.serial} in socket {seat.socket}: {error}"
            )
        return self._control_trouble() or partial(self._book_worn_out, seat, evidence, self.clock.now())

    def _cycle_span(self, seat: Seat, part: Procedure, offset: int, length: int) -> str | None:
        """Gives what went wrong."""
        rule, reference = MemoryRule.of(self.load.plan), self.load.expected_memory(seat, 0)
        assert reference is not None
        data = reference[offset : offset + length]
        inverse = data.translate(_INVERSES)
        for cycle, (before, wanted) in enumerate(
            ((data, inverse), (inverse, data)), self.load.state.cycles + 1
        ):
            part.write_memory(wanted, offset)
            found = part.read_memory(offset, length)
            if rule.accepts(wanted, found) or rule.accepts(wanted, again := part.read_memory(offset, length)):
                continue
            if not rule.accepts(found, again) or rule.accepts(before, found):
                return TOOK_NO_WRITE
            flips = rule.describe(bytes(offset) + wanted, bytes(offset) + found)
            return f"verify failed at cycle {cycle}, {flips}"
        return None

    def _control_trouble(self) -> Booking | None:
        """A unit is not called worn out by a reader that gets the control unit wrong too."""
        rule = MemoryRule.of(self.load.plan)
        for seat in self.load.roster.controls:
            reason = f"the control unit in socket {seat.socket} did not read right after a failed verify"
            reference, right = self.load.roster.references.get(seat.placement_id), False
            with suppress(*SOCKET_ERRORS), self.fixture.reach(seat) as part:
                right = reference is not None and rule.accepts(reference, part.read_memory())
            if not right:
                return partial(hold, cause="control-unit", reason=reason)
        return None

    def _book_read(
        self, seat: Seat, measured: Measurement, at: datetime, pending: PendingRows, load: Load
    ) -> None:
        if seat not in unread(load):
            return  # a person has recorded a finding meanwhile
        if load.plan.readout.at_stress and load.state.read_began_s is None:
            load.state.read_began_s = load.earned_s
        row = self._record(seat, measured, at, pending, load)
        if row["result"] in UNREADABLE_RESULTS and row["attempt"] == 1:
            # One glitch on the bus is no reason to call a person.
            load.void_reads(seat, load.state.sweep)

    def _book_worn_out(
        self, seat: Seat, evidence: Measurement, at: datetime, pending: PendingRows, load: Load
    ) -> None:
        if seat in load.roster.units:
            record_failure(pending, load, seat, self._record(seat, evidence, at, pending, load)["detail"])
        _count_cycles(load, seat)

    def _record(
        self, seat: Seat, measured: Measurement, at: datetime, pending: PendingRows, load: Load
    ) -> Row:
        booked_at, pending.at = pending.at, at
        row = record_readout(
            pending,
            load,
            seat,
            measured,
            sweep=load.state.sweep,
            fixture=load.name,
            temperature_c=self.ambient_c,
        )
        pending.at = booked_at
        return row


def has_more(name: str, load: Load) -> bool:
    """Whether another slice of this action would find anything to do."""
    if name == "endure":
        return load.remaining > 0 and bool(load.roster.units) and not endurance.wait_s(load)
    if name == "watch":
        return watching.is_due(load)
    return name == "exercise" or bool(units_to_write(load) if name == "write" else unread(load))


def _ahead(load: Load) -> list[Seat]:
    return [seat for seat in load.roster.units if seat.placement_id > load.state.cursor]


def _count_cycles(load: Load, seat: Seat | None) -> None:
    """The board's count rises once every unit has had its turn."""
    state = load.state
    if seat:
        state.cursor = seat.placement_id
    if not _ahead(load):
        state.cycles, state.cursor = state.cycles + 2, 0


def _book_written(seat: Seat, _pending: PendingRows, load: Load) -> None:
    load.state.cursor = seat.placement_id


def _book_cycled(seat: Seat | None, _pending: PendingRows, load: Load) -> None:
    _count_cycles(load, seat)


def _book_exercised(
    verdicts: watching.Verdicts, busy_s: float, instruments: str, pending: PendingRows, load: Load
) -> None:
    state, answered = load.state, [seat for seat, (result, _) in verdicts.items() if result == "pass"]
    state.exercise_fault = "" if answered or not verdicts else NOT_EXERCISED
    if broken := next((detail for result, detail in verdicts.values() if result == "check-error"), None):
        hold(pending, load, "procedure", broken)
        return
    if state.seen_good:
        state.exercised_s += busy_s / max(len(load.roster.units), 1)
    if answered:  # only a neighbour's answer shows that the bus works
        silent = {
            seat: own for seat, own in verdicts.items() if own[0] == "no-answer" and seat in load.roster.units
        }
        watching.note_exercised(pending, load, answered, silent, instruments)
    for seat in verdicts:
        if seat.placement_id <= state.cursor:
            state.exercise_turn += 1
            state.exercise_began_s = (state.exercise_began_s[1], load.earned_s)
        state.cursor = seat.placement_id
