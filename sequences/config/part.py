"""A plan's [part]: what is under test, and how it is talked to."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from drivers.capabilities import MemoryPart
from drivers.memory_parts import MEMORY_PARTS
from sequences.config.section import Celsius, Count, Name, NonNegative, Positive, Section

Index = Annotated[int, Field(ge=0, strict=True)]
Procedure = Literal["memory", "registers", "flash", "serial", "procedure"]

# Every read of every unit is stored whole.
MOST_MEMORY_BYTES = 1 << 20


def _distinct(numbers: list[int]) -> list[int]:
    if len(set(numbers)) < len(numbers):
        raise ValueError("a number is listed twice")
    return numbers


Indexes = Annotated[list[Index], Field(min_length=1), AfterValidator(_distinct)]


class Registers(Section):
    addresses: Indexes
    address_bytes: Literal[1, 2] = 1
    value_bytes: Annotated[Count, Field(le=32)] = 1
    write_time_s: Annotated[NonNegative, Field(le=5)] = 0.01

    @model_validator(mode="after")
    def _addressable(self) -> Self:
        if (last := max(self.addresses)) >> 8 * self.address_bytes:
            raise ValueError(f"register {last:#x} does not fit address_bytes = {self.address_bytes}")
        return self


class Flash(Section):
    size_bytes: Annotated[Count, Field(le=1 << 32)]
    blocks: Indexes
    block_bytes: Literal[4096, 32768, 65536] = 4096
    page_bytes: Literal[16, 32, 64, 128, 256] = 256
    jedec_id: Annotated[int, Field(gt=0, lt=0xFFFFFF, strict=True)] | None = None

    @model_validator(mode="after")
    def _blocks_fit(self) -> Self:
        if (last := max(self.blocks)) >= (count := self.size_bytes // self.block_bytes):
            raise ValueError(f"block {last} is beyond the part's {count} blocks, which count from 0")
        if len(self.blocks) * self.block_bytes > MOST_MEMORY_BYTES:
            raise ValueError(f"the blocks under test may come to {MOST_MEMORY_BYTES} bytes at most")
        return self


class SerialTest(Section):
    """The part runs its own test. Each named group of `passes` is a parameter."""

    ask: Annotated[Name, Field(pattern=r"^[ -~]+$")]
    passes: Name
    fails: Name

    @field_validator("passes", "fails")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from error
        return pattern


class Part(Section):
    number: Name
    family: Name | None = None
    package: Name | None = None
    memory: str | None = None
    registers: Registers | None = None
    flash: Flash | None = None
    serial: SerialTest | None = None
    procedure: Annotated[str, Field(pattern=r"^.+\.py$")] | None = None
    procedure_timeout_s: Annotated[Positive, Field(le=600)] = 10
    instruments: list[Name] = Field(default_factory=list)
    memory_bytes: Annotated[Count, Field(le=MOST_MEMORY_BYTES)] | None = None
    i2c_address: Annotated[int, Field(ge=0x08, le=0x6F)] = 0x50
    max_temperature_c: Celsius | None = None
    max_voltage_v: Positive | None = None
    theta_ja_c_per_w: Positive | None = None
    power_w: Positive | None = None

    @field_validator("memory")
    @classmethod
    def _known_memory(cls, name: str | None) -> str | None:
        if name is not None and name.upper() not in MEMORY_PARTS:
            raise ValueError(f"unknown memory {name!r}; choose from {', '.join(MEMORY_PARTS)}")
        return name and name.upper()

    @model_validator(mode="after")
    def _one_procedure(self) -> Self:
        if len(given := self._procedures) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if self.memory and not 0x50 <= self.i2c_address <= 0x57:
            raise ValueError(f"i2c_address of a {self.memory} is from 0x50 to 0x57")
        if (self.instruments or self.memory_bytes) and not self.procedure:
            raise ValueError("instruments and memory_bytes go with a procedure in Python")
        return self

    @property
    def _procedures(self) -> list[Procedure]:
        keys: tuple[Procedure, ...] = ("memory", "registers", "flash", "serial", "procedure")
        return [key for key in keys if getattr(self, key)]

    @property
    def reached_by(self) -> Procedure | None:
        return next(iter(self._procedures), None)

    @property
    def reader_kind(self) -> str | None:
        """The kind of instrument that a board's `reader` must be. A procedure in Python takes any."""
        kinds = {"memory": "reader", "registers": "reader", "flash": "spi-bridge", "serial": "line"}
        return kinds.get(self.reached_by or "")

    @property
    def tests_itself(self) -> bool:
        return bool(self.serial or self.procedure)

    def may_give(self, parameter: str) -> bool:
        """What a procedure in Python gives is known only once it has run."""
        return bool(
            self.procedure or (self.serial and parameter in re.compile(self.serial.passes).groupindex)
        )

    @property
    def memory_under_test(self) -> MemoryPart | None:
        if self.memory:
            return MEMORY_PARTS[self.memory]
        if registers := self.registers:
            count, width = len(registers.addresses), registers.value_bytes
            name = f"{count} register{'s' * (count > 1)}"
            return MemoryPart(name, count * width, registers.address_bytes, width, tuple(registers.addresses))
        if flash := self.flash:
            count, width = len(flash.blocks), flash.block_bytes
            name = f"{count} flash block{'s' * (count > 1)}"
            return MemoryPart(name, count * width, 3, width, tuple(block * width for block in flash.blocks))
        if self.memory_bytes:
            return MemoryPart(f"{self.memory_bytes}-byte memory", self.memory_bytes, 0, 1)
        return None

    @property
    def rise_c(self) -> float:
        """Of the junction over the air, as far as the plan tells it."""
        return (self.power_w or 0) * (self.theta_ja_c_per_w or 0)
