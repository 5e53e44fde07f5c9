"""Streams rows to CSV, XLSX or JSON. Text never becomes a formula, and a file appears whole or not at all.

    write_table(path, header, rows)                           # by suffix; gives the number of rows
    write_xlsx(path, [("Units", header, rows), ...])          # several tables; likewise write_json
    with replacing(path) as draft: ...                        # for any other file

Rows may be any iterable. Cells are str, int, float, bool, date, datetime or None; NaN is written as None.
"""

import csv
import json
import math
import os
import re
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from harness.errors import HarnessError, InputError

Rows = Iterable[Sequence[Any]]
NamedTable = tuple[str, Sequence[str], Rows]

OWNER_ONLY = 0o600
EXCEL_MAX_ROWS = 1_048_576
EXCEL_MAX_COLUMNS = 16_384
EXCEL_MAX_CHARACTERS = 32_767
_EXCEL_EXACT_INTEGERS = 10**15
# Text that already starts with the guarding apostrophe gets another, so that reading it back is exact.
FORMULA_START = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")


@contextmanager
def replacing(path: Path | str, *, secret: bool = False) -> Iterator[Path]:
    """A draft beside `path`, which takes its place once the block has ended well.

    A `secret` file is its owner's alone. One that had been opened to a group, and to nobody else, stays so.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.touch(OWNER_ONLY if secret else 0o666, exist_ok=False)
        if secret and path.exists():
            _keep_access(path.stat(), draft)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise HarnessError(f"{path} cannot be written: {error.strerror or error}.{hint}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _keep_access(old: os.stat_result, draft: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(PermissionError):
            os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
    if not old.st_mode & 0o007 and draft.stat().st_gid == old.st_gid:
        draft.chmod(old.st_mode & 0o660 | OWNER_ONLY)


def write_table(path: Path | str, header: Sequence[str], rows: Rows, name: str = "data") -> int:
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        return write_csv(path, header, rows)
    if suffix == ".xlsx":
        return write_xlsx(path, [(name, header, rows)])
    if suffix != ".json":
        raise InputError(f"{path}: the name must end in .csv, .xlsx or .json.")
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        return _write_records(file, header, rows)


def _plain(cell: Any) -> Any:
    """The cell as text, a finite number, a truth value or None."""
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None
    if cell is None or isinstance(cell, str | int):
        return cell
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, bytes):
        return cell.hex()
    return _plain(cell.item()) if hasattr(cell, "item") else str(cell)


def _csv_cell(cell: Any) -> Any:
    cell = _plain(cell)
    return "'" + cell if isinstance(cell, str) and FORMULA_START.match(cell) else cell


def write_csv(path: Path | str, header: Sequence[str], rows: Rows) -> int:
    """UTF-8 with the byte-order mark that Excel needs. Text that starts like a formula gets an apostrophe."""
    count = 0
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_csv_cell, header))
        for row in rows:
            writer.writerow(map(_csv_cell, row))
            count += 1
    return count


def _write_records(file: Any, header: Sequence[str], rows: Rows) -> int:
    count = 0
    file.write("[")
    for count, row in enumerate(rows, 1):
        file.write(
            (",\n" if count > 1 else "\n") + json.dumps(dict(zip(header, map(_plain, row), strict=True)))
        )
    file.write("\n]\n")
    return count


def write_json(path: Path | str, tables: Iterable[NamedTable]) -> int:
    """One object, with a list of records for each table."""
    count = 0
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write("{")
        for position, (name, header, rows) in enumerate(tables):
            file.write(f"{',' if position else ''}{json.dumps(name)}: ")
            count += _write_records(file, header, rows)
        file.write("}\n")
    return count


def write_xlsx(path: Path | str, tables: Iterable[NamedTable]) -> int:
    """A sheet for each table, continued on `name 2` at Excel's row limit. Times with a zone become UTC."""
    import xlsxwriter

    with replacing(path) as draft, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(
            str(draft), {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        )
        sheets = _Sheets(book, str(path))
        try:
            count = sum(sheets.add(*table) for table in tables)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from error
        finally:
            for sheet in book.worksheets():
                sheet.row_data_fh.close()  # the library leaves these open after a failure
    return count


class _Sheets:
    def __init__(self, book: Any, target: str) -> None:
        self.book, self.target = book, target
        self.bold = book.add_format({"bold": True})
        self.day = book.add_format({"num_format": "yyyy-mm-dd"})
        self.moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def add(self, name: str, header: Sequence[str], rows: Rows) -> int:
        if len(header) > EXCEL_MAX_COLUMNS:
            raise InputError(f"{self.target}: Excel holds {EXCEL_MAX_COLUMNS:,} columns. Write CSV instead.")
        sheet, line, count = self._start(name, header), 0, 0
        for row in rows:
            line, count = line + 1, count + 1
            if line == EXCEL_MAX_ROWS:
                sheet, line = self._start(name, header), 1
            for position, cell in enumerate(row):
                self._write(sheet, line, position, cell)
        return count

    def _start(self, name: str, header: Sequence[str]) -> Any:
        stem = re.sub(r"[\[\]:*?/\\'\0-\x1f]", "_", name)[:26] or "data"
        taken = {
            "history",
            *(sheet.name.lower() for sheet in self.book.worksheets()),
        }  # Excel keeps "History"
        titles = (stem if number == 1 else f"{stem} {number}" for number in range(1, len(taken) + 2))
        sheet = self.book.add_worksheet(next(title for title in titles if title.lower() not in taken))
        sheet.freeze_panes(1, 0)
        sheet.set_row(0, None, self.bold)
        sheet.set_column(0, max(len(header) - 1, 0), 20)
        for position, text in enumerate(header):
            self._write(sheet, 0, position, text)
        return sheet

    def _write(self, sheet: Any, line: int, position: int, cell: Any) -> None:
        if isinstance(cell, datetime):
            moment = cell.astimezone(UTC).replace(tzinfo=None) if cell.tzinfo else cell
            sheet.write_datetime(line, position, moment, self.moment)
        elif isinstance(cell, date):
            sheet.write_datetime(line, position, cell, self.day)
        elif isinstance(cell := _plain(cell), bool):
            sheet.write_boolean(line, position, cell)
        elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < _EXCEL_EXACT_INTEGERS):
            sheet.write_number(line, position, cell)
        elif cell is not None:
            text = str(cell).encode("utf-8", errors="replace").decode("utf-8")
            if len(text) > EXCEL_MAX_CHARACTERS:
                raise InputError(
                    f"{self.target}, row {line + 1}: a cell holds {EXCEL_MAX_CHARACTERS:,} characters, "
                    f"and this one has {len(text):,}. Write CSV or JSON instead."
                )
            if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for XML
                sheet.write_rich_string(line, position, text[0], text[1], text[2:])
            else:
                sheet.write_string(line, position, text)


_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_name(name: str) -> str:
    """A file's own name, with nothing that any system would read as a folder or a device."""
    name = re.sub(r"[^\w.()+ -]", "_", re.split(r"[/\\]", name)[-1])[-120:].strip(". ") or "file"
    return f"_{name}" if _DEVICE.match(name) else name
