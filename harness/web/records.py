"""Cases and results from elsewhere as they come from a form, which a page and the API share."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from fastapi import Response, UploadFile
from pydantic import Field, model_validator

from harness.answers.cases import Case
from harness.answers.qualifications import ResultFromOutside
from harness.lab import Lab
from harness.web.files import download, uploaded
from harness.web.options import Strict
from harness.workspace.attachments import find_attachment

ANY_FILE = "application/octet-stream"


class _WithFiles(Strict):
    key: str = Field("", description="A page's form has it, in place of the Idempotency-Key header")
    file: list[UploadFile] = Field([], description="Repeat it for more")

    @model_validator(mode="before")
    @classmethod
    def _without_empty_boxes(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        files = [own for own in given.get("file", ()) if getattr(own, "filename", own)]
        return {key: value for key, value in given.items() if value != ""} | {"file": files}


class CaseForm(_WithFiles):
    serial: str
    state: str | None = Field(None, description="open, in-analysis or closed")
    owner: str | None = None
    conclusion: str | None = None
    note: str = ""


class ResultForm(_WithFiles):
    test: str
    lot: str
    units: int
    rejects: int
    source: str = Field(description="Who did the test")
    done_on: str = Field(description="The date on which it ended")
    hours: float | None = None
    cycles: int | None = None
    passed_serials: str = Field("", description="One to a line")
    note: str = ""


@contextmanager
def _paths(uploads: Sequence[UploadFile]) -> Iterator[list[Path]]:
    with ExitStack() as stack:
        yield [stack.enter_context(uploaded(upload)) for upload in uploads]


def record_case(lab: Lab, run: str, form: CaseForm) -> Case:
    with _paths(form.file) as files:
        return lab.record_case(run, files=files, **form.model_dump(exclude={"key", "file"}))


def add_outside_result(lab: Lab, name: str, form: ResultForm) -> ResultFromOutside:
    serials = [line for line in form.passed_serials.splitlines() if line.strip()]
    with _paths(form.file) as files:
        given = form.model_dump(exclude={"key", "file", "passed_serials"})
        return lab.add_outside_result(name, files=files, passed_serials=serials, **given)


def attachment(lab: Lab, number: int) -> Response:
    """Whatever it holds, a browser only saves it."""
    name = find_attachment(lab.workspace, number)["name"]
    response = download(name, lambda path: lab.save_attachment(number, path))
    response.headers["content-type"] = ANY_FILE
    return response
