"""Importing a family's shipments and field returns."""

from collections import defaultdict

from db.tables.control import Event
from db.tables.imports import ShipmentMonth
from harness.analysis.returns import read_months
from harness.analysis.table_reading import row_errors
from harness.answers.data import Imported
from harness.errors import InputError
from harness.evidence.runs import all_runs
from harness.evidence.studies import imported_families, shipments_by_family
from harness.files.tables import Column, TableOptions, parse_table
from harness.formats import counted, one_line
from harness.options.data import ImportOptions
from harness.reliability import field_returns
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace

_FAMILY = Column("family", required=False, blank=True, aliases=("process family", "product family"))


def import_shipments(
    workspace: Workspace,
    original: Original,
    options: ImportOptions,
    table_options: TableOptions,
    dry_run: bool,
) -> Imported:
    """A month that is already stored as it is here is passed over, so a growing file can be sent again."""
    table, months = read_months(
        lambda columns: parse_table(original.content, original.source, [*columns, _FAMILY], table_options)
    )
    with workspace.writing() as session:
        stored = shipments_by_family(session)
        known = {run.family for run in all_runs(session)} | imported_families(session) | set(stored)
        spelling, rows_of = {name.casefold(): name for name in known}, defaultdict[str, list[int]](list)
        for row, own in enumerate(table["family"]):
            if not (family := one_line(own or options.get("family") or "")):
                listed = f" This lab has {', '.join(sorted(known))}." * bool(known)
                raise table.error(row, f"the family is not named. Give --family.{listed}")
            rows_of[spelling.setdefault(family.casefold(), family)].append(row)
        notes, new = list(table.notes), list[tuple[str, str, int, int]]()
        for family, rows in rows_of.items():
            with row_errors(table, rows):
                field_returns([months[row] for row in rows])
            before = stored.get(family, {})
            differing = [row for row in rows if before.get(months[row][0]) != months[row][1:]]
            changed = [row for row in differing if months[row][0] in before]
            if changed and not options.get("replace"):
                month = months[changed[0]][0]
                raise InputError(
                    f"{table.place(changed[0])}: {family} already has {before[month][0]:,} shipped and "
                    f"{before[month][1]:,} returned in {month}. Use --replace if this file corrects that."
                )
            new += [(family, *months[row]) for row in differing]
            notes.append(
                f"{family}: {counted(len(differing) - len(changed), 'new month')}, {len(changed)} corrected."
            )
            if known and family not in known:
                notes.append(f"The lab has no other data of {family}. It has {', '.join(sorted(known))}.")
        if new and not dry_run:
            same = original.find(session, "shipments")
            file_id = same.id if same else original.keep(workspace, session, "shipments")
            session.add_all(
                ShipmentMonth(file_id=file_id, family=family, month=month, shipped=shipped, returned=returned)
                for family, month, shipped, returned in new
            )
            text = f"Shipments imported from {original.name}. Months: {len(new)}"
            station, now = workspace.settings.station, workspace.clock.now()
            session.add(
                Event(
                    at=now, station=station, level="info", kind="imported", text=text, actor=workspace.actor
                )
            )
    return {"repeated": not new, "notes": notes}
