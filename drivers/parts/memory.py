"""What every memory offers. Offsets are into the memory under test, whose pages need not be neighbours."""

from collections.abc import Iterator
from typing import Protocol

from drivers.capabilities import MemoryPart
from drivers.errors import RefusedError


class Memory(Protocol):
    """Raises `NoChipError` if the part does not answer, and whatever its bridge raises."""

    def read(self, offset: int, count: int) -> bytes: ...

    def write(self, offset: int, data: bytes) -> None:
        """Returns once it is programmed. The caller verifies."""


def pages(part: MemoryPart, offset: int, count: int) -> Iterator[tuple[int, int, int]]:
    """For each page that a span touches: the page's address, and the span's start and length inside it."""
    if offset < 0 or count < 0 or offset + count > part.size_bytes:
        raise RefusedError(f"{count} bytes from {offset} do not fit {part.name} ({part.size_bytes} bytes)")
    end = offset + count
    while offset < end:
        inside = offset % part.page_bytes
        length = min(part.page_bytes - inside, end - offset)
        yield part.address_of(offset - inside), inside, length
        offset += length
