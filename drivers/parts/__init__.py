"""Memories, by the protocol that they speak on a bus. Each is used with its socket already selected."""

from drivers.parts.i2c import Eeprom, Registers
from drivers.parts.memory import Memory
from drivers.parts.nor_flash import NorFlash

__all__ = ["Eeprom", "Memory", "NorFlash", "Registers"]
