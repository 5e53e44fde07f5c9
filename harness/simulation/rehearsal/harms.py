"""What a rehearsal did to the simulated parts, whether or not the controller saw it."""

from collections.abc import Iterator

from harness.simulation import part_serial
from harness.simulation.virtual_lab import VirtualLab
from sequences.config.plan import Plan

_MARGIN_C = 0.5


class HarmWatch:
    def __init__(self, virtual: VirtualLab, plan: Plan) -> None:
        self._virtual, self._limit_c = virtual, plan.part.max_temperature_c
        self._meant_wet = {cell.chamber for cell in plan.cell if cell.humidity_percent == 100}  # an autoclave
        self._too_hot: dict[str, tuple[float, float]] = {}  # by board: since when, and the peak

    def look(self) -> None:
        for load in self._virtual.loads if self._limit_c is not None else ():
            part = part_serial(load.name, load.board.unit_sockets[0])
            junction_c = self._virtual.bench.truth.part(part).junction_c
            if junction_c and self._limit_c is not None and junction_c > self._limit_c + _MARGIN_C:
                since_s, peak_c = self._too_hot.get(load.name, (self._virtual.clock.monotonic(), junction_c))
                self._too_hot[load.name] = since_s, max(peak_c, junction_c)

    def harms(self) -> Iterator[tuple[float, str, str]]:
        """When each began, its kind, and its words."""
        for board, (since_s, peak_c) in self._too_hot.items():
            text = f"Junctions on board {board} reach {peak_c:.1f} °C, above the part's {self._limit_c:g} °C"
            yield since_s, "too-hot", text
        wet = {event.source: event for event in reversed(self._virtual.bench.truth.events("condensation"))}
        for chamber in wet.keys() - self._meant_wet:
            yield wet[chamber].time_s, "condensation", f"Water condenses on the units in chamber {chamber}"
