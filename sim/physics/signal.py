"""What a meter channel sees of a condition: a door, the dew point, a clock, a heartbeat or a constant."""

import math
from typing import Literal

from sim.physics.chamber import Chamber, dew_point_c
from sim.physics.world import World
from sim.spec import ConditionSpec

ConditionFault = float | Literal["stop"] | None


class Signal:
    def __init__(self, spec: ConditionSpec, chamber: Chamber | None, world: World) -> None:
        self.spec = spec
        self.chamber = chamber
        self.world = world
        self.faults: list[tuple[float, ConditionFault]] = [(world.start_s, None)]
        self._beat = False
        self._beat_at_s = -math.inf

    def value(self) -> float:
        spec, chamber, fault = self.spec, self.chamber, self.faults[-1][1]
        if fault is not None and fault != "stop":
            return fault
        if spec.sees == "heartbeat":
            return spec.other if self._beat else spec.value
        if fault:
            return spec.other
        if chamber and spec.sees == "dew-point":
            return dew_point_c(chamber.true_c(), chamber.humidity.at(self.world.now()))
        return spec.other if chamber and spec.sees == "door" and chamber.door_open else spec.value

    def reading(self) -> float:
        """A heartbeat waits to be seen before it turns again, so that no sample period can hide it."""
        now = self.world.now()
        if self.faults[-1][1] is None and now - self._beat_at_s >= self.spec.period_s:
            self._beat, self._beat_at_s = not self._beat, now
        return (self.value() - self.spec.offset) / self.spec.scale
