"""Failure analysis, results from elsewhere, and their files."""

from typing import Annotated

from fastapi import Form, Response

from harness.answers.cases import Case, CaseList
from harness.answers.qualifications import ResultFromOutside
from harness.web import records
from harness.web.answers import Paged, WithNext
from harness.web.options import Strict
from harness.web.routes import ActingLab, Routes

routes = Routes("Failure analysis and results from elsewhere")
WITH_FILES = Form(media_type="multipart/form-data")


class Withdrawing(Strict):
    reason: str


@routes.on("GET /api/cases", "viewer", "list_cases")
def list_cases(
    lab: ActingLab, page: Paged, run: str | None = None, only_open: bool = False
) -> WithNext[CaseList]:
    return page.of_all("cases", lab.list_cases(run, only_open=only_open))


@routes.on("POST /api/runs/{run}/cases", "engineer", "record_case", upload=True)
def record_case(lab: ActingLab, run: str, form: Annotated[records.CaseForm, WITH_FILES]) -> Case:
    """Open a unit's case, or add to it. What is left out stays as it is."""
    return records.record_case(lab, run, form)


@routes.on("POST /api/qualifications/{name}/results", "engineer", "add_outside_result", upload=True)
def add_outside_result(
    lab: ActingLab, name: str, form: Annotated[records.ResultForm, WITH_FILES]
) -> ResultFromOutside:
    """One lot's result in a test that was done elsewhere."""
    return records.add_outside_result(lab, name, form)


@routes.on("POST /api/results/{result}/withdraw", "engineer", "withdraw_outside_result")
def withdraw_outside_result(lab: ActingLab, result: int, body: Withdrawing) -> ResultFromOutside:
    return lab.withdraw_outside_result(result, body.reason)


@routes.on("GET /api/attachments/{attachment}", "viewer", "save_attachment", media_types=[records.ANY_FILE])
def save_attachment(lab: ActingLab, attachment: int) -> Response:
    return records.attachment(lab, attachment)
