"""A file that is being imported, and whether it has been before."""

import base64
import hashlib
import zlib
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from sqlmodel import Session, col, select

from db.tables.imports import ImportedFile
from harness.files.tables.declarations import MAX_FILE_BYTES
from harness.files.text import read_bytes
from harness.formats import one_line
from harness.workspace.workspace import Workspace


class EarlierImport(NamedTuple):
    id: int
    scope: str
    at: datetime


class Original:
    def __init__(self, path: Path) -> None:
        self.source, self.name, self.stem = str(path), one_line(path.name), one_line(path.stem)
        self.content = read_bytes(path, MAX_FILE_BYTES)
        self.sha256 = hashlib.sha256(self.content).hexdigest()

    def find(self, session: Session, kind: str, scope: str | None = None) -> EarlierImport | None:
        query = select(ImportedFile.id, ImportedFile.scope, ImportedFile.at).where(
            ImportedFile.kind == kind, ImportedFile.sha256 == self.sha256
        )
        if scope is not None:
            query = query.where(ImportedFile.scope == scope)
        found = session.exec(query.order_by(col(ImportedFile.id).desc())).first()
        return EarlierImport(*found) if found else None

    def for_controller(self, kind: str, scope: str, dry_run: bool) -> dict[str, str]:
        """It stores the file with the readouts that came from it.

        It travels compressed, since a command's row is written three times, and stays.
        """
        content = base64.b64encode(zlib.compress(b"" if dry_run else self.content, 1)).decode()
        return {
            "kind": kind,
            "scope": scope,
            "name": self.name,
            "sha256": self.sha256,
            "content_zlib_base64": content,
        }

    def keep(self, workspace: Workspace, session: Session, kind: str, scope: str = "") -> int:
        file = ImportedFile(
            kind=kind,
            scope=scope,
            name=self.name,
            sha256=self.sha256,
            content=self.content,
            actor=workspace.actor,
            at=workspace.clock.now(),
        )
        session.add(file)
        session.flush()
        return file.id
