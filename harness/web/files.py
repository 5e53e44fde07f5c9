"""Files in and out. A web user never names a path: uploads and downloads pass through a scratch folder."""

import json
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from fastapi import UploadFile
from fastapi.responses import FileResponse
from starlette.types import Receive, Scope, Send

from harness.errors import HarnessError, InputError
from harness.files.writers import safe_name

# Not left to `mimetypes`, which asks the computer: Windows calls a CSV file a workbook.
MEDIA_TYPES = {
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".json": "application/json",
    ".zip": "application/zip",
}
HELD_FOLDER, HELD_FOR_S = ".uploads", 3600
Answer = TypeVar("Answer")


def listed_files(folder: Path) -> dict[str, Path]:
    """The TOML files in one of the lab's folders, by the name that a web user may give."""
    files = (path for path in sorted(folder.rglob("*.toml")) if path.is_file())
    inside = (path for path in files if path.resolve().is_relative_to(folder.resolve()))
    return {path.relative_to(folder).as_posix(): path for path in inside}


def named_file(folder: Path, name: str, what: str) -> Path:
    files = listed_files(folder)
    if found := files.get(name) or files.get(f"{name}.toml"):
        return found
    raise InputError(f"there is no {what} {name!r} in the lab's {folder.name} folder")


@contextmanager
def uploaded(upload: UploadFile) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="harness-", ignore_cleanup_errors=True) as folder:
        path = Path(folder) / safe_name(upload.filename or "")
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        try:
            yield path
        except HarnessError as error:
            kind = InputError if isinstance(error, InputError) else HarnessError
            raise kind(str(error).replace(str(path), path.name)) from error


def without_folders(answer: Answer, paths: Sequence[Path]) -> Answer:
    """Messages name an upload as its sender knows it."""
    text = json.dumps(answer)
    for folder in {path.parent for path in paths}:
        text = text.replace(json.dumps(f"{folder}{os.sep}")[1:-1], "")
    named: Answer = json.loads(text)
    return named


def hold(lab: Path, uploads: Sequence[UploadFile]) -> str:
    """Keep files from their preview to their import. Gives the token by which `held` finds them."""
    for old in (lab / HELD_FOLDER).glob("*"):
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - HELD_FOR_S:
                shutil.rmtree(old)
    token = secrets.token_hex(16)
    for number, upload in enumerate(uploads):
        path = lab / HELD_FOLDER / token / f"{number:04}" / safe_name(upload.filename or "")
        path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
    return token


def held(lab: Path, token: str) -> list[Path]:
    paths = sorted((lab / HELD_FOLDER / token).glob("*/*")) if re.fullmatch("[0-9a-f]{32}", token) else []
    if not paths:
        raise InputError("choose a file. One that was previewed is kept for an hour, or until it is stored")
    return paths


def release(lab: Path, token: str) -> None:
    shutil.rmtree(held(lab, token)[0].parents[1], ignore_errors=True)


class _Download(FileResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            shutil.rmtree(Path(self.path).parent, ignore_errors=True)


def download(name: str, write: Callable[[Path], object]) -> FileResponse:
    path = Path(tempfile.mkdtemp(prefix="harness-")) / safe_name(name)
    try:
        write(path)
    except BaseException:
        shutil.rmtree(path.parent, ignore_errors=True)
        raise
    return _Download(path, filename=path.name, media_type=MEDIA_TYPES.get(path.suffix))
