"""The order of steps that keeps a supply's load safe, whatever its commands are."""

import math
from abc import abstractmethod
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from drivers.base import Driver, operation
from drivers.capabilities import Details, OutputReading


@dataclass(frozen=True)
class Levels:
    voltage_v: float
    current_limit_a: float
    ovp_v: float | None
    ocp_a: float | None
    """A protection that is switched off is None."""

    def trips_at_limit(self) -> "Levels":
        """For a supply whose only over-current protection is to trip on reaching its current limit."""
        if self.ocp_a is None:
            return self
        limit_a = min(self.ocp_a, self.current_limit_a)
        return Levels(self.voltage_v, limit_a, self.ovp_v, limit_a)


def trip_name(over_voltage: bool, over_current: bool) -> str:
    return "over-voltage" if over_voltage else "over-current" if over_current else ""


class SupplyDriver(Driver):
    kind = "supply"
    has_ocp_level = False
    has_watchdog = False
    _watchdog_s: float | None = None
    ratings: dict[int, tuple[float, float]]
    """Each channel's highest voltage and current. The handshake sets it."""
    resolution = Levels(0.0011, 0.0011, 0.011, 0.0011)
    """How far the instrument's rounding may move each level."""

    @abstractmethod
    def read_levels(self, channel: int) -> Levels: ...

    @abstractmethod
    def write_levels(self, channel: int, levels: Levels) -> None:
        """Protection first."""

    @abstractmethod
    def switch(self, channel: int, on: bool) -> None: ...

    @abstractmethod
    def sample(self, channel: int) -> OutputReading: ...

    @abstractmethod
    def reset_trip(self, channel: int) -> None:
        """Runs with the output off and its voltage set to zero."""

    @abstractmethod
    def write_voltage(self, channel: int, voltage_v: float) -> None: ...

    def take_over(self, channel: int) -> None:
        """Undo, or refuse and name, what would make a command to this channel reach another.

        Runs before a level is written or the output goes on, and so while other outputs are live.
        """

    def write_watchdog(self, timeout_s: float | None) -> None:
        raise NotImplementedError

    def any_output_is_on(self) -> bool:
        return any(self.sample(channel).on for channel in self.ratings)

    @cached_property
    def _configured(self) -> dict[int, Levels]:
        return {}

    @cached_property
    def _voltage_to_restore(self) -> dict[int, float]:
        return {}

    def _check_channel(self, channel: int) -> None:
        if type(channel) is not int or channel not in self.ratings:
            raise self.refuse(f"it has no channel {channel!r}, only {', '.join(map(str, self.ratings))}")

    def _difference(self, channel: int, wanted: Levels) -> str:
        found = asdict(self.read_levels(channel))
        for key, value in asdict(wanted).items():
            if value is None or found[key] is None:
                same = value is found[key]
            else:
                same = math.isclose(value, found[key], rel_tol=1e-3, abs_tol=getattr(self.resolution, key))
            if not same:
                return f"{key} reads back as {found[key]}, not {value}"
        return ""

    def _program(self, channel: int, levels: Levels) -> None:
        self._voltage_to_restore.pop(channel, None)
        self.write_levels(channel, levels)
        if difference := self._difference(channel, levels):
            raise self.refuse(f"channel {channel}: {difference}")

    @operation
    def output_limits(self, channel: int) -> tuple[float, float]:
        self._check_channel(channel)
        return self.ratings[channel]

    @operation
    def configure_output(
        self, channel: int, *, voltage_v: float, current_limit_a: float, ovp_v: float, ocp_a: float | None
    ) -> None:
        top_v, top_a = self.output_limits(channel)
        if not 0 <= voltage_v <= top_v:
            raise self.refuse(f"channel {channel} gives 0 to {top_v:g} V, not {voltage_v:g} V")
        if not 0 < current_limit_a <= top_a:
            raise self.refuse(f"channel {channel} gives up to {top_a:g} A, not {current_limit_a:g} A")
        if not voltage_v < ovp_v < math.inf:
            raise self.refuse(f"the over-voltage level, {ovp_v:g} V, must be above {voltage_v:g} V")
        if ocp_a is not None and not 0 < ocp_a < math.inf:
            raise self.refuse(f"the over-current level must be above zero, not {ocp_a:g} A")
        levels = Levels(voltage_v, current_limit_a, ovp_v, ocp_a)
        levels = levels if self.has_ocp_level else levels.trips_at_limit()
        self.take_over(channel)
        if not self.sample(channel).on:
            # Kept even if it is refused half-way, so that the output cannot be switched on in that state.
            self._configured[channel] = levels
            self._program(channel, levels)
        elif self._difference(channel, levels):
            raise self.refuse(f"channel {channel} is on; switch it off before changing its levels")
        self._configured[channel] = levels

    @operation
    def set_output(self, channel: int, on: bool) -> None:
        self._check_channel(channel)
        if on:
            before = self.sample(channel)
            if before.trip:
                raise self.refuse(f"channel {channel} has tripped ({before.trip}); clear the trip first")
            if before.on:
                return
            self.take_over(channel)
            levels = self._configured.get(channel)
            if levels and self._difference(channel, levels):  # A power cycle, or a hand at the panel.
                self._program(channel, levels)
            if self._watchdog_s:
                self.write_watchdog(self._watchdog_s)
        self.switch(channel, on)
        after = self.sample(channel)
        # Tripping at once is the load's doing, and `read_output` reports it.
        if after.on != on and not (on and after.trip):
            raise self.refuse(f"channel {channel} did not switch {'on' if on else 'off'}")
        # Nobody feeds an idle supply's watchdog, and the next run would find every channel tripped.
        if not on and self.has_watchdog and not self.any_output_is_on():
            self.write_watchdog(None)

    @operation
    def move_voltage(self, channel: int, voltage_v: float) -> None:
        top_v, _ = self.output_limits(channel)
        if not 0 <= voltage_v <= top_v:
            raise self.refuse(f"channel {channel} gives 0 to {top_v:g} V, not {voltage_v:g} V")
        configured = self._configured.get(channel)
        levels = replace(configured or self.read_levels(channel), voltage_v=voltage_v)
        if levels.ovp_v is not None and voltage_v >= levels.ovp_v:
            raise self.refuse(f"{voltage_v:g} V is not below the over-voltage level, {levels.ovp_v:g} V")
        self.take_over(channel)
        self.write_voltage(channel, voltage_v)
        self._voltage_to_restore.pop(channel, None)
        if configured:
            self._configured[channel] = levels
        if difference := self._difference(channel, levels):
            raise self.refuse(f"channel {channel}: {difference}")

    @operation
    def read_output(self, channel: int) -> OutputReading:
        self._check_channel(channel)
        return self.sample(channel)

    @operation
    def clear_trip(self, channel: int) -> None:
        self._check_channel(channel)
        self.take_over(channel)
        self.switch(channel, False)
        if self.sample(channel).trip:
            # Clearing puts some models' output back on, so there must be no voltage to come back to.
            self._voltage_to_restore.setdefault(channel, self.read_levels(channel).voltage_v)
            self.write_voltage(channel, 0.0)
            self.reset_trip(channel)
            self.set_output(channel, False)
        if channel in self._voltage_to_restore:  # Also from a try that a lost link cut short.
            self.write_voltage(channel, self._voltage_to_restore[channel])
            del self._voltage_to_restore[channel]
        after = self.sample(channel)
        if after.trip or after.on:
            raise self.refuse(
                f"channel {channel} is still {f'tripped ({after.trip})' if after.trip else 'on'}"
            )

    @operation
    def arm_watchdog(self, timeout_s: float | None) -> bool:
        if self.has_watchdog:
            self.write_watchdog(timeout_s)
            self._watchdog_s = timeout_s
        return self.has_watchdog

    @operation
    def inspect(self) -> Details:
        return {
            "channels": [
                {"channel": channel, "max_voltage_v": top_v, "max_current_a": top_a}
                | asdict(self.sample(channel))
                | {"settings": asdict(self.read_levels(channel))}
                for channel, (top_v, top_a) in self.ratings.items()
            ]
        }
