"""Cycles are all alike, so a few are played and timed, and the rest are counted."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sequences.model.load import Load

# The first cycle starts from the read temperature, so it is not timed. These are, after it.
TIMED_CYCLES = 2


class _Mark(NamedTuple):
    at_s: float
    cycles: int
    earned_s: float


@dataclass
class _Counting:
    """One board in one stage."""

    cycles: int = 0
    point: int = -1
    first: _Mark | None = None  # in the interval that leads to `point`
    each_s: tuple[float, float] | None = None  # how long a cycle takes, and what it earns


@dataclass
class Skipper:
    _counting: dict[tuple[int, int], _Counting] = field(default_factory=dict)
    _skips: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # by board: when, how long

    @property
    def has_skipped(self) -> bool:
        return bool(self._skips)

    def skip_ahead(self, load: Load, now_s: float) -> None:
        """Once a board's cycle has been timed, its next one takes it to the read point."""
        state = load.state
        if load.stage.counted_in != "cycles":
            return
        own = self._counting.setdefault((load.id, state.stage), _Counting())
        if state.cycles == own.cycles:
            return
        if own.first is None or own.point != state.point:
            own.first, own.point = _Mark(now_s, state.cycles, state.earned_s), state.point
        elif own.each_s is None and (timed := state.cycles - own.first.cycles) >= TIMED_CYCLES:
            own.each_s = (now_s - own.first.at_s) / timed, (state.earned_s - own.first.earned_s) / timed
        if own.each_s and (left := int(load.remaining)) > 0:
            state.cycles += left
            state.earned_s += left * own.each_s[1]
            self._skips.setdefault(load.id, []).append((now_s, left * own.each_s[0]))
        own.cycles = state.cycles

    def skipped_s(self, at_s: float) -> float:
        """How much later a moment of the rehearsal really comes. The slowest board decides."""
        at_s += 1  # stored times are cut to the second
        return max((sum(s for when, s in skips if when <= at_s) for skips in self._skips.values()), default=0)
