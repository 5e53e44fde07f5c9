"""Keithley DAQ6510 with a 7700 multiplexer in slot 1. The front terminals are wired to nothing."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from sim.instruments.keithley_touchscreen import KeithleyTouchscreen
from sim.instruments.keysight_34970a import SENSITIVITY, TYPE_K_V_PER_C
from sim.instruments.scpi import ScpiError, channel_list, choice, command, split_list
from sim.physics.world import ROOM_C

CHANNELS = range(101, 123)  # the last two measure current
SIMULATED_JUNCTION_C = 23.0


class KeithleyDAQ6510(KeithleyTouchscreen):
    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,{serial},1.7.12b"
    leftovers: ClassVar[Mapping[str, str]] = {
        "scanning": "INIT",
        "fahrenheit": "TEMP:UNIT FAHR,(@101:104);:TEMP:TC:TYPE J,(@101:104)",
        "offset": "TEMP:REL 10,(@101:104);REL:STAT ON,(@101:104)",
        "math": "CALC:TEMP:MATH:MMF 2,(@101:104);STAT ON,(@101:104)",
        "relays-closed": "ROUT:MULT:CLOS (@103)",
        "binary": "FORM REAL",
        "tsp": "*LANG TSP",
        "front-terminals": "",
    }

    def build(self) -> None:
        super().build()
        self.terminals = "REAR"  # a switch, which no command moves

    def leave(self, state: str) -> None:
        super().leave(state)
        self.terminals = "FRON" if state == "front-terminals" else self.terminals

    def reset(self) -> None:
        super().reset()
        self.functions[0] = "VOLT"
        self.closed = 0
        self.held: set[int] = set()

    def _channels(self, listed: str) -> list[int]:
        if re.fullmatch(r"\(@ *(slot1|allslots) *\)", listed.lower()):
            return list(CHANNELS)
        channels = [channel for first, last in channel_list(listed) for channel in range(first, last + 1)]
        if not channels or any(channel not in CHANNELS for channel in channels):
            raise ScpiError(-222)
        return channels

    def places(self, parameters: Sequence[str]) -> tuple[Sequence[str], list[int]]:
        rest, listed = split_list(parameters)
        return rest, [0] if listed is None else self._channels(listed)

    @command("ROUTe:TERMinals?")
    def terminals_in_use(self) -> str:
        return self.terminals

    @command("SYSTem:CARD#:IDN?")
    def card(self) -> str:
        return "Empty Slot" if self.suffix == 2 else "7700,20Ch Mux w/CJC,0.0.0a,1234567"

    @command("ROUTe[:CHANnel]:CLOSe")
    def close(self, listed: str) -> None:
        self.require_idle()
        self.closed = self._channels(listed)[-1]

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe")
    def hold(self, listed: str) -> None:
        self.held |= set(self._channels(listed))

    @command("ROUTe[:CHANnel]:OPEN", "ROUTe[:CHANnel]:OPEN:ALL")
    def open(self, listed: str = "(@allslots)") -> None:
        self.require_idle()
        self.held -= set(self._channels(listed))
        self.closed = 0 if self.closed in self._channels(listed) else self.closed

    @command("READ?", "MEASure?")
    def read(self, buffer: str = "", *elements: str) -> str:
        place = self.closed if self.closed in self.functions and self.terminals == "REAR" else 0
        joined = {self.closed, *self.held} if self.terminals == "REAR" else {0}
        value = sum(self._input(place, channel) for channel in joined) / len(joined)
        parts = {"READ": self.shown(place, value), "CHAN": str(self.closed)}
        return ",".join(parts[choice(element, "READing", "CHANnel")] for element in elements or ["READ"])

    def _input(self, place: int, channel: int) -> float:
        function, wiring = self.functions[place], self.wiring
        celsius = wiring.thermocouple_c(self.name, channel)
        if function == "CURR":
            return wiring.amps(self.name, channel) + self.rng.gauss(0, 1e-8)
        if function == "VOLT":
            volts = (
                wiring.volts(self.name, channel) if celsius is None else (celsius - ROOM_C) * TYPE_K_V_PER_C
            )
            return volts + self.rng.gauss(0, 2e-7)
        if function.startswith("FREQ"):
            return wiring.frequency_hz(self.name, channel) or 0.0
        if function != "TEMP":
            return wiring.ohms(self.name, channel) if function == "RES" else 0.0
        if celsius is None and self.setting(place, function, "ODETector") == "1":
            return math.inf
        rise_c = self.rng.gauss(0, 0.3) if celsius is None else celsius - ROOM_C
        internal = self.setting(place, function, "TCouple:RJUNction:RSELect") == "INT"
        celsius = rise_c / SENSITIVITY[self.setting(place, function, "TCouple:TYPE")]
        celsius += ROOM_C if internal else SIMULATED_JUNCTION_C
        unit = self.setting(place, function, "UNIT")
        return {"FAHR": celsius * 1.8 + 32, "KELV": celsius + 273.15}.get(unit, celsius)
