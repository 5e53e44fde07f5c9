"""Keysight 34970A used for its relays, which all drop out with the mains."""

from collections.abc import Mapping
from typing import ClassVar

from sim.instruments.scpi import ScpiError, ScpiInstrument, channel_list, command

# A 34980A numbers its eight slots in thousands. It takes both numberings, and so can play either.
CHANNELS = frozenset(
    [slot + index for slot in (100, 200, 300) for index in range(1, 41)]
    + [slot + index for slot in range(1000, 9000, 1000) for index in range(1, 81)]
)
RELAY_S = 0.005


class KeysightSwitch(ScpiInstrument):
    kind = "switch"
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    default_baud_rate = 57600
    queue_length = 10
    serial_terminator = "\r\n"
    leftovers: ClassVar[Mapping[str, str]] = {
        "scanning": "ROUT:SCAN (@101:110);:INIT",
        "scan-list": "ROUT:SCAN (@110)",
        "closed": "ROUT:CLOS (@101:110)",
    }

    def build(self) -> None:
        self.closed: set[int] = set()
        self.scan: list[int] = []
        self.scanning = False

    def power_on(self) -> None:
        """A scan resumes after a power cut."""
        scan = self.scan if self.scanning else []
        super().power_on()
        self.scan, self.scanning = scan, bool(scan)

    def power_off(self) -> None:
        self._move(set())

    def reset(self) -> None:
        self.scan, self.scanning = [], False
        self._move(set())

    def _move(self, closed: set[int]) -> None:
        moved, self.closed = self.closed ^ closed, closed
        for channel in sorted(moved):
            self.wiring.move_relay(self.name, channel, channel in closed)

    def _channels(self, listed: str) -> list[int]:
        ranges = channel_list(listed)
        if any(end not in CHANNELS for ends in ranges for end in ends):
            raise ScpiError(112, "Channel list: channel number out of range")
        return [each for ends in ranges for each in range(min(ends), max(ends) + 1) if each in CHANNELS]

    def _require_idle(self) -> None:
        if self.scanning:
            raise ScpiError(261, "Not able to execute while scan initiated")

    @command("ROUTe:CLOSe", "ROUTe:OPEN")
    def switch(self, listed: str) -> None:
        channels = set(self._channels(listed))
        if {channel // 100 for channel in channels} & {channel // 100 for channel in self.scan}:
            self._require_idle()
            raise ScpiError(301, "Module currently committed to scan")
        self.busy_s += RELAY_S
        self._move(self.closed - channels if "OPEN" in self.header else self.closed | channels)

    @command("ROUTe:CLOSe?", "ROUTe:OPEN?")
    def states(self, listed: str) -> str:
        asks_open = "OPEN" in self.header
        return ",".join("01"[(channel in self.closed) != asks_open] for channel in self._channels(listed))

    @command("ROUTe:SCAN")
    def set_scan(self, listed: str) -> None:
        self._require_idle()
        self.scan = self._channels(listed)
        cards = {channel // 100 for channel in self.scan}
        self._move({channel for channel in self.closed if channel // 100 not in cards})

    @command("ROUTe:SCAN:SIZE?")
    def scan_size(self) -> str:
        return f"{len(self.scan):+d}"

    @command("INITiate")
    def initiate(self) -> None:
        if not self.scan:
            raise ScpiError(113, "Channel list: empty scan list")
        self.scanning = True

    @command("ABORt")
    def abort(self) -> None:
        self.scanning = False
