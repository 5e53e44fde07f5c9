"""A qualification file: tests, lots and accept numbers."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from harness.answers.runs import CountedIn
from sequences.config.plan import Humidity, TestName
from sequences.config.section import Celsius, Count, Name, NonNegative, Positive, Section

FOLDER = "qualifications"


class Requirement(Section):
    """One row of the matrix. A condition that is left out is not checked."""

    test: TestName
    name: Name | None = None
    lots: Count
    units: Count  # in each lot
    accept: Annotated[int, Field(ge=0, strict=True)] = 0  # over all lots
    max_defective_percent: Annotated[float, Field(gt=0, lt=100, strict=True)] | None = None  # in each lot
    accept_in_lot: Annotated[int, Field(ge=0, strict=True)] = 0  # where that is more than the percentage
    outside: StrictBool = False  # done elsewhere, so no run counts
    method: Name | None = None
    hours: Positive | None = None
    cycles: Count | None = None
    min_temperature_c: Celsius | None = None
    max_temperature_c: Celsius | None = None
    at_junction: StrictBool = False
    tolerance_c: NonNegative = 5
    humidity_percent: Humidity | None = None
    humidity_tolerance_percent: NonNegative = 5
    bias: StrictBool | None = None
    min_voltage_v: Positive | None = None
    low_c: Celsius | None = None
    high_c: Celsius | None = None
    soak_minutes: Positive | None = None
    read_cold_c: Celsius | None = None
    read_room: StrictBool = False
    read_hot_c: Celsius | None = None
    after: Name | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.hours and self.cycles:
            raise ValueError("give hours or cycles, and not both")
        if not (self.length or self.outside):
            raise ValueError("give hours or cycles; or outside = true for a test that is done elsewhere")
        if self.max_defective_percent and self.accept:
            raise ValueError("accept is over all lots; max_defective_percent goes with accept_in_lot")
        if self.accept_in_lot and not self.max_defective_percent:
            raise ValueError("accept_in_lot goes with max_defective_percent")
        if (self.low_c is None) != (self.high_c is None):
            raise ValueError("low_c and high_c go together")
        least, most = self.min_temperature_c, self.max_temperature_c
        if self.low_c is not None and self.high_c is not None:
            if self.low_c >= self.high_c:
                raise ValueError("low_c must be below high_c")
            if self.hours or least is not None or most is not None:
                raise ValueError("low_c and high_c go with cycles, and with no other temperature")
        elif least is None and most is None and not self.outside:
            raise ValueError("give min_temperature_c or max_temperature_c; or low_c and high_c for cycling")
        elif self.soak_minutes:
            raise ValueError("soak_minutes goes with low_c and high_c")
        if least is not None and most is not None and least > most:
            raise ValueError("min_temperature_c is above max_temperature_c")
        if self.accept >= self.lots * self.units or self.accept_in_lot >= self.units:
            accept = self.accept or self.accept_in_lot
            raise ValueError(f"an accept number of {accept} would pass even if every unit failed")
        return self

    @property
    def label(self) -> str:
        return self.name or self.test

    @property
    def counted_in(self) -> CountedIn | None:
        return "hours" if self.hours else "cycles" if self.cycles else None

    @property
    def length(self) -> float:
        return self.hours or self.cycles or 0

    def amount(self, value: float) -> str:
        return f"{value:,.10g} {'h' if self.hours else 'cycles'}"

    @property
    def condition(self) -> str:
        parts = [*self._stress(), *([self.amount(self.length)] if self.length else [])]
        return ", ".join([*parts, *([f"after {self.after}"] if self.after else [])]) or "done elsewhere"

    @property
    def attested(self) -> str:
        """What whoever enters a result from elsewhere vouches for. Stored results are compared with it."""
        reads = {"cold": self.read_cold_c, "hot": self.read_hot_c}
        parts = [*self._stress(), *(f"read {side} at {c:g} °C" for side, c in reads.items() if c is not None)]
        parts += ["read at room temperature"] * self.read_room
        parts += [f"soaks of {self.soak_minutes:g} min"] if self.soak_minutes else []
        parts += [f"counted in {self.counted_in}"] if self.counted_in else []
        return ", ".join([*parts, *([f"after {self.after}"] if self.after else [])])

    def _stress(self) -> list[str]:
        least, most, place = self.min_temperature_c, self.max_temperature_c, "Tj " * self.at_junction
        if self.low_c is not None:
            parts = [f"{self.low_c:g} to {self.high_c:g} °C"]
        elif least is None and most is None:
            parts = []
        elif least is None or most is None:
            parts = [f"{place}≤ {most:g} °C" if least is None else f"{place}≥ {least:g} °C"]
        else:
            parts = [f"{place}{least:g} °C" if least == most else f"{place}{least:g} to {most:g} °C"]
        parts += [f"{self.humidity_percent:g} % RH"] if self.humidity_percent else []
        if self.min_voltage_v:
            parts.append(f"≥ {self.min_voltage_v:g} V")
        elif self.bias is not None:
            parts.append("biased" if self.bias else "unbiased")
        return [self.method, *parts] if self.method else parts


class Qualification(Section):
    title: Name | None = None
    part: Name | None = None
    family: Name | None = None
    lots: list[Name] = Field(default_factory=list)  # only these count; any lot if empty
    runs: list[Count] = Field(default_factory=list)  # besides those whose plans name this qualification
    test: Annotated[list[Requirement], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.part or self.family):
            raise ValueError("give the part or the family that is to be qualified")
        earlier: set[str] = set()
        for row in self.test:
            if row.label in earlier:
                raise ValueError(f"two tests are called {row.label!r}; give each a name of its own")
            if row.after and row.after not in earlier:
                raise ValueError(f"{row.label} comes after {row.after!r}, which is not a test above it")
            if self.lots and row.lots > len(set(self.lots)):
                raise ValueError(f"{row.label} needs {row.lots} lots, and `lots` names {len(set(self.lots))}")
            earlier.add(row.label)
        return self

    def covers(self, part_number: str, family: str) -> bool:
        return part_number == self.part or family == self.family
