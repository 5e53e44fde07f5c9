"""`harness calendar`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.answers.calendar import LabCalendar
from harness.cli.common import HERE, JsonOption, LabOption, emit, open_lab, say, show_table
from harness.errors import InputError
from harness.views.calendar import chambers_table, icalendar, readouts_table


def register(app: typer.Typer) -> None:
    app.command()(calendar)


def calendar(
    weeks: Annotated[int, typer.Option(help="How far ahead to list readouts.")] = 8,
    only_manual: Annotated[bool, typer.Option("--manual", help="Only readouts that need a person.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.ics", help="Write them for a calendar program.")
    ] = None,
    lab: LabOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Show when each readout should fall due, and when each chamber is free.

    Example: harness calendar --weeks 12 --out readouts.ics
    """
    from harness.files.writers import replacing

    if out and out.suffix.lower() != ".ics":
        raise InputError(f"{out}: the name must end in .ics")
    found = open_lab(lab).calendar(weeks=weeks, only_manual=only_manual)
    if out:
        with replacing(out) as draft:
            draft.write_bytes(icalendar(found))
    emit(found, as_json, (lambda _: say(f"Wrote {out}")) if out else _show)


def _show(found: LabCalendar) -> None:
    show_table(chambers_table(found).without_empty_columns())
    show_table(readouts_table(found).without_empty_columns())
