"""The batches that a station has stored, kept on its own disk in case the database goes back in time."""

import gzip
import logging
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from db.backlog import as_line, from_line
from db.rows import Batch, Write

log = logging.getLogger(__name__)
SEGMENT_BYTES = 4_000_000
KEPT_BYTES = 200_000_000


class Journal:
    """Files of JSON lines, each named by its first batch. The last is open, and the others are compressed.

    It is a second copy, so it is not synced, and a fault in it never stops the storing.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._open: Path | None = None
        self._failing = False

    def append(self, batches: Sequence[Batch], at: datetime) -> None:
        try:
            if self._open is None:
                self._close_segments()
                self._open = self.folder / f"{batches[0].number:015d}.jsonl"
            with self._open.open("ab") as file:
                file.writelines(as_line(_worth_keeping(batch), at) for batch in batches)
                if file.tell() > SEGMENT_BYTES:
                    self._open = None
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("The station's journal cannot be written: %s", error)
            self._open, self._failing = None, True

    def last_number(self) -> int:
        for segment in reversed(self._segments()):
            if numbers := [batch.number for batch, _ in _read(segment)]:
                return numbers[-1]
        return 0

    def after(self, number: int) -> Iterator[tuple[Batch, datetime]]:
        """Each later batch that is still here, and when it was stored."""
        segments = self._segments()
        earlier = sum(int(segment.name.partition(".")[0]) <= number for segment in segments)
        for segment in segments[max(earlier - 1, 0) :]:
            for batch, at in _read(segment):
                if batch.number > number:
                    number = batch.number
                    yield batch, at

    def _segments(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.jsonl*"))

    def _close_segments(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for segment in self.folder.glob("*.jsonl"):
            segment.with_suffix(".jsonl.gz").write_bytes(gzip.compress(segment.read_bytes(), 1))
            segment.unlink()
        kept_bytes = 0
        for segment in reversed(self._segments()):
            kept_bytes += segment.stat().st_size
            if kept_bytes > KEPT_BYTES:
                segment.unlink()


def _worth_keeping(batch: Batch) -> Batch:
    """A command's answer is never stored again, since its id may be another command's by then."""
    return Batch(batch.number, [write for write in batch.writes if write.table != "command"])


def _read(segment: Path) -> Iterator[tuple[Batch, datetime]]:
    """What a crash left unreadable is passed over, and shows as a gap in the numbers."""
    opener = gzip.open if segment.suffix == ".gz" else open
    with suppress(OSError, EOFError, zlib.error), opener(segment, "rb") as file:
        for line in file:
            try:
                number, writes, at = from_line(line)
            except ValueError:
                continue
            yield Batch(number, [Write(*write) for write in writes]), at
