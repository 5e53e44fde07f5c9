"""A board in a run, and the chamber that it stands in: settings, program and state together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from db.rows import ENDED_STATES
from sequences.config.bench import Board, ChamberSettings, Condition, Rail
from sequences.config.conditions import ConditionLimits
from sequences.config.limits import Limits
from sequences.config.plan import Plan
from sequences.config.program import Band, StageProgram
from sequences.model.roster import Read, Roster, Seat, read_key
from sequences.model.state import ChamberState, LoadState, Power


@dataclass(slots=True)
class Load:
    id: int
    run_id: int
    cell_id: int
    chamber: str
    name: str
    board: Board
    plan: Plan
    attachments: Mapping[str, str]
    stages: Sequence[StageProgram]
    period_s: float
    cell_channels: Mapping[str, int]
    channels: Mapping[str, int]
    roster: Roster
    state: LoadState
    conditions: Mapping[str, Condition] = field(default_factory=dict)  # of its chamber, and its own

    def draft(self) -> "Load":
        """A copy whose state may be changed."""
        return replace(self, state=self.state.copy())

    @property
    def stage(self) -> StageProgram:
        return self.stages[self.state.stage]

    @property
    def ended(self) -> bool:
        return self.state.status in ENDED_STATES

    @property
    def needs_chamber(self) -> bool:
        state = self.state
        stands_aside = state.status == "held" and state.frees_chamber and not state.bias_stuck
        return not self.ended and not stands_aside

    @property
    def may_work(self) -> bool:
        """Its units may be read, written or exercised."""
        return self.state.status == "running" or self.state.finishing_read

    @property
    def max_gap_s(self) -> float:
        """Two samples further apart than this prove nothing about the time between them."""
        return max(2 * self.period_s, self.period_s + 3)

    @property
    def earned_s(self) -> float:
        return self.state.earned_s + self.roster.accepted_s.get(self.state.stage, 0.0)

    @property
    def confirmed_s(self) -> float:
        """The time that the open read point will confirm."""
        return self.earned_s if self.state.read_began_s is None else self.state.read_began_s

    @property
    def interval(self) -> int:
        """The one that time is earned in. A read under stress ends it with its first unit."""
        return self.state.number + (self.state.read_began_s is not None)

    @property
    def ends_stage(self) -> bool:
        return self.state.point + 1 == len(self.stage.points) and self.remaining <= 0

    @property
    def clock_stands(self) -> bool:
        """Under stress, but in a read that no hour comes before, or none after."""
        if not self.plan.readout.at_stress:
            return False
        being_read = self.state.read_began_s is not None
        return self.planned == 0 or self.state.step == "linger" or (being_read and self.ends_stage)

    @property
    def planned(self) -> float:
        return self.stage.points[self.state.point]

    @property
    def remaining(self) -> float:
        """Seconds or cycles to the next read point."""
        if self.stage.counted_in == "hours":
            return max(self.planned * 3600, self.state.extra_until_s) - self.confirmed_s
        return self.planned - self.state.cycles

    @property
    def stressing(self) -> bool:
        step = self.state.step
        under_read = self.plan.readout.at_stress and step in ("write", "read", "linger")
        return self.state.status == "running" and (step == self.stage.activity or under_read)

    @property
    def condition_limits(self) -> list[tuple[str, str, ConditionLimits]]:
        """With a key and the condition's name. A plan's limits add to the bench's, and never replace them."""
        of_bench = [(name, name, own) for name, own in self.conditions.items() if own.is_limited]
        return [*of_bench, *((f"{name}, by plan", name, own) for name, own in self.stage.conditions.items())]

    def sharers(self, loads: Sequence["Load"]) -> list["Load"]:
        """The other boards that its supply outputs feed."""
        outputs = self.board.shared_outputs
        if not outputs:
            return []
        return [o for o in loads if o.id != self.id and not o.ended and o.board.shared_outputs == outputs]

    def constant_current_a(self, rail: Rail) -> float | None:
        return self.stage.bias.current_a if self.stage.bias and rail is self.board.rail[0] else None

    def limits(self, seat: Seat, sweep: int) -> dict[str, Limits]:
        """A control unit is judged as one of the first lot on its board."""
        lot = next(s.lot for s in self.roster.seats if not s.control) if seat.control else seat.lot
        return self.plan.limits_for(lot, sweep)

    @property
    def band_c(self) -> Band:
        cold = self.stage.cold_band_c
        return cold if cold and not self.state.hot_side else self.stage.band_c

    @property
    def at_reference(self) -> bool:
        """Whether the open read point sets what later reads of the memory are compared with."""
        return self.state.number == 0 or (self.stage.pattern is not None and self.state.point == 0)

    @property
    def limit_c(self) -> float:
        return min(self.board.max_temperature_c, _or_no_limit(self.plan.part.max_temperature_c))

    @property
    def highest_band_c(self) -> float:
        readout = self.plan.readout
        return max(
            *(stage.band_c.high for stage in self.stages), max(readout.temperatures_c) + readout.tolerance_c
        )

    def rail_voltages_v(self, power: Power) -> list[float]:
        stressed = power == "stress"
        return [
            self.stage.stress_voltage_v(self.board, rail) if stressed else abs(rail.voltage_v)
            for rail in self.board.rail
        ]

    def standing_reads(self, seat: Seat, sweep: int) -> tuple[Read, ...]:
        return self.roster.standing(seat, sweep, self.state.superseded)

    def last_reads(self, seat: Seat) -> dict[int, Read]:
        """By sweep, for the sweeps in which a read of the unit stands."""
        sweeps = range(len(self.plan.readout.temperatures_c))
        return {sweep: reads[-1] for sweep in sweeps if (reads := self.standing_reads(seat, sweep))}

    def latest_reads(self, sweep: int) -> dict[Seat, Read]:
        """In read order, with those that wait to be repeated, but none that a finding has dealt with."""
        return {
            seat: reads[-1]
            for seat in self.roster.read_order
            if (reads := self.roster.standing(seat, sweep, self.state.judged))
        }

    def dismiss_reads(self, seat: Seat) -> None:
        """A finding has dealt with them. Should the unit come back, it is read afresh."""
        for sweep in range(len(self.plan.readout.temperatures_c)):
            key = read_key(seat.placement_id, sweep)
            self.state.judged[key] = self.state.superseded[key] = len(self.roster.reads.get(key, ()))

    def void_reads(self, seat: Seat, sweep: int) -> None:
        """Have the unit read again. The readouts already taken stay stored."""
        key = read_key(seat.placement_id, sweep)
        self.state.superseded[key] = len(self.roster.reads[key])

    def expected_memory(self, seat: Seat, sweep: int) -> bytes | None:
        """None where this read is itself the reference."""
        if self.plan.readout.allowed_bit_errors and not seat.control:
            # A first read may have errors of its own, which must neither be forgiven twice nor count double.
            patterns = [stage.pattern for stage in self.stages[: self.state.stage + 1] if stage.pattern]
            if patterns:
                return patterns[-1]
        if not self.at_reference or (seat.control and self.state.number > 0):
            # A unit that was reinstated may have no reference.
            return self.roster.references.get(seat.placement_id, None if seat.control else self.stage.pattern)
        if self.stage.pattern is not None and not seat.control:
            return self.stage.pattern
        first = self.standing_reads(seat, 0) if sweep else ()
        return first[-1].memory if first else None


@dataclass(slots=True)
class ChamberInUse:
    name: str
    settings: ChamberSettings
    set_by_person: bool
    state: ChamberState

    def draft(self) -> "ChamberInUse":
        return replace(self, state=self.state.copy())


def _or_no_limit(value: float | None) -> float:
    return float("inf") if value is None else value
