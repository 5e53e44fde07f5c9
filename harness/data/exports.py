"""Writing a lab's data out: tidy tables, or an archive of whole runs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sqlmodel import Session

from harness.answers.data import ExportResult
from harness.errors import InputError
from harness.evidence.runs import all_runs, find_run
from harness.evidence.tidy_tables import Export, Rows, TidyTables
from harness.files.writers import NamedTable, write_json, write_table, write_xlsx
from harness.options.data import EXPORT_TABLES, EXPORTED_ON_REQUEST
from harness.workspace.workspace import Workspace

_LIFE_COLUMNS = (
    "run", "cell", "board", "lot", "serial", "status", "mechanism",
    "temperature_c", "voltage_v", "humidity_percent", "start_hours", "end_hours", "count",
)  # fmt: skip


def export(
    workspace: Workspace,
    out: str | os.PathLike[str],
    runs: int | str | Iterable[int | str] = (),
    *,
    what: str | Iterable[str] = (),
) -> ExportResult:
    path, suffix = Path(out), Path(out).suffix.lower()
    names = [name.strip().lower() for name in (what.split(",") if isinstance(what, str) else what)]
    if suffix not in (".csv", ".xlsx", ".json", ".zip"):
        raise InputError(f"{path}: the name must end in .csv, .xlsx, .json or, for an archive, .zip.")
    with workspace.reading() as session:
        named = [find_run(session, run).id for run in ([runs] if isinstance(runs, int | str) else runs)]
        run_ids = sorted(set(named)) or [run.id for run in all_runs(session)]
        if suffix != ".zip":
            usual = [
                name
                for name in EXPORT_TABLES
                if name not in EXPORTED_ON_REQUEST and (name != "history" or not named)
            ]
            if suffix == ".csv":
                usual = ["readouts" if run_ids else "history"]
            rows = _write_tables(workspace, session, run_ids, list(filter(None, names)) or usual, path)
        elif any(names) or not run_ids:
            raise InputError("an archive holds whole runs: it needs a run, and takes no --what")
        else:
            from harness.data.archives import write_archive

            rows = write_archive(workspace, session, run_ids, path)
    return {"file": str(path.resolve()), "runs": run_ids, "rows": rows}


def _write_tables(
    workspace: Workspace, session: Session, run_ids: Sequence[int], names: Sequence[str], path: Path
) -> dict[str, int]:
    """Gives each table's number of rows."""
    if unknown := [name for name in names if name not in EXPORT_TABLES]:
        raise InputError(f"there is no table {unknown[0]!r}; choose from {', '.join(EXPORT_TABLES)}")
    suffix, counts, stored = path.suffix.lower(), dict.fromkeys(names, 0), TidyTables(session, run_ids)
    if suffix == ".csv" and len(counts) > 1:
        raise InputError(f"{path}: a CSV file holds one table. Write .xlsx or .json for several.")

    def table(name: str) -> NamedTable:
        header, rows = _life(workspace, session, run_ids) if name == "life" else stored.table(name)

        def counted() -> Rows:
            for row in rows:
                counts[name] += 1
                yield row

        return name, header, counted()

    if len(counts) == 1:
        name, header, rows = table(names[0])
        write_table(path, header, rows, name)
    else:
        (write_xlsx if suffix == ".xlsx" else write_json)(path, map(table, list(counts)))
    return counts


def _life(workspace: Workspace, session: Session, run_ids: Sequence[int]) -> Export:
    from harness.analysis.lab_life import life_data

    def rows() -> Rows:
        for run in (find_run(session, run_id) for run_id in run_ids):
            try:
                units = life_data(workspace, [run.id])
            except InputError:  # its stages are of several kinds, none of them the run's own
                units = life_data(workspace, [run.id], test="all")
            yield from ((*map(unit.get, _LIFE_COLUMNS), run.data_label) for unit in units)

    return [*_LIFE_COLUMNS, "data_label"], rows()
