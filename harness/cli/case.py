"""`harness case` and `harness attachment`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from harness.answers.cases import Case
from harness.cli.common import (
    HERE,
    JsonOption,
    LabOption,
    RunArgument,
    command_group,
    emit,
    open_lab,
    say,
    show_table,
)
from harness.cli.unit import SerialArgument
from harness.errors import InputError
from harness.views.cases import cases_table, steps_table

OwnerOption = Annotated[str | None, typer.Option(help="Who does the analysis.")]
NoteOption = Annotated[str, typer.Option(help="What was done or seen.")]
FilesOption = Annotated[
    list[Path] | None, typer.Option("--file", help="A file to attach. Repeat it for more.")
]


def register(app: typer.Typer) -> None:
    group = command_group(
        app, "case", "Follow a unit's failure analysis.\n\nExample: harness case list --open"
    )
    group.command("list")(list_all)
    group.command()(show)
    group.command("open")(open_case)
    group.command()(update)
    group.command()(close)
    app.command()(attachment)


def list_all(
    run: Annotated[str | None, typer.Argument(metavar="RUN", help="Only this run's.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Leave out the closed ones.")] = False,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """List the cases, the newest first.

    Example: harness case list --open
    """
    listed = open_lab(lab).list_cases(run, only_open=only_open)
    emit(listed, as_json, lambda _: show_table(cases_table(listed["cases"])))


def show(
    run: RunArgument, serial: SerialArgument, lab: LabOption = HERE, as_json: JsonOption = False
) -> None:
    """Show a unit's case, step by step.

    Example: harness case show 1 L1-007
    """
    if (case := open_lab(lab).show_unit(run, serial)["case"]) is None:
        raise InputError(f"unit {serial} has no case; `harness case open` opens one")
    emit(case, as_json, _show)


def open_case(
    run: RunArgument,
    serial: SerialArgument,
    owner: OwnerOption = None,
    note: NoteOption = "",
    files: FilesOption = None,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Open a case on a unit, or open it again. It is yours unless you name an owner.

    Example: harness case open 1 L1-007 --owner kim --note "no output at 500 h"
    """
    case = open_lab(lab).record_case(run, serial, state="open", owner=owner, note=note, files=files or ())
    emit(case, as_json, _show)


def update(
    run: RunArgument,
    serial: SerialArgument,
    state: Annotated[str | None, typer.Option(help="open or in-analysis.")] = None,
    owner: OwnerOption = None,
    note: NoteOption = "",
    files: FilesOption = None,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add a note or files to a case, or change its state or its owner.

    Example: harness case update 1 L1-007 --state in-analysis --file x-ray.png
    """
    case = open_lab(lab).record_case(run, serial, state=state, owner=owner, note=note, files=files or ())
    emit(case, as_json, _show)


def close(
    run: RunArgument,
    serial: SerialArgument,
    conclusion: Annotated[str, typer.Option(help="What the analysis found. The report prints it.")],
    files: FilesOption = None,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Close a case. The unit counts as before: `harness unit` changes that.

    Example: harness case close 1 L1-007 --conclusion "melted input diode" --file report.pdf
    """
    case = open_lab(lab).record_case(run, serial, state="closed", conclusion=conclusion, files=files or ())
    emit(case, as_json, _show)


def attachment(
    number: Annotated[int, typer.Argument(help="As a case or a qualification shows it.")],
    out: Annotated[Path, typer.Option(show_default="the current folder", help="A file or a folder.")] = HERE,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Save a file that is attached to a case or to a result from elsewhere.

    Example: harness attachment 3 --out report.pdf
    """
    emit(open_lab(lab).save_attachment(number, out), as_json, lambda saved: say(f"Wrote {saved['file']}"))


def _show(case: Case) -> None:
    title = f"Unit {case['serial']} of run {case['run']}: {case['state']}, with {case['owner']}"
    show_table(replace(steps_table(case).without_empty_columns(), title=title))
