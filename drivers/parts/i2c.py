"""Memories on an I2C bus."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.capabilities import MemoryPart, MemoryReader
from drivers.parts.memory import pages


@dataclass(frozen=True)
class Eeprom:
    """A 24Cxx."""

    reader: MemoryReader
    part: MemoryPart
    address: int

    def read(self, offset: int, count: int) -> bytes:
        return self.reader.read_memory(self.part, offset, count, address=self.address)

    def write(self, offset: int, data: bytes) -> None:
        self.reader.write_memory(self.part, data, offset, address=self.address)


@dataclass(frozen=True)
class Registers:
    """A page is a register. Each has a transfer of its own, since not every device counts addresses up."""

    reader: MemoryReader
    part: MemoryPart
    address: int
    write_time_s: float
    sleep: Callable[[float], None]

    def read(self, offset: int, count: int) -> bytes:
        return b"".join(
            self._value(register)[inside : inside + length]
            for register, inside, length in pages(self.part, offset, count)
        )

    def write(self, offset: int, data: bytes) -> None:
        for register, inside, length in pages(self.part, offset, len(data)):
            value, data = data[:length], data[length:]
            if length < self.part.page_bytes:
                old = self._value(register)
                value = old[:inside] + value + old[inside + length :]
            self.reader.exchange(self.address, register.to_bytes(self.part.address_bytes) + value)
            self.sleep(self.write_time_s)

    def _value(self, register: int) -> bytes:
        pointer = register.to_bytes(self.part.address_bytes)
        return self.reader.exchange(self.address, pointer, self.part.page_bytes)
