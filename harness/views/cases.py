"""Failure analysis, and attached files."""

from collections.abc import Sequence

from harness.answers.cases import Attachment, Case, CaseStep
from harness.views.columns import ACTOR, LOT, RUN, SERIAL
from harness.views.table import Column, Table


def file_names(files: Sequence[Attachment]) -> str:
    return ", ".join(f"{file['name']} ({file['attachment']})" for file in files)


def file_link(file: Attachment | None) -> str | None:
    return f"/attachments/{file['attachment']}" if file else None


def cases_table(cases: Sequence[Case]) -> Table[Case]:
    columns: list[Column[Case]] = [
        RUN,
        SERIAL,
        LOT,
        Column("state", "State", "state"),
        Column("owner", "Owner"),
        Column("opened_at", "Opened", "time"),
        Column("conclusion", "Conclusion", "prose"),
        Column("files", "Files", "prose", value=lambda case: file_names(case["files"])),
    ]
    return Table("cases", "Failure analysis", columns, cases, "There is no case.")


def steps_table(case: Case) -> Table[CaseStep]:
    def attached(step: CaseStep) -> str:
        return file_names([step["attached"]] if step["attached"] else [])

    columns: list[Column[CaseStep]] = [
        Column("at", "When", "time"),
        Column("state", "State", "state"),
        Column("owner", "Owner"),
        Column("note", "Note", "prose"),
        Column("conclusion", "Conclusion", "prose"),
        Column("attached", "File", "text", lambda step: file_link(step["attached"]), attached),
        ACTOR,
    ]
    return Table("case", "Failure analysis", columns, case["steps"])
