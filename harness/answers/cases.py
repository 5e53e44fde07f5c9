"""Failure analysis, and the files that are attached to records."""

from typing import Annotated, Literal, get_args

from harness.answers import Means, Time, TypedDict

CaseState = Literal["open", "in-analysis", "closed"]
CASE_STATES: tuple[CaseState, ...] = get_args(CaseState)


class Attachment(TypedDict):
    attachment: Annotated[int, Means("Its number, for `harness attachment`")]
    name: str
    size_bytes: int
    sha256: str


class SavedAttachment(Attachment):
    file: str


class CaseStep(TypedDict):
    state: CaseState
    owner: str
    conclusion: str
    note: str
    attached: Attachment | None
    actor: str
    at: Time


class Case(TypedDict):
    run: int
    serial: str
    lot: str
    state: CaseState
    owner: str
    conclusion: str
    opened_at: Time
    changed_at: Time
    files: list[Attachment]
    steps: Annotated[list[CaseStep], Means("Oldest first")]


class CaseList(TypedDict):
    cases: list[Case]
