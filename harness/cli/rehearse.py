"""`harness rehearse`."""

import logging
from typing import Annotated

import typer

from harness.answers.rehearsal import Rehearsal
from harness.cli.common import HERE, JsonOption, LabOption, emit, print_table, say
from harness.cli.demo import Terminal
from harness.cli.plan import PlanArgument
from harness.formats import counted, hours, local_time

MOST_LINES = 40


def register(app: typer.Typer) -> None:
    app.command()(rehearse)


def rehearse(
    plan: PlanArgument,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", show_default="now", help='When it starts, such as "2027-03-01 08:00".'),
    ] = None,
    python_check: Annotated[bool, typer.Option(help="Run the plan's python_check, on made-up data.")] = True,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Play a plan on a simulated twin of the bench: its dates, and what would hold it or harm a part.

    It opens no port and stores nothing. The exit code is 1 if it finds a fault.

    Example: harness rehearse htol --start "2027-03-01 08:00"
    """
    from harness.simulation.rehearsal import play
    from harness.workspace.folder import LabFolder

    logging.getLogger().addHandler(logging.NullHandler())  # the twin's alarms are in the answer
    terminal = Terminal(quiet=as_json)
    with terminal.bar:
        played = play.rehearse(
            LabFolder(lab), plan, start=start, python_check=python_check, progress=terminal.progress
        )
    emit(played, as_json, _show)
    if not played["ok"]:
        raise typer.Exit(1)


def _show(played: Rehearsal) -> None:
    rows = [(local_time(own["at"]), hours(own["elapsed_hours"]), own["text"]) for own in played["timeline"]]
    if (more := len(rows) - MOST_LINES) > 1:
        rows[MOST_LINES // 2 : -MOST_LINES // 2] = [("", "", f"{more:,} more, which --json lists")]
    if rows:
        print_table(f"{played['name']}, rehearsed", ("When", "Hour", "What happens"), rows)
    for note in played["not_simulated"]:
        say(f"Note: {note}")
    for warning in played["warnings"]:
        say(f"Warning: {warning}.")
    for title, found in (("Alarm", played["alarms"]), ("Harm", played["harms"])):
        for own in found[:5]:
            say(f"{title} at hour {hours(own['elapsed_hours'])}: {own['text']}")
        if len(found) > 5:
            say(f"And {len(found) - 5:,} more, which --json lists.")
    for hold in played["holds"]:
        board = f", board {hold['board']}" if hold["board"] else ""
        say(f"Hold at hour {hours(hold['elapsed_hours'])}{board}: {hold['reason']}")
    say("\n" + _verdict(played), bold=True)


def _verdict(played: Rehearsal) -> str:
    when = f"{local_time(played['ended_at'])}, after {hours(played['elapsed_hours'])} h"
    if played["state"] == "refused":
        return "The controller would refuse to start it."
    if played["state"] == "held":
        return f"It would hold on {when}. Nothing after that was rehearsed."
    found = [
        counted(len(own), noun)
        for noun, own in (("harm", played["harms"]), ("alarm", played["alarms"]))
        if own
    ]
    return f"It would end on {when}" + (f", with {' and '.join(found)}." if found else ", with no hold.")
