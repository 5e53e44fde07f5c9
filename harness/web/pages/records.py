"""The forms for failure analysis and for results from elsewhere, and their files."""

from typing import Annotated

from fastapi import Form, Response

from harness.errors import InputError
from harness.views.columns import unit_link
from harness.web import records
from harness.web.pages.page import Typed, done
from harness.web.routes import ActingLab, Routes
from harness.web.templating import link

routes = Routes()


@routes.on("POST /runs/{run}/cases", "engineer", upload=True)
def record_case(lab: ActingLab, run: str, form: Annotated[records.CaseForm, Form()]) -> Response:
    case = records.record_case(lab, run, form)
    return done(unit_link(case["run"], case["serial"]), f"The case is {case['state']}.")


@routes.on("POST /qualifications/{name}/results", "engineer", upload=True)
def add_result(lab: ActingLab, name: str, form: Annotated[records.ResultForm, Form()]) -> Response:
    added = records.add_outside_result(lab, name, form)
    return done(link("/qualifications", name=added["qualification"]), f"Entered as result {added['result']}.")


@routes.on("POST /results/withdraw", "engineer")
def withdraw_result(lab: ActingLab, typed: Typed) -> Response:
    if not (number := typed.get("result", "")).isdecimal() or len(number) > 9:
        raise InputError("choose a result")
    gone = lab.withdraw_outside_result(int(number), typed.get("reason", ""))
    return done(link("/qualifications", name=gone["qualification"]), f"Result {number} is withdrawn.")


@routes.on("GET /attachments/{attachment}", "viewer")
def attachment(lab: ActingLab, attachment: int) -> Response:
    return records.attachment(lab, attachment)
