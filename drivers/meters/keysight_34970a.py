"""Keysight 34970A, 34972A and DAQ970A scanners."""

from collections.abc import Sequence

from drivers.capabilities import Details, Quantity
from drivers.errors import DamagedReplyError
from drivers.meters.base import MeterDriver
from drivers.scpi import ON, ScpiDriver, channel_list, reading
from drivers.text import fields, integer, truth

_FUNCTIONS: dict[Quantity, str] = {
    "voltage_v": "VOLT:DC",
    "current_a": "CURR:DC",
    "resistance_ohm": "RES",
    "frequency_hz": "FREQ",
}
_SLOTS = (100, 200, 300)


class Keysight34970A(MeterDriver, ScpiDriver):
    identity_pattern = r"^[^,]*, *(3497[02]A|DAQ97[03]A)"
    quantities = frozenset({"temperature_c", *_FUNCTIONS})
    channels = tuple(slot + number for slot in _SLOTS for number in range(1, 41))

    def reset(self) -> None:
        self._functions: dict[int, Quantity] = {}
        self._scan: list[int] = []

    def take(self, quantity: Quantity, channels: Sequence[int]) -> list[float | None]:
        # Power loss, a reset and anybody's CONF all turn the channel tags off, so they vouch for the rest.
        if self._functions and not truth(self.ask("FORM:READ:CHAN?")):
            self.reset()
        scan = sorted(set(channels))
        unprepared = [channel for channel in scan if self._functions.get(channel) != quantity]
        if unprepared or scan != self._scan:
            known = self._functions
            self.reset()  # Until all of it has been accepted.
            if not known:
                self.command(
                    "ABOR"
                )  # A scan that was left running, even before a power cut, refuses all set-up.
                self.insist("INST:DMM?", ON, "INST:DMM ON")
            if unprepared:
                self._prepare(quantity, channel_list(unprepared))
            self.command(f"ROUT:SCAN {channel_list(scan)}", "FORM:READ:CHAN ON")
            self._functions, self._scan = known | dict.fromkeys(scan, quantity), scan
        reply = fields(self.ask("READ?"), ",", 2 * len(scan))
        if [integer(tag) for tag in reply[1::2]] != scan:
            raise DamagedReplyError(f"channels {','.join(reply[1::2])} came for {channel_list(scan)}")
        values = dict(zip(scan, map(reading, reply[::2]), strict=True))
        if quantity == "frequency_hz":  # It reports no signal as 0 Hz.
            return [values[channel] or None for channel in channels]
        return [values[channel] for channel in channels]

    def _prepare(self, quantity: Quantity, at: str) -> None:
        if quantity != "temperature_c":
            self.command(f"CONF:{_FUNCTIONS[quantity]} AUTO,DEF,{at}")
            return
        self.command(
            f"CONF:TEMP TC,{self.settings.thermocouple_type},{at}",
            f"UNIT:TEMP C,{at}",
            f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{at}",
            f"SENS:TEMP:TRAN:TC:CHEC ON,{at}",  # Without it an open thermocouple can read plausibly.
        )

    def details(self) -> Details:
        cards = {str(slot): fields(self.ask(f"SYST:CTYP? {slot}"), ",", 4)[1].strip() for slot in _SLOTS}
        return {
            "cards": {slot: card for slot, card in cards.items() if card != "0"},
            "thermocouple_type": self.settings.thermocouple_type,
        }
