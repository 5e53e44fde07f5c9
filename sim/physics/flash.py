"""An SPI NOR flash. Only the sectors that hold data take room."""

import math
import random

from sim.physics.eeprom import WEAK_CELLS
from sim.physics.world import scatter
from sim.spec import FlashSpec, LotSpec

SECTOR_BYTES, PAGE_BYTES = 4096, 256
BLANK = b"\xff" * SECTOR_BYTES
PROGRAM, READ, WRITE_DISABLE, STATUS, WRITE_ENABLE = 0x02, 0x03, 0x04, 0x05, 0x06
IDENTIFY, WAKE, FOUR_BYTE_MODE, SLEEP = 0x9F, 0xAB, 0xB7, 0xB9
ERASES = {0x20: (4096, 0.045), 0x52: (32768, 0.12), 0xD8: (65536, 0.15)}  # bytes, seconds
PROGRAM_S = 0.0004
POLL_S = 0.002  # a poll takes a USB round trip, even when a virtual clock stands still


class Flash:
    """Charge loss is counted in doses: a dose of 1 is the lot's median life, when new."""

    def __init__(self, lot: LotSpec, spec: FlashSpec, rng: random.Random) -> None:
        self.spec = spec
        self.erases: dict[int, int] = {}  # by sector
        self.command = b""  # what came while it was selected
        self._sectors: dict[int, bytearray] = {}
        self._due: dict[int, list[float]] = {}
        self._seed = rng.getrandbits(64)
        self._life = scatter(rng, lot.retention.sigma)
        self._endurance = lot.endurance_cycles * scatter(rng, lot.endurance_sigma)
        self._outages = -1
        self.restart()

    def restart(self) -> None:
        self._write_enabled = self._asleep = self._busy = False
        self._address_bytes = 3
        self._busy_until_s = -math.inf

    @property
    def write_cycles(self) -> int:
        return max(self.erases.values(), default=0)

    def contents(self, address: int, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            sector, at = divmod((address + len(data)) % self.spec.size_bytes, SECTOR_BYTES)
            data += self._sectors.get(sector, BLANK)[at : at + count - len(data)]
        return bytes(data)

    def begin(self, now_s: float, outages: int) -> None:
        """Chip select has fallen. `outages` counts the times that its board has lost power."""
        if outages != self._outages:
            self._outages = outages
            self.restart()
        self._busy = now_s < self._busy_until_s
        self._busy_until_s -= POLL_S

    def answer(self, frame: bytearray, count: int) -> bytes:
        """What it sends during the last `count` bytes of `frame`, which has all since it was selected."""
        code, start = frame[0], len(frame) - count
        if self._asleep or (self._busy and code != STATUS):
            return b"\xff" * count
        if code == STATUS:
            status = (3 if self._busy else 2 * self._write_enabled) | 0x1C * self.spec.protected
            return (b"\xff" + bytes([status]) * len(frame))[start : len(frame)]
        if code == IDENTIFY:
            return (b"\xff" + self.spec.jedec_id.to_bytes(3))[start : len(frame)].ljust(count, b"\xff")
        header = 1 + self._address_bytes
        if code != READ or len(frame) <= header:
            return b"\xff" * count
        skipped = max(0, start - header)
        data = self.contents(int.from_bytes(frame[1:header]) + skipped, len(frame) - header - skipped)
        return data.rjust(count, b"\xff")

    def stop(self, now_s: float, dose: float) -> tuple[int, int, bool] | None:
        """Chip select has risen. Gives (address, bytes programmed, whether a worn bit refused), or None."""
        command, self.command = self.command, b""
        code, header = command[0], 1 + self._address_bytes
        if self._busy or (self._asleep and code != WAKE):
            return None
        if code in (WRITE_ENABLE, WRITE_DISABLE):
            self._write_enabled = code == WRITE_ENABLE
        elif code in (SLEEP, WAKE):
            self._asleep = code == SLEEP
        elif code == FOUR_BYTE_MODE and self.spec.size_bytes > 1 << 24:
            self._address_bytes = 4
        elif self._write_enabled and not self.spec.protected:
            address = int.from_bytes(command[1:header]) % self.spec.size_bytes
            if code in ERASES and len(command) == header:
                size, seconds = ERASES[code]
                self._write_enabled, self._busy_until_s = False, now_s + seconds
                self._erase(address - address % size, size)
            elif code == PROGRAM and len(command) > header:
                self._write_enabled, self._busy_until_s = False, now_s + PROGRAM_S
                data = command[header:][:PAGE_BYTES]
                return address, len(data), self._program(address, data, dose)
        return None

    def _erase(self, address: int, size: int) -> None:
        for sector in range(address // SECTOR_BYTES, (address + size) // SECTOR_BYTES):
            self.erases[sector] = self.erases.get(sector, 0) + 1
            self._sectors.pop(sector, None)
            self._due.pop(sector, None)

    def _luck(self, sector: int) -> random.Random:
        return random.Random(self._seed + sector)

    def _program(self, address: int, data: bytes, dose: float) -> bool:
        """It only clears bits, and wraps around inside the page. Gives whether a worn bit refused."""
        sector, at = divmod(address, SECTOR_BYTES)
        wear = self.erases.get(sector, 0) / self._endurance
        if sector not in self._sectors:
            self._sectors[sector] = bytearray(BLANK)
            life = self._life * (1 + 0.3 * self._luck(sector).random()) / (1 + wear)
            self._due[sector] = [dose + life * (1 + 0.3 * cell) for cell in range(WEAK_CELLS)]
        cells, column = self._sectors[sector], at % PAGE_BYTES
        base, fitting = at - column, PAGE_BYTES - column
        page = bytearray(BLANK[:PAGE_BYTES])
        page[column : column + len(data[:fitting])] = data[:fitting]
        page[: len(data[fitting:])] = data[fitting:]
        wanted = int.from_bytes(page, "little")
        stuck = 0
        if wear > 1:  # one bit, and another for each further tenth of its life
            luck = self._luck(sector)
            for _ in range(min(1 + int(10 * (wear - 1)), 64)):
                stuck |= 1 << luck.randrange(8 * SECTOR_BYTES)
            stuck = stuck >> 8 * base & (1 << 8 * PAGE_BYTES) - 1
        held = int.from_bytes(cells[base : base + PAGE_BYTES], "little")
        cells[base : base + PAGE_BYTES] = (held & (wanted | stuck)).to_bytes(PAGE_BYTES, "little")
        return bool(stuck & ~wanted)

    def next_loss_dose(self) -> float:
        return min((due[0] for due in self._due.values() if due), default=math.inf)

    def lose_bit(self) -> tuple[int, int] | None:
        """The next weak cell leaks, and a charged 0 reads as 1. Gives (address, bit); None if blank."""
        _, sector = min((due[0], sector) for sector, due in self._due.items() if due)
        self._due[sector].pop(0)
        cells = self._sectors[sector]
        first = random.Random(self._seed + sector + (len(self._due[sector]) << 32)).randrange(SECTOR_BYTES)
        if not (rest := (cells[first:] + cells[:first]).lstrip(b"\xff")):
            return None
        at = (first - len(rest)) % SECTOR_BYTES
        bit = next(bit for bit in range(8) if not cells[at] >> bit & 1)
        cells[at] |= 1 << bit
        return sector * SECTOR_BYTES + at, bit
