"""What a parameter must stay within. A lot may have its own limits, and so may a read temperature."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, ValidationError, model_validator

from sequences.config.section import Celsius, Number, Positive, Section


class Range(Section):
    """In the unit that the parameter's name ends in."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class Limits(Range):
    max_drift: Positive | None = None
    max_drift_percent: Positive | None = None


class LimitsAt(Limits):
    temperature_c: Celsius


class WrittenLimits(Limits):
    at: list[LimitsAt] = Field(default_factory=list)


def in_force(
    of_plan: Mapping[str, WrittenLimits], of_lot: Mapping[str, WrittenLimits], temperature_c: float | None
) -> dict[str, Limits]:
    """Key by key, a lot's figure replaces the plan's, and a temperature's replaces either."""
    limits = {}
    for name in {**of_plan, **of_lot}:
        (plan, plan_at), (lot, lot_at) = (_figures(own.get(name), temperature_c) for own in (of_plan, of_lot))
        if unclear := sorted(lot.keys() & plan_at.keys() - lot_at.keys()):
            raise ValueError(
                f"{name} has a {unclear[0]} for the lot and another for {temperature_c:g} °C, "
                f"so give the lot its own at {temperature_c:g} °C"
            )
        try:
            limits[name] = Limits(**plan | lot | plan_at | lot_at)
        except ValidationError as error:
            raise ValueError(f"{name}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from error
    return limits


def _figures(
    limits: WrittenLimits | None, temperature_c: float | None
) -> tuple[dict[str, float], dict[str, float]]:
    at = next((own for own in limits.at if own.temperature_c == temperature_c), None) if limits else None
    general, own = (
        each.model_dump(include=set(Limits.model_fields), exclude_none=True) if each else {}
        for each in (limits, at)
    )
    return general, own
