"""`harness unit`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import typer

from harness.answers.runs import UnitDetail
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
from harness.formats import local_time
from harness.views.units import readouts_table, sightings_table, stresses_table

SerialArgument = Annotated[str, typer.Argument(metavar="SERIAL", help="The unit's serial number.")]
FINDINGS = {
    "fail": ("failed", "Record that a unit has failed, or name the mechanism of its failure."),
    "withdraw": ("withdrawn", "Take a good unit out of the test. Its hours so far still count."),
    "lose": ("lost", "Record that a unit is missing. Its hours so far still count."),
    "set-aside": (
        "set-aside",
        "Leave a unit out of the count after failure analysis. It stays in the report.",
    ),
    "reinstate": (
        "reinstated",
        "Take back a mistaken finding. The unit goes on, if it is in its socket.",
    ),
}


def register(app: typer.Typer) -> None:
    group = command_group(
        app, "unit", "See a unit, or record a finding on it.\n\nExample: harness unit show 1 L1-001"
    )
    group.command()(show)
    for name, (kind, summary) in FINDINGS.items():
        example = f'Example: harness unit {name} 1 L1-007 --reason "see analysis report 41"'
        group.command(name, help=f"{summary}\n\n{example}")(_finding_command(kind))


def _finding_command(kind: str) -> Callable[..., None]:
    def record(
        run: RunArgument,
        serial: SerialArgument,
        reason: Annotated[str, typer.Option(help="Why. It is kept, with your name.")],
        mechanism: Annotated[str, typer.Option(help="Such as gate oxide, handling or ESD.")] = "",
        lab: LabOption = HERE,
        as_json: JsonOption = False,
    ) -> None:
        done = open_lab(lab).record_finding(run, serial, kind, reason, mechanism=mechanism)
        emit(done, as_json, lambda _: print(f"Unit {serial} of run {done['run']} is recorded as {kind}."))

    return record


def show(
    run: RunArgument, serial: SerialArgument, lab: LabOption = HERE, as_json: JsonOption = False
) -> None:
    """Show every readout of one unit, with its findings and its stress in every run.

    Example: harness unit show 1 L1-001
    """
    emit(open_lab(lab).show_unit(run, serial), as_json, _show)


def _show(unit: UnitDetail) -> None:
    title = (
        f"Unit {unit['serial']}, lot {unit['lot']}, "
        f"board {unit['board']} socket {unit['socket']}: {unit['status']}"
    )
    readouts = readouts_table(unit).without("actor", "instruments").without_empty_columns()
    show_table(replace(readouts, title=title, empty=f"{title}. It has not been read yet."))
    if unit["sightings"]:
        show_table(sightings_table(unit))
    if unit["stresses"]:
        show_table(stresses_table(unit).without_empty_columns())
    if case := unit["case"]:
        say(f"Its failure analysis is {case['state']}, with {case['owner']}. {case['conclusion']}".strip())
    for found in unit["findings"]:
        what = found["kind"] + (f" ({found['mechanism']})" if found["mechanism"] else "")
        say(f"{local_time(found['at'])}: {what}, by {found['actor']}: {found['reason']}")
