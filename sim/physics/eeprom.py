"""A 24Cxx memory, or a list of registers: its array, its weakest cells and its side of the I2C bus."""

import math
import random

from sim.physics.world import scatter
from sim.spec import LotSpec, RegisterSpec

# bytes, address bytes, page bytes
GEOMETRY = {
    "24C01": (128, 1, 8), "24C02": (256, 1, 8), "24C04": (512, 1, 16), "24C08": (1024, 1, 16),
    "24C16": (2048, 1, 16), "24C32": (4096, 2, 32), "24C64": (8192, 2, 32), "24C128": (16384, 2, 64),
    "24C256": (32768, 2, 64), "24C512": (65536, 2, 128), "24CM01": (131072, 2, 256),
}  # fmt: skip
WRITE_CYCLE_S = 0.005
POLL_S = 0.002  # a refused poll takes a USB round trip, even when a virtual clock stands still
WEAK_CELLS = 6


class Eeprom:
    """Charge loss is counted in doses: a dose of 1 is the lot's median life."""

    write_cycle_s = WRITE_CYCLE_S

    def __init__(self, lot: LotSpec, geometry: tuple[int, int, int], rng: random.Random) -> None:
        self.size, self._address_bytes, self.page_size = geometry
        self._block_bits = 8 * self._address_bytes
        self._block_mask = max(1, self.size >> self._block_bits) - 1
        self._address = lot.i2c_address & ~self._block_mask
        self._content_seed = rng.getrandbits(64)
        self._data: bytearray | None = None
        life = scatter(rng, lot.retention.sigma)
        self._weak_bits = [rng.randrange(8 * self.size) for _ in range(WEAK_CELLS)]
        self._life = life
        self._due = [self._cell_life(cell) for cell in range(WEAK_CELLS)]
        self._endurance = lot.endurance_cycles * scatter(rng, lot.endurance_sigma)
        self.page_writes: dict[int, int] = {}
        self._pointer = 0
        self._block = 0
        self._received = bytearray()
        self._busy_until_s = -math.inf

    @property
    def data(self) -> bytearray:
        if self._data is None:
            self._data = bytearray(random.Random(self._content_seed).randbytes(self.size))
        return self._data

    @property
    def write_cycles(self) -> int:
        return max(self.page_writes.values(), default=0)

    def _cell_life(self, cell: int) -> float:
        return self._life * (1 + 0.3 * cell)

    def next_loss_dose(self) -> float:
        return min(self._due)

    def lose_bit(self) -> tuple[int, int] | None:
        """The next weak cell leaks, and a charged 0 reads as 1. Gives (address, bit); None if blank."""
        cell = self._due.index(min(self._due))
        self._due[cell] = math.inf
        for step in range(8 * self.size):
            address, bit = divmod((self._weak_bits[cell] + step) % (8 * self.size), 8)
            if not self.data[address] >> bit & 1:
                self.data[address] |= 1 << bit
                return address, bit
        return None

    def start(self, address: int, now_s: float) -> bool:
        """Whether the chip acknowledges. A START abandons bytes that no STOP has committed."""
        self._received.clear()
        if address & ~self._block_mask != self._address:
            return False
        if now_s < self._busy_until_s:
            self._busy_until_s -= POLL_S
            return False
        self._block = address & self._block_mask
        return True

    def write(self, data: bytes) -> None:
        had_offset = len(self._received) >= self._address_bytes
        self._received += data
        if not had_offset and len(self._received) >= self._address_bytes:
            self._point_at(int.from_bytes(self._received[: self._address_bytes]))

    def _point_at(self, offset: int) -> None:
        self._pointer = (self._block << self._block_bits | offset) % self.size

    def read(self, count: int) -> bytes:
        data = self.data[self._pointer : self._pointer + count]
        while len(data) < count:
            data += self.data[: count - len(data)]
        self._pointer = (self._pointer + count) % self.size
        return bytes(data)

    def stop(self, now_s: float, dose: float) -> tuple[int, int, bool] | None:
        """Program what was sent. Gives (address, bytes, whether a worn bit refused), or None."""
        payload = self._received[self._address_bytes :]
        self._received.clear()
        if not payload:
            return None
        first, data = self._pointer, self.data
        page, column = divmod(first, self.page_size)
        base = page * self.page_size
        for index, value in enumerate(payload):
            data[base + (column + index) % self.page_size] = value
        self._pointer = base + (column + len(payload)) % self.page_size
        self._busy_until_s = now_s + self.write_cycle_s
        self.page_writes[page] = self.page_writes.get(page, 0) + 1
        for cell, weak_bit in enumerate(self._weak_bits):
            if weak_bit // 8 // self.page_size == page:
                self._due[cell] = dose + self._cell_life(cell)
        refused = False
        if self.page_writes[page] > self._endurance:
            worn_column, worn_bit = divmod(self._weak_bits[0] % (8 * self.page_size), 8)
            refused = not data[base + worn_column] >> worn_bit & 1
            data[base + worn_column] |= 1 << worn_bit
        return first, len(payload), refused


class Registers(Eeprom):
    """Each register is a page of `data`, in the order listed."""

    def __init__(self, lot: LotSpec, spec: RegisterSpec, rng: random.Random) -> None:
        super().__init__(
            lot, (len(spec.addresses) * spec.value_bytes, spec.address_bytes, spec.value_bytes), rng
        )
        self.write_cycle_s = spec.write_time_s
        self._block_mask, self._address = 0, lot.i2c_address
        self._offsets = {address: index * spec.value_bytes for index, address in enumerate(spec.addresses)}
        self._exists = True

    def _point_at(self, offset: int) -> None:
        self._pointer, self._exists = self._offsets.get(offset, 0), offset in self._offsets

    def read(self, count: int) -> bytes:
        return super().read(count) if self._exists else bytes(count)

    def stop(self, now_s: float, dose: float) -> tuple[int, int, bool] | None:
        if not self._exists:
            self._received.clear()
        return super().stop(now_s, dose)
