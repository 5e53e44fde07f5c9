"""What the instruments said at one moment."""

from dataclasses import dataclass, field
from datetime import datetime

from drivers.capabilities import ChamberReading, OutputReading


@dataclass(slots=True)
class BoardView:
    rails: list[OutputReading] | None  # None if any of them could not be read
    board_c: float | None = None
    ambient_c: float | None = None  # around the parts: the board's thermocouple, or else the chamber's air
    rise_c: float | None = None  # of the junctions, where the plan gives θja
    conditions: dict[str, float | None] = field(default_factory=dict)  # lacks those whose meter is silent
    connected: frozenset[int] | None = None  # the sockets whose isolator is closed, if it answered

    @property
    def junction_c(self) -> float | None:
        return None if self.ambient_c is None or self.rise_c is None else self.ambient_c + self.rise_c


@dataclass(slots=True)
class Observation:
    at: datetime
    unix_s: float
    monotonic_s: float
    session: str  # monotonic times of different controllers cannot be compared
    chamber: ChamberReading | None = None
    sensor_c: float | None = None
    air_c: float | None = None
    boards: dict[int, BoardView] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by instrument
    can_store: bool = True
