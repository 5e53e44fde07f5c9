"""What was seen of each unit under stress. Triggers refuse any change to a stored row."""

from datetime import datetime

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel


class WatchRound(SQLModel, table=True):
    """One parameter of every unit on a board, at one moment. A row for each value would be far larger.

    `by_socket` is a little-endian double for each socket from 1, NaN where there is no value. `number`
    counts the board's rounds from 0, and `hours` is what it had earned in the stage.
    """

    __tablename__ = "watch_round"

    load_id: int = Field(foreign_key="board_load.id", primary_key=True)
    parameter: str = Field(primary_key=True)
    number: int = Field(primary_key=True)
    unix_s: float
    stage: int
    hours: float
    crc32: int = Field(sa_type=BigInteger)
    by_socket: bytes


class Sighting(SQLModel, table=True):
    """A unit that went wrong under stress, between `good_hours` and `bad_hours` of its stage.

    `result` is as in a readout, and "pass" takes a sighting back. The placement's highest id stands.
    """

    id: int = Field(default=None, primary_key=True)
    load_id: int = Field(foreign_key="board_load.id", index=True)
    placement_id: int = Field(foreign_key="placement.id")
    interval_number: int
    round: int  # the board's watch round at that time
    good_hours: float
    bad_hours: float
    result: str
    detail: str
    instruments: str
    at: datetime
