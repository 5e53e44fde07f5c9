"""A qualification's matrix, and the list of a lab's qualifications."""

from typing import Annotated, Literal

from harness.answers import Means, Time, TypedDict
from harness.answers.cases import Attachment, Case
from harness.answers.runs import CountedIn

Verdict = Literal["pass", "fail", "in progress"]


class LotCounts(TypedDict):
    name: str
    started: int
    completed: Annotated[int, Means("Units that passed a read at the full length")]
    rejects: int
    on_test: int


class LotDefective(TypedDict):
    name: str
    units: Annotated[int, Means("Those that completed, were rejected or are on test")]
    rejects: int
    percent: float | None
    allowed: Annotated[int, Means("The most rejects that pass, among these units")]
    failed: Annotated[bool, Means("No further good unit can save it")]


class Withdrawal(TypedDict):
    reason: str
    actor: str
    at: Time


class ResultFromOutside(TypedDict):
    result: Annotated[int, Means("Its number")]
    qualification: str
    test: Annotated[str, Means("The name of the matrix's row")]
    part: Annotated[str, Means("The qualification's part, or else its family, when this was entered")]
    condition: Annotated[str, Means("What the row asked for then, apart from the length")]
    lot: str
    units: int
    rejects: int
    passed_serials: Annotated[list[str], Means("Empty if the units were only counted")]
    length: Annotated[float | None, Means("Hours or cycles, as the row counts")]
    source: str
    done_on: Annotated[str, Means("A date")]
    note: str
    files: list[Attachment]
    actor: str
    at: Time
    withdrawn: Withdrawal | None


class DepartedUnit(TypedDict):
    run: int
    lot: str
    serial: str
    finding: Annotated[str, Means("failed, withdrawn, lost or set-aside")]
    mechanism: str
    reason: str
    by: str


class JudgedTest(TypedDict):
    name: str
    test: str
    condition: Annotated[str, Means("What is asked, in words, with the length")]
    counted_in: Annotated[CountedIn | None, Means("Null for an outside test with no length")]
    length: Annotated[float, Means("Hours or cycles, as are the read points")]
    required_lots: int
    required_units: Annotated[int, Means("In each lot")]
    accept: Annotated[int, Means("The most rejects that still pass, over all lots")]
    max_defective_percent: Annotated[float | None, Means("If each lot is judged by it")]
    defective: Annotated[list[LotDefective], Means("Only with `max_defective_percent`")]
    runs: list[int]
    lots: list[LotCounts]
    read_points: list[float]
    read_points_done: list[float]
    rejects: int
    rejected_units: list[DepartedUnit]
    uncounted_units: Annotated[list[DepartedUnit], Means("Set aside, withdrawn, lost, or failed elsewhere")]
    outside_results: Annotated[list[ResultFromOutside], Means("With those that were withdrawn")]
    open_cases: Annotated[list[str], Means("Its rejects and uncounted units whose analysis is not closed")]
    awaits_analysis: Annotated[
        bool, Means("It would pass, but for an open case on a unit that is not counted")
    ]
    result: Verdict
    reason: Annotated[str, Means("Why it is no pass, or empty")]
    notes: list[str]


class QualificationMatrix(TypedDict):
    name: str
    title: str
    part: str | None
    family: str | None
    result: Verdict
    runs: list[int]
    data_label: str
    tests: list[JudgedTest]
    cases: Annotated[list[Case], Means("Of its runs")]
    warnings: list[str]


class ListedQualification(TypedDict):
    name: str
    title: str | None
    part: str | None
    family: str | None
    result: Verdict | None
    runs: list[int] | None
    tests: int | None
    outside_results: int | None
    tests_passed: int | None
    error: Annotated[str | None, Means("Why the file cannot be read; all but the name are then null")]


class QualificationList(TypedDict):
    qualifications: list[ListedQualification]
