"""A plan, as an engineer writes it."""

import math
import re
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sequences.config.conditions import ConditionLimits
from sequences.config.limits import Limits, WrittenLimits, in_force
from sequences.config.part import Part
from sequences.config.section import Celsius, Count, Name, NonNegative, NonZero, Number, Positive, Section
from sequences.config.stress import PART_DRIVES, Bias, Cycling, Endurance, LotWatch, Watch

MEMORY_CHECK = "memory"
FREQUENCY = "frequency_hz"
# Hours without bias are worth nothing under these names, so a plan that gives none gets the bench's voltages.
BIASED_TESTS = ("htol", "ltol", "elfr", "burn-in", "thb", "hast")
# These are without bias by their name. Under any other, rails that stay off are warned of.
UNBIASED_TESTS = ("bake", "htsl", "ltsl", "retention", "eeprom-screen", "uhast", "autoclave", "cycling")
MOST_READ_POINTS = 20_000
# People may reach into a chamber at these temperatures, and the bias is switched at them.
ROOM_RANGE_C = (0, 55)
PATTERNS = {"checkerboard": "55AA", "inverse-checkerboard": "AA55", "zeros": "00", "ones": "FF"}


def _spelt_out(points: object) -> object:
    if not isinstance(points, dict):
        return points
    every, until = points.get("every"), points.get("until")
    if len(points) != 2 or not all(type(value) in (int, float) for value in (every, until)):
        raise ValueError("give a list, or an interval such as { every = 24, until = 720 }")
    every, until = points["every"], points["until"]
    if not 0 < every <= until < every * MOST_READ_POINTS:
        raise ValueError(f"until must be from 1 to {MOST_READ_POINTS:,} times every, and both above 0")
    return [*(round(index * every, 9) for index in range(1, math.ceil(until / every - 1e-9))), until]


def _rising(points: list[float]) -> list[float]:
    for earlier, later in pairwise(points):
        if later <= earlier:
            raise ValueError(
                f"read points are out of order: {later:g} follows {earlier:g}, but each must rise"
            )
    if not points or points[-1] == 0:
        raise ValueError("needs a read point after 0")
    return points


def _whole(points: list[float]) -> list[float]:
    if any(point % 1 for point in points):
        raise ValueError("cycles are whole numbers")
    return points


def _fraction(confidence: object) -> object:
    if isinstance(confidence, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*%\s*", confidence):
        return float(confidence.replace("%", "")) / 100
    if isinstance(confidence, int | float) and 1 < confidence < 100:
        return confidence / 100
    return confidence


def _pattern(text: str) -> str:
    if text not in PATTERNS and not re.fullmatch(r"0x([0-9a-fA-F]{2})+", text):
        raise ValueError(f'must be bytes to repeat, such as "0x55", or one of {", ".join(PATTERNS)}')
    return text


ReadPoints = Annotated[
    list[Annotated[float, Field(ge=0, le=1e7, strict=True)]],
    BeforeValidator(_spelt_out),
    AfterValidator(_rising),
]
TestName = Annotated[Name, AfterValidator(str.lower)]
Humidity = Annotated[float, Field(gt=0, le=100, strict=True)]


class ReadoutSettings(Section):
    mode: Literal["automatic", "manual"] = "automatic"
    at_stress: bool = False
    temperature_c: Celsius = 25
    rest_temperature_c: Annotated[Celsius, Field(ge=ROOM_RANGE_C[0], le=ROOM_RANGE_C[1])] | None = None
    also_at_c: list[Celsius] = Field(default_factory=list)
    tolerance_c: Positive = 5
    settle_s: NonNegative = 0
    checks: list[Name] = Field(default_factory=lambda: [MEMORY_CHECK])
    limits: dict[Name, WrittenLimits] = Field(default_factory=dict)
    allowed_bit_errors: Annotated[int, Field(ge=0, strict=True)] = 0
    allowance_bytes: Count | None = None
    python_check: Annotated[str, Field(pattern=r"^.+\.py:[A-Za-z_]\w*$")] | None = None
    python_check_timeout_s: Annotated[Positive, Field(le=600)] = 10
    window_hours: Positive | None = None
    missed_window_extra_hours: NonNegative = 0
    confirm_failures: bool = True

    @field_validator("checks")
    @classmethod
    def _full_names(cls, checks: list[str]) -> list[str]:
        return list(dict.fromkeys(FREQUENCY if check == "frequency" else check for check in checks))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_limits(self.limits)
        if self.at_stress and self.mode == "manual":
            raise ValueError("at_stress needs automatic readouts")
        if self.at_stress and (self.also_at_c or self.window_hours or self.temperature_c != 25):
            raise ValueError(
                "at_stress reads at the stress temperature, so it takes no temperature_c, also_at_c or "
                "window_hours"
            )
        if len(set(self.temperatures_c)) < len(self.temperatures_c):
            raise ValueError("also_at_c repeats a read temperature")
        return self

    def check_limits(self, limits: dict[str, WrittenLimits]) -> None:
        for name, own in limits.items():
            if name not in self.parameters and not self.python_check:
                raise ValueError(f"limits are given for {name!r}, which is not in checks {self.checks}")
            named_c = [at.temperature_c for at in own.at]
            if len(set(named_c)) < len(named_c) or not set(named_c) <= set(self.also_at_c):
                raise ValueError(
                    f"`at` in the limits of {name!r} may name each temperature of also_at_c "
                    f"{self.also_at_c} once. The limits outside `at` hold at the first read temperature"
                )

    @property
    def reads_at_room(self) -> bool:
        return ROOM_RANGE_C[0] <= self.temperature_c <= ROOM_RANGE_C[1]

    @property
    def rest_c(self) -> float:
        """Where the chamber goes to switch the bias, to pause, and at the end."""
        if self.rest_temperature_c is not None:
            return self.rest_temperature_c
        return self.temperature_c if self.reads_at_room else 25

    @property
    def parameters(self) -> list[str]:
        return [check for check in self.checks if check != MEMORY_CHECK]

    @property
    def temperatures_c(self) -> list[float]:
        return [self.temperature_c, *self.also_at_c]


class Mechanism(Section):
    ea_ev: Number
    gamma_per_v: NonNegative | None = None


class AnalysisSettings(Section):
    ea_ev: Annotated[float, Field(ge=-1, le=5, strict=True)] = 0.7
    use_temperature_c: Celsius = 55
    confidence: Annotated[float, Field(gt=0, lt=1), BeforeValidator(_fraction)] = 0.6
    gamma_per_v: NonNegative | None = None
    use_voltage_v: Positive | None = None
    humidity_exponent: Positive | None = None
    use_humidity_percent: Humidity | None = None
    mechanisms: dict[Name, Mechanism] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _complete_factors(self) -> Self:
        if self.gamma_per_v and self.use_voltage_v is None:
            raise ValueError("gamma_per_v needs use_voltage_v")
        if self.humidity_exponent and self.use_humidity_percent is None:
            raise ValueError("humidity_exponent needs use_humidity_percent")
        return self


class StageKeys(Section):
    """The keys that stand at the top of a plan with one stage, and in each [[stage]] of a longer one."""

    method: Name | None = None
    read_points_hours: ReadPoints | None = None
    read_points_cycles: Annotated[ReadPoints, AfterValidator(_whole)] | None = None
    pattern: Annotated[str, AfterValidator(_pattern)] | None = None
    image: Name | None = None
    write: bool = True
    bias: Bias | None = None
    cycling: Cycling | None = None
    endurance: Endurance | None = None
    watch: Watch | None = None
    condition: dict[Name, ConditionLimits] | None = None

    def check_stage(self) -> None:
        if (self.read_points_hours is None) == (self.read_points_cycles is None):
            raise ValueError("give read_points_hours or read_points_cycles, and not both")
        if self.cycling and self.endurance:
            raise ValueError("give cycling or endurance, not both")
        if not self.cycling and bool(self.endurance) != bool(self.read_points_cycles):
            raise ValueError(
                "read_points_cycles goes with [cycling] or [endurance], and endurance needs them"
            )
        if self.endurance and any(point % 2 for point in self.read_points_cycles or ()):
            raise ValueError("endurance writes the inverse and then the data, so read points must be even")
        if self.endurance and (self.watch or (self.bias and self.bias.mode != "static")):
            raise ValueError("endurance takes static bias only, and no [watch]: it verifies every write")
        if self.bias and self.bias.driven_by == PART_DRIVES and not (self.watch and self.watch.self_test):
            raise ValueError("only [watch] with self_test = true can show that the parts drive themselves")
        if self.pattern and self.image:
            raise ValueError("give pattern or image, not both")


class Stage(StageKeys):
    test: TestName | None = None
    temperature_c: Celsius | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_stage()
        return self


class LotLoad(Section):
    name: Name
    board: Name
    units: Annotated[Count, Field(le=100_000)] | None = None
    serials: list[Name] | None = None
    serials_file: Name | None = None
    package: Name | None = None
    wafer_lot: Name | None = None
    date_code: Name | None = None
    part_number: Name | None = None
    limits: dict[Name, WrittenLimits] = Field(default_factory=dict)
    watch: LotWatch | None = None

    @model_validator(mode="after")
    def _counted(self) -> Self:
        if self.serials is not None and self.serials_file:
            raise ValueError("give serials or serials_file, not both")
        if not (self.units or self.serials or self.serials_file):
            raise ValueError("give units, serials or serials_file")
        if self.units and self.serials is not None and self.units != len(self.serials):
            raise ValueError(f"units is {self.units}, but {len(self.serials)} serials are listed")
        return self

    @property
    def count(self) -> int:
        return self.units or len(self.serials or ())


class CellSettings(Section):
    name: Name | None = None
    chamber: Name
    temperature_c: Celsius | None = None
    junction_temperature_c: Celsius | None = None
    tolerance_c: Positive = 5
    tolerance_below_c: NonNegative | None = None
    tolerance_above_c: NonNegative | None = None
    humidity_percent: Humidity | None = None
    humidity_tolerance_percent: Positive = 5
    voltage_v: NonZero | None = None
    current_a: Positive | None = None
    max_ramp_c_per_min: Positive | None = None
    lots: Annotated[list[LotLoad], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_temperature(self) -> Self:
        if self.temperature_c is not None and self.junction_temperature_c is not None:
            raise ValueError("give temperature_c or junction_temperature_c, not both")
        if self.tolerance_below_c == 0 and self.tolerance_above_c == 0:
            raise ValueError("the tolerance band has no width")
        return self

    @property
    def tolerances_c(self) -> tuple[float, float]:
        """Below and above."""
        below, above = self.tolerance_below_c, self.tolerance_above_c
        return self.tolerance_c if below is None else below, self.tolerance_c if above is None else above


class Plan(StageKeys):
    name: Name
    test: TestName
    part: Part
    readout: ReadoutSettings = ReadoutSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    cell: Annotated[list[CellSettings], Field(min_length=1)]
    stage: list[Stage] = Field(default_factory=list)
    sample_period_s: Annotated[float, Field(ge=0.05, le=3600, strict=True)] | None = None
    on_shutdown: Literal["keep", "pause"] = "keep"
    qualification: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_memory_no_check(cls, table: Any) -> Any:
        """A part that tests itself needs no list of checks."""
        part, readout = (
            (table.get("part"), table.get("readout", {})) if isinstance(table, dict) else (None, None)
        )
        if not isinstance(part, dict) or not isinstance(readout, dict) or part.get("memory_bytes"):
            return table
        return (
            table | {"readout": {"checks": []} | readout}
            if part.get("serial") or part.get("procedure")
            else table
        )

    @model_validator(mode="after")
    def _checks_something(self) -> Self:
        readout = self.readout
        if readout.mode == "automatic" and not (
            readout.checks or readout.python_check or self.part.tests_itself
        ):
            raise ValueError("an automatic readout needs checks or a python_check")
        return self

    @model_validator(mode="after")
    def _stages_or_keys(self) -> Self:
        if not self.stage:
            self.check_stage()
            return self
        for key, field in StageKeys.model_fields.items():
            if getattr(self, key) != field.default:
                raise ValueError(f"{key} belongs inside a [[stage]] when the plan has stages")
        return self

    @property
    def stages(self) -> list[Stage]:
        stages = self.stage or [Stage(**{key: getattr(self, key) for key in StageKeys.model_fields})]
        return [
            stage.model_copy(update={"bias": Bias()}) if self._lacks_its_bias(stage) else stage
            for stage in stages
        ]

    def _lacks_its_bias(self, stage: Stage) -> bool:
        by_cell = len(self.stage) < 2 and any(cell.voltage_v or cell.current_a for cell in self.cell)
        return stage.bias is None and (
            by_cell or stage.endurance is not None or (stage.test or self.test) in BIASED_TESTS
        )

    @property
    def lots(self) -> list[LotLoad]:
        return [lot for cell in self.cell for lot in cell.lots]

    def part_number_of(self, lot: str) -> str:
        return next(
            (own.part_number for own in self.lots if own.name == lot and own.part_number), self.part.number
        )

    def limits_for(self, lot: str, sweep: int = 0) -> dict[str, Limits]:
        """`sweep` counts the read temperatures. Raises ValueError for limits that admission refuses."""
        if (lot, sweep) not in self._limits_found:
            of_lot = next((own.limits for own in self.lots if own.name == lot and own.limits), {})
            temperature_c = self.readout.temperatures_c[sweep]
            self._limits_found[lot, sweep] = in_force(self.readout.limits, of_lot, temperature_c)
        return self._limits_found[lot, sweep]

    def watch_limits_for(self, watch: Watch, lot: str) -> dict[str, Limits]:
        """Key by key, a lot's figure replaces the watch's. Raises ValueError for what admission refuses."""
        of_lot = next((own.watch.limits for own in self.lots if own.name == lot and own.watch), {})
        general, own = (
            {
                name: WrittenLimits(**each.model_dump())
                for name, each in table.items()
                if name in watch.parameters
            }
            for table in (watch.limits, of_lot)
        )
        return in_force(general, own, None)

    @cached_property
    def _limits_found(self) -> dict[tuple[str, int], dict[str, Limits]]:
        return {}

    @cached_property
    def every_limit(self) -> dict[str, list[Limits]]:
        """For each parameter that has any: the distinct limits over all lots and read temperatures."""
        sweeps = range(len(self.readout.temperatures_c))
        tables = [self.limits_for(lot.name, sweep) for lot in self.lots for sweep in sweeps]
        return {
            name: list(dict.fromkeys(table.get(name, Limits()) for table in tables))
            for name in dict.fromkeys(name for table in tables for name in table)
        }

    @property
    def family(self) -> str:
        return self.part.family or self.part.number
