"""A plan, worked out for one cell into the figures that the steps need."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from drivers.capabilities import MemoryPart
from sequences.config.bench import Rail, Wiring
from sequences.config.conditions import ConditionLimits
from sequences.config.plan import PATTERNS, CellSettings, Plan, Stage
from sequences.config.stress import Bias, Cycling, Endurance, Watch


class Band(NamedTuple):
    low: float
    high: float

    @classmethod
    def around(cls, centre: float, tolerance: float) -> "Band":
        return cls(centre - tolerance, centre + tolerance)

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class StageProgram:
    test: str
    activity: Literal["soak", "cycle", "endure"]  # the step that stresses
    counted_in: Literal["hours", "cycles"]
    points: tuple[float, ...]
    temperature_c: float
    nominal_c: float  # at the junction, where the plan tells it
    band_c: Band
    cold_band_c: Band | None  # the other end of a thermal cycle
    at_junction: bool
    humidity_band: Band | None
    humidity_percent: float | None
    bias: Bias | None
    pattern: bytes | None
    writes_pattern: bool
    cycling: Cycling | None
    endurance: Endurance | None
    watch: Watch | None
    conditions: Mapping[str, ConditionLimits]
    max_ramp_c_per_min: float | None

    @property
    def condition(self) -> str:
        return self.condition_on({})

    def condition_on(self, rails_v: Mapping[str, float]) -> str:
        """`rails_v` has a board's own voltages, in order, for the rails that the plan does not set."""
        if self.cycling:
            parts = [f"{self.cycling.low_c:g} to {self.cycling.high_c:g} °C"]
        else:
            parts = [f"{'Tj ' * self.at_junction}{self.temperature_c:g} °C"]
        parts += [f"{self.humidity_percent:g} % RH"] if self.humidity_percent else []
        if (bias := self.bias) is None:
            return ", ".join([*parts, "no bias"])
        first = next(iter(rails_v), "")
        volts = {**rails_v, **({first: bias.voltage_v} if bias.voltage_v else {}), **bias.rails_v}
        levels = {rail: f"{value:g} V" for rail, value in volts.items()}
        levels |= {first: f"{bias.current_a:g} A"} if bias.current_a else {}
        named = [f"{rail} {text}".strip() if len(levels) > 1 else text for rail, text in levels.items()]
        kind = "write/erase" if self.endurance else f"{bias.mode} bias"
        return ", ".join([*parts, kind, *named])

    def stress_voltage_v(self, wiring: Wiring, rail: Rail) -> float:
        """Without its sign, as the supply and the analysis take it."""
        if self.bias is None:
            return abs(rail.voltage_v)
        first = self.bias.voltage_v if rail is wiring.rail[0] else None
        return abs(self.bias.rails_v.get(rail.name) or first or rail.voltage_v)


def memory_of(plan: Plan) -> MemoryPart | None:
    return plan.part.memory_under_test


def bias_of(stage: Stage, cell: CellSettings) -> Bias | None:
    own = cell.model_dump(include={"voltage_v", "current_a"}, exclude_none=True)
    return stage.bias and stage.bias.model_copy(update=own)


def block_spans(plan: Plan, numbers: Sequence[int]) -> list[tuple[int, int]]:
    """The offset and length of each erase block or page. Raises ValueError for one not under test."""
    memory = memory_of(plan)
    assert memory
    flash, width = plan.part.flash, memory.page_bytes
    known = flash.blocks if flash else range(memory.size_bytes // width)
    if unknown := [number for number in numbers if number not in known]:
        raise ValueError(f"block {unknown[0]} is not among the part's {memory.name}")
    return [(known.index(number) * width, width) for number in numbers]


def cell_names(plan: Plan) -> list[str]:
    """A cell without a name goes by its temperature, and by its chamber too where that is not enough."""
    names = [
        cell.name or (cell.chamber if (value := cell_temperature_c(cell)) is None else f"{value:g}")
        for cell in plan.cell
    ]
    return [
        name if cell.name or names.count(name) == 1 else f"{name} {cell.chamber}"
        for name, cell in zip(names, plan.cell, strict=True)
    ]


def cell_temperature_c(cell: CellSettings) -> float | None:
    return cell.temperature_c if cell.junction_temperature_c is None else cell.junction_temperature_c


def stage_temperature_c(stage: Stage, cell: CellSettings) -> float | None:
    if stage.cycling:
        return stage.cycling.high_c
    return cell_temperature_c(cell) if stage.temperature_c is None else stage.temperature_c


def compile_cell(plan: Plan, cell: CellSettings, attachments: Mapping[str, str]) -> list[StageProgram]:
    return [_compile(plan, cell, stage, index, attachments) for index, stage in enumerate(plan.stages)]


def _compile(
    plan: Plan, cell: CellSettings, stage: Stage, index: int, attachments: Mapping[str, str]
) -> StageProgram:
    temperature_c = stage_temperature_c(stage, cell)
    assert temperature_c is not None, "admission refuses a cell without a temperature"
    below, above = cell.tolerances_c
    band, cold_band = Band(temperature_c - below, temperature_c + above), None
    if cycling := stage.cycling:
        band = Band(cycling.high_c, cycling.high_c + cycling.overshoot_c)
        cold_band = Band(cycling.low_c - cycling.overshoot_c, cycling.low_c)
    pattern = _pattern_bytes(plan, stage, attachments)
    points = tuple(stage.read_points_hours or stage.read_points_cycles or ())
    # A unit's reference is its read at 0, so the first stage and each new pattern have one.
    if points[0] != 0 and (index == 0 or pattern):
        points = (0.0, *points)
    humidity = None if cycling else cell.humidity_percent
    at_junction = cell.junction_temperature_c is not None and stage.temperature_c is None and not cycling
    # The time is spent about evenly at both ends, and the mean accelerates less than they do.
    nominal_c = (cycling.low_c + cycling.high_c) / 2 if cycling and stage.read_points_hours else temperature_c
    return StageProgram(
        counted_in="hours" if stage.read_points_hours else "cycles",
        nominal_c=nominal_c + (plan.part.rise_c if stage.bias and not at_junction else 0),
        test=stage.test or plan.test,
        activity="cycle" if cycling else "endure" if stage.endurance else "soak",
        points=points,
        temperature_c=temperature_c,
        band_c=band,
        cold_band_c=cold_band,
        at_junction=at_junction,
        humidity_band=None if humidity is None else Band.around(humidity, cell.humidity_tolerance_percent),
        humidity_percent=humidity,
        bias=bias_of(stage, cell),
        pattern=pattern,
        writes_pattern=pattern is not None and stage.write,
        cycling=cycling,
        endurance=stage.endurance,
        watch=stage.watch,
        conditions=stage.condition or {},
        max_ramp_c_per_min=cell.max_ramp_c_per_min,
    )


def _pattern_bytes(plan: Plan, stage: Stage, attachments: Mapping[str, str]) -> bytes | None:
    memory = memory_of(plan)
    if stage.image:
        return base64.b64decode(attachments[stage.image])
    if stage.pattern is None or memory is None:
        return None
    unit = bytes.fromhex(PATTERNS.get(stage.pattern) or stage.pattern.removeprefix("0x"))
    return (unit * memory.size_bytes)[: memory.size_bytes]
