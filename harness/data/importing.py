"""Telling what kind of file is being imported, and handing it on."""

import os
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

from harness.answers.data import Imported, ImportKind, ImportResult
from harness.data.history import import_history
from harness.data.history_file import NoHistoryError, read_history
from harness.data.readout_serials import names_serial
from harness.data.readouts import ReadoutFiles
from harness.data.shipments import import_shipments
from harness.data.vendor_layout import COLUMNS as HISTORY_COLUMNS
from harness.errors import InputError
from harness.files.atdf import is_atdf
from harness.files.datalogs.words import SERIAL, key, split_header
from harness.files.images import RECORD_SUFFIXES, is_record_file
from harness.files.packed import is_packed, refuse_foreign
from harness.files.stdf_records import is_stdf
from harness.files.tables import Column, TableOptions
from harness.files.tables.headers import find_header
from harness.options import refuse_unknown
from harness.options.data import ImportOptions
from harness.workspace.bundles import is_bundle
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace

KINDS = get_args(ImportKind)
_SHIPPED = Column("shipped", aliases=("units shipped", "shipments"))
_COUNTS = [replace(c, required=True) for c in HISTORY_COLUMNS if c.name in ("units", "failures")]
_OF_READOUTS = ("run", "columns", "serial_pattern", "passes", "parameters", "read_point", "mapping")
FileName = str | os.PathLike[str]


def import_file(
    workspace: Workspace,
    file: FileName | Sequence[FileName],
    options: ImportOptions,
    table_options: TableOptions | None,
) -> ImportResult:
    refuse_unknown(options, ImportOptions)
    if options.get("replace") and options.get("again"):
        raise InputError("give --replace or --again, not both")
    if options.get("kind") not in (None, *KINDS):
        raise InputError(f"--kind is one of {', '.join(KINDS)}, not {options['kind']!r}")
    files = [file] if isinstance(file, str | os.PathLike) else list(file)
    if not files or (len(files) > 1 and options.get("kind") not in (None, "readouts")):
        raise InputError("give one file, or several files of readouts")
    dry_run = options.get("dry_run", False)
    kind, result = _import(
        workspace, list(map(Path, files)), options, table_options or TableOptions(), dry_run
    )
    changed = not (dry_run or result["repeated"])
    return {
        "file": ", ".join(map(str, files)),
        "kind": kind,
        "dry_run": dry_run,
        "changed": changed,
        **result,
    }


def _import(
    workspace: Workspace,
    paths: list[Path],
    options: ImportOptions,
    table_options: TableOptions,
    dry_run: bool,
) -> tuple[ImportKind, Imported]:
    kind, memory, path = (
        options.get("kind") or ("readouts" if paths[1:] else None),
        options.get("memory"),
        paths[0],
    )
    if kind == "archive" or (kind is None and _is_archive(path)):
        from harness.data.archives import import_archive

        return "archive", import_archive(workspace, path, dry_run)
    # A file that is named twice is read once.
    originals = list({own.sha256: own for own in map(Original, paths)}.values())
    original, content = originals[0], originals[0].content
    is_image = path.suffix.lower() in (".bin", *RECORD_SUFFIXES) or is_record_file(content)
    is_from_tester = is_stdf(content) or is_atdf(content) or (is_packed(content) and not is_image)
    if kind is None and (is_from_tester or any(options.get(name) is not None for name in _OF_READOUTS)):
        kind = "readouts"
    if kind == "image" or (kind is None and (memory or is_image)):
        from harness.data.images import import_image

        return "image", import_image(workspace, original, memory, dry_run)
    refuse_foreign(content, original.source)
    if kind == "shipments":
        return "shipments", import_shipments(workspace, original, options, table_options, dry_run)
    readouts = ReadoutFiles(workspace, originals, options, table_options)
    if kind == "readouts" or (kind is None and _has_row_for_each_unit(readouts)):
        return "readouts", readouts.take_in()
    try:
        found, notes = read_history(content, original.source, table_options)
    except NoHistoryError as error:
        if kind:
            raise
        if not find_header([_names(readouts)], [_SHIPPED]).missing:
            return "shipments", import_shipments(workspace, original, options, table_options, dry_run)
        if readouts.is_awaited or any(map(names_serial, _names(readouts))):
            return "readouts", readouts.take_in()
        raise InputError(
            f"{error}\nThat is for a past study. A table of readouts needs a column of serial numbers, "
            "and a run that waits for them."
        ) from None
    return "history", import_history(workspace, original, found, notes, options, dry_run)


def _is_archive(path: Path) -> bool:
    """One that is damaged is told so by the archive's reader."""
    if is_bundle(path):
        return True
    with suppress(OSError, zipfile.BadZipFile, ValueError), zipfile.ZipFile(path) as packed:
        return "lab.sqlite" in packed.namelist()
    return path.suffix.lower() == ".zip"


def _names(readouts: ReadoutFiles) -> list[str]:
    return [own.name for own in readouts.opened.datalogs[0].fields if own.origin == "column"]


def _has_row_for_each_unit(readouts: ReadoutFiles) -> bool:
    """A past study counts units and failures, and names none."""
    try:
        names = _names(readouts)
    except InputError:
        return False
    # "Device" or "Sample" heads a study's column too, so those must hold a run's serial numbers.
    stems = [split_header(name)[0] for name in names]
    samples = (own.sample for own in readouts.opened.datalogs[0].fields if names_serial(own.name))
    has_serials = (
        readouts.opened.mapping is not None
        or any(stem in SERIAL or key(stem) in ("partid", "unitid") for stem in stems)
        or any(readouts.known.find(text) for sample in samples for text in sample)
    )
    return has_serials and bool(find_header([names], _COUNTS).missing)
