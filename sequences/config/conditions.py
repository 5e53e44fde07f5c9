"""A measured condition that hours depend on, or that trips an interlock. Plans and benches both give them."""

from typing import Literal, Self

from pydantic import model_validator

from sequences.config.limits import Range
from sequences.config.section import NonNegative, Positive


class ConditionLimits(Range):
    """Outside them a board earns nothing. "hold" also cools it for a person, and "cut" cuts its bias."""

    below_temperature_c: NonNegative | None = None  # for a dew point: its margin to the coldest reading
    changes_by: Positive | None = None  # for a heartbeat
    changes_within_s: Positive | None = None
    action: Literal["gate", "hold", "cut"] = "gate"
    delay_s: NonNegative = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.changes_by is None) != (self.changes_within_s is None):
            raise ValueError("a heartbeat needs both changes_by and changes_within_s")
        if self.action != "gate" and not self.is_limited:
            raise ValueError(f'action = "{self.action}" needs a limit, such as min or max')
        return self

    @property
    def is_limited(self) -> bool:
        return any(
            limit is not None for limit in (self.min, self.max, self.below_temperature_c, self.changes_by)
        )
