"""Files that people attach to a record, such as a test house's report. They are stored, and never read."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from sqlalchemy import func
from sqlmodel import Session, col, select

from db.tables.imports import ImportedFile
from harness.answers.cases import Attachment, SavedAttachment
from harness.errors import HarnessError, InputError
from harness.files.writers import replacing, safe_name
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace

KIND = "attachment"
Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def read_attachments(files: Files) -> list[Original]:
    originals = [
        Original(Path(file)) for file in ([files] if isinstance(files, str | os.PathLike) else files)
    ]
    if empty := next((own for own in originals if not own.content), None):
        raise InputError(f"{empty.source} is empty")
    return list({(own.name, own.sha256): own for own in originals}.values())


def keep_attachment(workspace: Workspace, session: Session, original: Original) -> int:
    """A file that several records have is stored once."""
    earlier = original.find(session, KIND, original.name)
    return earlier.id if earlier else original.keep(workspace, session, KIND, original.name)


def attachments_by_id(session: Session, ids: Iterable[int]) -> dict[int, Attachment]:
    query = select(ImportedFile.id, ImportedFile.name, func.length(ImportedFile.content), ImportedFile.sha256)
    rows = session.exec(query.where(ImportedFile.kind == KIND, col(ImportedFile.id).in_(set(ids))))
    return {
        number: {"attachment": number, "name": name, "size_bytes": size_bytes, "sha256": sha256}
        for number, name, size_bytes, sha256 in rows
    }


def find_attachment(workspace: Workspace, attachment: int) -> Attachment:
    with workspace.reading() as session:
        found = attachments_by_id(session, [attachment] if 0 < attachment < 2**31 else [])
    if not found:
        raise InputError(f"there is no attachment {attachment}")
    return found[attachment]


def save_attachment(workspace: Workspace, attachment: int, out: str | os.PathLike[str]) -> SavedAttachment:
    found, path = find_attachment(workspace, attachment), Path(out)
    # Somebody else chose its name, so it takes the place of nothing.
    if path.is_dir() and (path := path / safe_name(found["name"])).exists():
        raise InputError(f"{path} already exists. Name a file to write")
    with workspace.reading() as session:
        content = session.exec(select(ImportedFile.content).where(ImportedFile.id == attachment)).one()
    if not isinstance(content, bytes) or hashlib.sha256(content).hexdigest() != found["sha256"]:
        raise HarnessError(f"the stored copy of {found['name']} is damaged. Take it from a backup.")
    with replacing(path) as draft:
        draft.write_bytes(content)
    return {**found, "file": str(path)}
