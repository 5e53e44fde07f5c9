"""sim.toml: what the controller cannot know, such as how ovens move and how parts age."""

from typing import Any

from pydantic import Field, field_validator

from sequences.config.section import Count, Name, NonNegative, Number, Positive, Section
from sim import ChamberSpec, LotSpec
from sim.spec import Sees


class Parts(Section):
    lot: Name
    units: Count


class BoardContents(Section):
    parts: list[Parts] | None = None  # in socket order; unset, every socket holds a healthy part
    socket_ohms: NonNegative = 0
    rise_c_per_w: NonNegative = 0
    series: bool = False


class Seen(Section):
    """What one of bench.toml's conditions sees, in its own unit. Unset, it lies inside the bench's limits."""

    sees: Sees | None = None
    value: Number | None = None
    other: Number | None = None
    period_s: Positive = 1


class SimSettings(Section):
    seed: int = 1
    chamber: dict[Name, ChamberSpec] = Field(default_factory=dict)
    lot: dict[Name, LotSpec] = Field(default_factory=dict)
    board: dict[Name, BoardContents] = Field(default_factory=dict)
    fixture: dict[Name, BoardContents] = Field(default_factory=dict)
    condition: dict[Name, dict[Name, Seen]] = Field(default_factory=dict)  # by chamber or board, and name
    instrument: dict[Name, dict[str, Any]] = Field(default_factory=dict)  # panel settings

    @field_validator("chamber", "lot", mode="before")
    @classmethod
    def _named_by_key(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        return {
            name: table | {"name": name} if isinstance(table, dict) else table
            for name, table in tables.items()
        }
