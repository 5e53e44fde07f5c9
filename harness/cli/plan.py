"""`harness plan`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.answers.plans import PlanCheck
from harness.cli.common import HERE, JsonOption, LabOption, command_group, emit, open_lab, print_table, say
from harness.formats import figure, hours, local_time, plain, series

PlanArgument = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan file, or its name in the lab's plans/.")
]


def register(app: typer.Typer) -> None:
    command_group(app, "plan", "Check a plan.\n\nExample: harness plan check plans/smoke.toml").command()(
        check
    )


def check(plan: PlanArgument, lab: LabOption = HERE, as_json: JsonOption = False) -> None:
    """Dry run: check a plan against the bench, and show when it should end and the FIT of a clean run.

    Example: harness plan check plans/smoke.toml
    """
    emit(open_lab(lab).check_plan(plan), as_json, _show)


def _show(checked: PlanCheck) -> None:
    rows = [
        (
            cell["name"],
            cell["chamber"],
            ", ".join(cell["boards"]),
            cell["units"],
            stage["test"],
            stage["condition"],
            f"{series(stage['read_points'])} {stage['counted_in']}",
        )
        for cell in checked["cells"]
        for stage in cell["stages"]
    ]
    headers = ("Cell", "Chamber", "Boards", "Units", "Test", "Condition", "Read points")
    print_table(f"{checked['name']}: the plan can be started", headers, rows)
    say(
        f"Started now, it should end about {local_time(checked['expected_finish'])} "
        f"({hours(checked['expected_hours'])} h)."
    )
    for clean in checked["clean_run"]:
        say(
            f"With no failure, {clean['test']} would show {figure(clean['fit'])} "
            f"FIT at {plain(clean['use_temperature_c'])} °C "
            f"and {plain(clean['confidence'] * 100)} % confidence, with Ea {plain(clean['ea_ev'])} eV."
        )
    for warning in checked["warnings"]:
        say(f"Warning: {warning}.")
