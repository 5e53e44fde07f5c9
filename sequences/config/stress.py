"""The tables that say how a stage stresses its units, and how they are watched meanwhile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sequences.config.limits import Range
from sequences.config.part import Indexes
from sequences.config.section import Celsius, Count, Name, NonNegative, NonZero, Positive, Section

CONTROLLER_DRIVES, PART_DRIVES = "controller", "part"


class Bias(Section):
    mode: Literal["static", "cycled", "dynamic"] = "static"
    voltage_v: NonZero | None = None
    rails_v: dict[Name, NonZero] = Field(default_factory=dict)
    current_a: Positive | None = None  # of the first rail, whose voltage is then the most that it may reach
    ramp_v_per_s: Positive | None = None
    on_minutes: Positive = 60
    off_minutes: Positive = 60
    driven_by: Name = CONTROLLER_DRIVES  # or the part itself, or the condition that shows an outside stimulus

    @model_validator(mode="after")
    def _driven(self) -> Self:
        if self.driven_by != CONTROLLER_DRIVES and self.mode != "dynamic":
            raise ValueError('driven_by goes with mode = "dynamic"')
        return self

    @property
    def is_exercised(self) -> bool:
        return self.mode == "dynamic" and self.driven_by == CONTROLLER_DRIVES


class Cycling(Section):
    low_c: Celsius
    high_c: Celsius
    overshoot_c: Positive = 10
    soak_minutes: Positive = 10

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low_c >= self.high_c:
            raise ValueError("low_c must be below high_c")
        return self


class BlockCount(Section):
    numbers: Indexes
    cycles: Annotated[Count, Field(multiple_of=2)]


class Endurance(Section):
    offset: Annotated[int, Field(ge=0)] = 0
    length_bytes: Count | None = None
    blocks: list[BlockCount] = Field(default_factory=list)
    spread_hours: Positive | None = None

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if self.blocks and (self.offset or self.length_bytes):
            raise ValueError("give blocks, or offset and length_bytes, not both")
        numbers = [number for group in self.blocks for number in group.numbers]
        if len(set(numbers)) < len(numbers):
            raise ValueError("a block has two counts")
        return self


class LotWatch(Section):
    limits: dict[Name, Range] = Field(default_factory=dict)


class Watch(Section):
    period_s: Annotated[Positive, Field(ge=0.05, le=86_400)] = 60
    checks: list[Name] = Field(default_factory=list)
    limits: dict[Name, Range] = Field(default_factory=dict)
    self_test: bool = False
    confirm_after_s: Annotated[NonNegative, Field(le=3600)] = 10

    @model_validator(mode="after")
    def _watches_something(self) -> Self:
        if not self.parameters and not self.self_test:
            raise ValueError("give limits, checks or self_test = true")
        return self

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys((*self.checks, *self.limits)))
