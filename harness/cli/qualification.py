"""`harness qualification`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.answers.qualifications import QualificationList, QualificationMatrix
from harness.cli.common import (
    HERE,
    JsonOption,
    LabOption,
    command_group,
    emit,
    open_lab,
    print_table,
    say,
    show_table,
)
from harness.views.cases import cases_table
from harness.views.qualification import listed_result, matrix_remarks, matrix_table, outside_table


def register(app: typer.Typer) -> None:
    group = command_group(
        app, "qualification", "Follow a part's qualification.\n\nExample: harness qualification show jesd47"
    )
    group.command("list")(list_all)
    group.command()(show)
    group.command("add-result")(add_result)
    group.command("withdraw-result")(withdraw_result)


def list_all(lab: LabOption = HERE, as_json: JsonOption = False) -> None:
    """List the files in the lab's qualifications/, with their results.

    Example: harness qualification list
    """
    emit(open_lab(lab).list_qualifications(), as_json, _show_list)


def show(
    name: Annotated[
        str | None, typer.Argument(help="A name in the lab's qualifications/, or a file; else the only one.")
    ] = None,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Show the matrix: each test's condition, sample, read points, rejects and result.

    Example: harness qualification show jesd47
    """
    chosen: str | Path | None = name
    if name and name.lower().endswith(".toml"):
        places = (Path(name), lab / name, lab / "qualifications" / name)
        chosen = next((path for path in places if path.is_file()), Path(name))
    emit(open_lab(lab).show_qualification(chosen), as_json, _show_matrix)


def add_result(
    name: Annotated[str, typer.Argument(help="A name in the lab's qualifications/.")],
    test: Annotated[str, typer.Argument(help="The name of a row of its matrix.")],
    lot: Annotated[str, typer.Option(help="The lot that the units came from.")],
    units: Annotated[int, typer.Option(help="How many were tested, with the rejects.")],
    rejects: Annotated[int, typer.Option(help="How many of them failed.")],
    source: Annotated[str, typer.Option(help="Who did the test, or on which rig.")],
    done_on: Annotated[str, typer.Option(metavar="DATE", help="When it ended.")],
    files: Annotated[list[Path], typer.Option("--file", help="Its report or data. Repeat it for more.")],
    hours: Annotated[float | None, typer.Option(help="If the row asks for hours.")] = None,
    cycles: Annotated[int | None, typer.Option(help="If the row asks for cycles.")] = None,
    passed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERIALS", help="The units that passed, with commas, if they go on to another test."
        ),
    ] = None,
    note: Annotated[str, typer.Option(help="Printed with the result.")] = "",
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Enter one lot's result in a test that was done elsewhere, at the condition that the row asks for.

    Example: harness qualification add-result aec-q100 wire-pull --lot L1 --units 5 --rejects 0
    --source "Assembly site" --done-on 2026-03-02 --file pull.pdf
    """
    serials = [serial for given in passed or () for serial in given.split(",")]
    added = open_lab(lab).add_outside_result(
        name, test, lot=lot, units=units, rejects=rejects, source=source, done_on=done_on, files=files,
        hours=hours, cycles=cycles, passed_serials=serials, note=note,
    )  # fmt: skip
    condition = f", at: {added['condition']}" if added["condition"] else ""
    emit(added, as_json, lambda _: say(f"Entered as result {added['result']} of {added['test']}{condition}."))


def withdraw_result(
    result: Annotated[int, typer.Argument(help="Its number, as `qualification show` gives it.")],
    reason: Annotated[str, typer.Option(help="Why. It is kept, with your name.")],
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Take a result from elsewhere out of the count. It stays in the matrix and the report.

    Example: harness qualification withdraw-result 2 --reason "entered for the wrong lot"
    """
    gone = open_lab(lab).withdraw_outside_result(result, reason)
    emit(gone, as_json, lambda _: say(f"Result {result} is withdrawn."))


def _show_list(listed: QualificationList) -> None:
    found = listed["qualifications"]
    if not found:
        print("The lab has no qualification. `harness init --template jesd47` writes one.")
        return
    rows = []
    for one in found:
        passed = None if one["error"] else f"{one['tests_passed']} of {one['tests']}"
        rows.append(
            (
                one["name"],
                one["title"],
                one["part"] or one["family"],
                passed,
                listed_result(one) or "cannot be read",
            )
        )
    print_table("", ("Name", "Title", "Part", "Tests passed", "Result"), rows)
    for error in filter(None, (one["error"] for one in found)):
        print(error)


def _show_matrix(matrix: QualificationMatrix) -> None:
    show_table(matrix_table(matrix))
    for table in (outside_table(matrix), cases_table(matrix["cases"])):
        if table.rows:
            show_table(table.without_empty_columns())
    for line in matrix_remarks(matrix):
        say(line)
