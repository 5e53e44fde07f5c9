"""Batches that wait on local disk while the database is away: one JSON line each."""

import base64
import json
import os
from datetime import date, datetime
from pathlib import Path
from typing import Any

from db.errors import DatabaseError
from db.json_text import encoded
from db.rows import Batch, Row, Write

_PLAIN = frozenset((int, float, str, bool, type(None), dict, list))


class DiskBacklog:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._read_offset = 0
        # A line that a crash cut short was never reported as kept, so the next one overwrites it.
        self._end_offset = 0
        if path.exists():
            with path.open("rb") as file:
                self._end_offset = sum(len(line) for line in file if line.endswith(b"\n"))

    def __bool__(self) -> bool:
        return self._read_offset < self._end_offset

    def append(self, batch: Batch) -> None:
        line = as_line(batch)
        self.path.touch()
        with self.path.open("r+b") as file:
            file.truncate(self._end_offset)
            file.seek(self._end_offset)
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._end_offset += len(line)

    def peek(self, most: int) -> tuple[list[Batch], int]:
        """The oldest batches, and the offset to `release` once they are stored."""
        batches: list[Batch] = []
        with self.path.open("rb") as file:
            file.seek(self._read_offset)
            while len(batches) < most and (offset := file.tell()) < self._end_offset:
                try:
                    number, writes = from_line(file.readline())
                except ValueError as error:
                    raise DatabaseError(f"{self.path} is damaged at byte {offset}: {error}") from error
                batches.append(Batch(number, [Write(*write) for write in writes]))
            return batches, file.tell()

    def release(self, offset: int) -> None:
        self._read_offset = offset
        if not self:
            self.path.unlink(missing_ok=True)
            self._read_offset = self._end_offset = 0


def as_line(batch: Batch, *times: datetime) -> bytes:
    writes = [(table, mode, list(map(_tagged, rows))) for table, mode, rows in batch.writes]
    return encoded([batch.number, writes, *map(_encode, times)]) + b"\n"


def from_line(line: bytes) -> Any:
    return json.loads(line, object_hook=_decode)


def _tagged(row: Row) -> Row:
    if _PLAIN.issuperset(map(type, row.values())):
        return row
    return {name: _encode(value) if isinstance(value, bytes | date) else value for name, value in row.items()}


# No name that a user can give holds a NUL, so these tags never meet a real key.
def _encode(value: bytes | date) -> dict[str, str]:
    if isinstance(value, bytes):
        return {"\0bytes": base64.b64encode(value).decode()}
    if isinstance(value, datetime):
        return {"\0time": value.isoformat()}
    return {"\0date": value.isoformat()}


def _decode(value: dict[str, Any]) -> object:
    if "\0bytes" in value:
        return base64.b64decode(value["\0bytes"])
    if "\0date" in value:
        return date.fromisoformat(value["\0date"])
    return datetime.fromisoformat(value["\0time"]) if "\0time" in value else value
