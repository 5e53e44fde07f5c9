"""Building blocks of the files that people write."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _printable(text: str) -> str:
    text = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in text).strip()
    if not text:
        raise ValueError("must not be empty")
    if not text.isprintable():
        raise ValueError("must be one line, without control characters")
    return text


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("must not be 0")
    return value


Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
# Strict, so that `true` is never read as 1.
Number = Annotated[float, Field(strict=True)]
NonZero = Annotated[Number, AfterValidator(_not_zero)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]
Celsius = Annotated[float, Field(gt=-273.15, le=1000, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]
