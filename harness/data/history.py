"""Importing past studies, so that they join their family's FIT and no hour counts twice."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from sqlalchemy import delete, insert, select
from sqlmodel import Session, col

from db.tables.control import Event
from db.tables.imports import HistoryRow, ImportedFile
from harness.answers.data import Imported, ImportedGroup
from harness.data.conditions import named_in
from harness.data.history_file import CONDITIONS, Found, text_of
from harness.data.vendor_layout import Record
from harness.errors import InputError
from harness.evidence.runs import all_runs
from harness.evidence.studies import imported_families
from harness.formats import one_line
from harness.options.data import ImportOptions
from harness.reliability import DataError, ReadPoint
from harness.reliability.read_points import mechanisms_in, series_by_group
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace

UNNAMED_TEST = "unnamed"


class Line(NamedTuple):
    """A `HistoryRow` without its ids."""

    family: str
    test: str
    group_name: str
    part_number: str
    temperature_c: float
    voltage_v: float | None
    humidity_percent: float | None
    hours: float
    units: int
    failures: int
    mechanism: str | None


def import_history(
    workspace: Workspace,
    original: Original,
    found: list[Found],
    notes: list[str],
    options: ImportOptions,
    dry_run: bool,
) -> Imported:
    """It adds to `notes`, which are those from reading the file."""
    with workspace.writing() as session:
        same = original.find(session, "history")
        if same and not options.get("replace"):
            notes.append("To read it with other options in place of that import, use --replace.")
            return {"repeated": True, "imported_at": same.at.isoformat(), "groups": [], "notes": notes}
        lines = _lines(session, original, found, options, notes)
        groups = _checked_groups(lines, found)
        stored = _stored_lines(session, {line.family for line in lines}, same.id if same else None)
        keys = {line[:3] for line in lines}
        clashes = {
            row_id: (file_id, file, line)
            for row_id, (file_id, file, line) in stored.items()
            if (same and file_id == same.id) or (line[:3] in keys and not options.get("again"))
        }
        if Counter(line for _, _, line in clashes.values()) == Counter(lines):
            notes.append(f"The same read points came from {next(iter(clashes.values()))[1]}.")
            return {"repeated": True, "groups": groups, "notes": notes}
        if clashes and not options.get("replace"):
            _, file, line = next(iter(clashes.values()))
            raise InputError(
                f"{original.source}: the {line.test} group {line.group_name!r} of family {line.family!r} was "
                f"already imported from {file}. Use --replace if this file corrects or continues it, or "
                "--again if these are other units."
            )
        if clashes:
            files = ", ".join(sorted({file for _, file, _ in clashes.values()}))
            notes.append(f"It takes the place of {len(clashes)} read points from {files}.")
        if not dry_run:
            file_id = same.id if same else original.keep(workspace, session, "history")
            _store(
                workspace, session, file_id, lines, list(clashes), f"History imported from {original.name}. "
            )
    return {"repeated": False, "groups": groups, "notes": notes}


def _store(
    workspace: Workspace, session: Session, file_id: int, lines: list[Line], old: list[int], text: str
) -> None:
    for start in range(0, len(old), 10_000):
        session.execute(delete(HistoryRow).where(col(HistoryRow.id).in_(old[start : start + 10_000])))
    session.connection().execute(
        insert(HistoryRow), [line._asdict() | {"file_id": file_id} for line in lines]
    )
    text += f"Read points added: {len(lines)}, replaced: {len(old)}"
    station, now = workspace.settings.station, workspace.clock.now()
    session.add(
        Event(at=now, station=station, level="info", kind="imported", text=text, actor=workspace.actor)
    )


def _stored_lines(
    session: Session, families: set[str], file_id: int | None
) -> dict[int, tuple[int, str, Line]]:
    columns = [getattr(HistoryRow, name) for name in Line._fields]
    query = select(col(HistoryRow.id), col(ImportedFile.id), col(ImportedFile.name), *columns)
    wanted = col(HistoryRow.family).in_(families) | (col(HistoryRow.file_id) == file_id)
    rows = session.execute(query.join_from(HistoryRow, ImportedFile).where(wanted))
    return {row_id: (file, name, Line(*values)) for row_id, file, name, *values in rows}


def _lines(
    session: Session, original: Original, found: list[Found], options: ImportOptions, notes: list[str]
) -> list[Line]:
    known = {run.family for run in all_runs(session)} | imported_families(session)
    spelling = {family.casefold(): family for family in known}
    given: dict[str, Any] = {
        "family": one_line(options.get("family") or "") or None,
        "test": one_line(options.get("test") or "").lower() or None,
        "temperature_c": options.get("temperature_c"),
        "voltage_v": options.get("voltage_v"),
    }
    for name, value in given.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{name} must be a number, not {value}")
        if value is not None and (own := {row.values[name] for row in found} - {None, value}):
            notes.append(
                f"Where the file gives its own {name}, such as {min(own)}, that stands, not {value}."
            )
    for name, fallback in (("family", original.stem), ("test", UNNAMED_TEST)):
        if given[name] is None and (unnamed := next((row for row in found if not row.values[name]), None)):
            if known:
                listed = f" This lab has {', '.join(sorted(known))}." if name == "family" else ""
                raise InputError(f"{unnamed.record.place()}: the {name} is not named. Give --{name}.{listed}")
            given[name] = fallback
            notes.append(f"The file names no {name}, so it is {fallback!r}. --{name} names another.")
    lines = []
    for record, stated in found:
        values: dict[str, Any] = {
            name: given.get(name) if value is None else value for name, value in stated.items()
        }
        if values["temperature_c"] is None:
            raise InputError(
                f"{record.place()}: no single stress temperature is given. Put it in a column or in the "
                "table's title, as in 'HTOL 125 °C', or give --temperature."
            )
        conditions = [
            f"{values[key]:g} {unit}" for key, unit in CONDITIONS.items() if values[key] is not None
        ]
        subtitle = next((title for title in record.titles[:1] if _is_subtitle(title, record.sheet.name)), "")
        words = [values["part_number"], *([values["group"]] if values["group"] else [subtitle, *conditions])]
        if values["group"] and str(values["part_number"]) in values["group"]:
            words = [values["group"]]
        values |= {
            "family": spelling.setdefault(values["family"].casefold(), values["family"]),
            "group_name": one_line(", ".join(filter(None, words))),
            "part_number": values["part_number"] or "",
        }
        values["mechanism"] = _checked_mechanism(record, values["failures"])
        lines.append(Line(*(values[name] for name in Line._fields)))
    return lines


def _checked_mechanism(record: Record, failures: int) -> str | None:
    """Where read points run across, one cell names the mechanism of all their failures."""
    text = text_of(record, "mechanism") if failures else None
    try:
        mechanisms_in(text, failures)
    except DataError as error:
        raise InputError(f"{record.place('mechanism')}: {error.cause}") from None
    return text


def _is_subtitle(title: str, sheet_name: str) -> bool:
    words = title.casefold().split()
    return (
        title != sheet_name and words[0] in ("lot", "group", "leg", "device", "part") and not named_in(title)
    )


def _checked_groups(lines: list[Line], found: list[Found]) -> list[ImportedGroup]:
    studies = defaultdict[tuple[str, str], list[int]](list)
    for index, line in enumerate(lines):
        studies[line.family, line.test].append(index)
    groups: list[ImportedGroup] = []
    for (family, test), indexes in studies.items():
        points = [
            ReadPoint(
                line.group_name,
                line.temperature_c,
                line.hours,
                line.units,
                line.failures,
                line.voltage_v,
                line.humidity_percent,
                mechanisms_in(line.mechanism, line.failures),
            )
            for line in map(lines.__getitem__, indexes)
        ]
        try:
            series = series_by_group(points)
        except DataError as error:
            raise InputError(f"{found[indexes[error.row or 0]].record.place()}: {error.cause}") from None
        groups += [
            {
                "family": family,
                "test": test,
                "name": name,
                "temperature_c": rows[-1].temperature_c,
                "voltage_v": rows[-1].voltage_v,
                "humidity_percent": rows[-1].humidity_percent,
                "hours": rows[-1].hours,
                "read_points": len(rows),
                "units": rows[0].units,
                "failures": sum(row.failures for row in rows),
            }
            for name, rows in series.items()
        ]
    return groups
