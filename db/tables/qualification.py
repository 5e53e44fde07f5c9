"""What people add to a qualification. Triggers refuse any change to a stored row."""

from datetime import date, datetime

from sqlalchemy import JSON
from sqlmodel import Field, SQLModel


class OutsideResult(SQLModel, table=True):
    """One lot's result in a test that was done elsewhere, for the row `test` of a qualification.

    `part` and `condition` are what the qualification asked for then: the result proves nothing else.
    """

    __tablename__ = "outside_result"

    id: int = Field(default=None, primary_key=True)
    qualification: str
    test: str
    part: str
    condition: str
    lot: str
    units: int
    rejects: int
    passed_serials: list[str] = Field(sa_type=JSON)  # empty if the units were only counted
    length: float | None  # hours or cycles, as the row counts; NULL for a test without a length
    source: str
    done_on: date
    note: str
    actor: str
    at: datetime


class OutsideFile(SQLModel, table=True):
    __tablename__ = "outside_file"

    result_id: int = Field(foreign_key="outside_result.id", primary_key=True)
    file_id: int = Field(foreign_key="imported_file.id", primary_key=True)


class OutsideWithdrawal(SQLModel, table=True):
    """A person's word that a result was entered wrongly. It no longer counts, and stays on show."""

    __tablename__ = "outside_withdrawal"

    result_id: int = Field(foreign_key="outside_result.id", primary_key=True)
    reason: str
    actor: str
    at: datetime


class CaseEntry(SQLModel, table=True):
    """One step in the failure analysis of a unit of a run. The placement's row with the highest id stands.

    Each row holds the whole `state`, `owner` and `conclusion`. `note` and `file_id` belong to the step.
    """

    __tablename__ = "case_entry"

    id: int = Field(default=None, primary_key=True)
    load_id: int = Field(foreign_key="board_load.id", index=True)
    placement_id: int = Field(foreign_key="placement.id")
    state: str
    owner: str
    conclusion: str
    note: str
    file_id: int | None = Field(default=None, foreign_key="imported_file.id")
    actor: str
    at: datetime
