"""Keysight 34970A data logger with three 34901A multiplexer cards."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from sim.instruments.scpi import (
    OVERLOAD,
    ScpiError,
    ScpiInstrument,
    boolean,
    channel_list,
    choice,
    command,
    number,
    pick_range,
    real,
    split_list,
)
from sim.physics.world import ROOM_C

CHANNELS = [slot + index for slot in (100, 200, 300) for index in range(1, 23)]
HIGHEST_HZ = 300e3
TYPE_K_V_PER_C = 41e-6
# Roughly, against type K: the wrong type scales the rise over the cold junction.
SENSITIVITY = {"B": 0.05, "E": 1.55, "J": 1.29, "K": 1.0, "N": 0.69, "R": 0.17, "S": 0.17, "T": 1.05}
THERMOCOUPLE = "[SENSe:]TEMPerature:TRANsducer:TCouple"


@dataclass
class Setup:
    function: str = "VOLT"
    full_scale: float = math.inf
    thermocouple: str = "J"
    unit: str = "C"
    check_open: bool = False
    junction: str = "INT"
    nplc: float = 1.0


class Keysight34970A(ScpiInstrument):
    kind = "meter"
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    queue_length = 10
    serial_terminator = "\r\n"
    leftovers: ClassVar[Mapping[str, str]] = {
        "scanning": "CONF:VOLT:DC (@101:110);:TRIG:SOUR TIM;:TRIG:COUN INF;:INIT",
        "fahrenheit": "CONF:TEMP TC,J,(@101:104);:UNIT:TEMP F,(@101:104)",
        "tags": "FORM:READ:UNIT ON;TIME ON;ALAR ON;CHAN ON",
        "external-trigger": "TRIG:SOUR EXT",
        "multimeter-off": "INST:DMM OFF",
    }

    def build(self) -> None:
        self.relay_cycles = dict.fromkeys(CHANNELS, 0)
        self.scanning = False
        self.scan: list[int] = []
        self.multimeter_on = True

    def power_on(self) -> None:
        """A scan resumes after a power cut."""
        scan = self.scan if self.scanning else []
        super().power_on()
        self.scan, self.scanning = scan, bool(scan)

    def _require_idle(self) -> None:
        if self.scanning:
            raise ScpiError(261, "Not able to execute while scan initiated")

    def reset(self) -> None:
        self.scanning = False
        self.trigger = {"SOUR": "IMM", "COUN": "1"}
        self.setups = {channel: Setup("CURR" if channel % 100 > 20 else "VOLT") for channel in CHANNELS}
        self.scan = []
        self.readings: list[tuple[int, float]] = []
        self.tags: set[str] = set()

    def _channels(self, listed: str | None) -> list[int]:
        if listed is None:
            return self.scan
        ranges = channel_list(listed)
        if any(end not in self.setups for ends in ranges for end in ends):
            raise ScpiError(112, "Channel list: channel number out of range")
        return [channel for channel in CHANNELS if any(min(ends) <= channel <= max(ends) for ends in ranges)]

    def _setups(self, listed: str | None, function: str) -> list[Setup]:
        setups = [self.setups[channel] for channel in self._channels(listed)]
        if any(setup.function != function for setup in setups):
            raise ScpiError(-221)
        return setups

    @command(
        "CONFigure:TEMPerature",
        "CONFigure:VOLTage[:DC]",
        "CONFigure:CURRent[:DC]",
        "CONFigure:FREQuency",
        "CONFigure:RESistance",
    )
    def configure(self, *parameters: str) -> None:
        rest, listed = split_list(parameters)
        self._require_idle()
        if not self.multimeter_on:
            raise ScpiError(225, "Not able to execute with the DMM disabled")
        self.trigger = {"SOUR": "IMM", "COUN": "1"}
        function = self.header.split(":")[1][:4].replace("RESI", "RES")
        if listed is None or (function == "TEMP" and len(rest) < 2):
            raise ScpiError(-109)
        if len(rest) > (4 if function == "TEMP" else 2):
            raise ScpiError(-108)
        channels = self._channels(listed)
        if any((channel % 100 > 20) != (function == "CURR") for channel in channels):
            raise ScpiError(308, "Channel not able to perform requested operation")
        full_scale, thermocouple = math.inf, "J"
        if function == "TEMP":
            choice(rest[0], "TCouple", "DEFault")
            thermocouple = choice(rest[1], *SENSITIVITY, "DEFault").replace("DEF", "J")
        elif rest and function in ("VOLT", "CURR"):
            full_scale = pick_range(rest[0], (0.1, 1, 10, 100, 300) if function == "VOLT" else (0.01, 0.1, 1))
        for channel in channels:
            self.setups[channel] = Setup(function, full_scale, thermocouple)
        self.scan = channels
        self.tags.clear()

    @command("MEASure:TEMPerature?", "MEASure:VOLTage[:DC]?", "MEASure:CURRent[:DC]?")
    def measure(self, *parameters: str) -> str | None:
        self.configure(*parameters)
        return self.read()

    @command("ROUTe:SCAN")
    def set_scan(self, listed: str) -> None:
        self._require_idle()
        self.scan = self._channels(listed)

    @command("ROUTe:SCAN?")
    def scan_list(self) -> str:
        text = f"(@{','.join(map(str, self.scan))})"
        return f"#{len(str(len(text)))}{len(text)}{text}"

    @command("ROUTe:SCAN:SIZE?")
    def scan_size(self) -> str:
        return f"{len(self.scan):+d}"

    @command("UNIT:TEMPerature")
    def set_unit(self, unit: str, listed: str | None = None) -> None:
        for setup in self._setups(listed, "TEMP"):
            setup.unit = choice(unit, "C", "F", "K")

    @command("UNIT:TEMPerature?")
    def temperature_unit(self, listed: str | None = None) -> str:
        return ",".join(setup.unit for setup in self._setups(listed, "TEMP"))

    @command(THERMOCOUPLE + ":CHECk")
    def set_check(self, state: str, listed: str | None = None) -> None:
        for setup in self._setups(listed, "TEMP"):
            setup.check_open = boolean(state)

    @command(THERMOCOUPLE + ":CHECk?")
    def check(self, listed: str | None = None) -> str:
        return ",".join(str(int(setup.check_open)) for setup in self._setups(listed, "TEMP"))

    @command(THERMOCOUPLE + ":RJUNction:TYPE")
    def set_junction(self, kind: str, listed: str | None = None) -> None:
        for setup in self._setups(listed, "TEMP"):
            setup.junction = choice(kind, "INTernal", "EXTernal", "FIXed")

    @command(THERMOCOUPLE + ":RJUNction:TYPE?")
    def junction(self, listed: str | None = None) -> str:
        return ",".join(setup.junction for setup in self._setups(listed, "TEMP"))

    @command(THERMOCOUPLE + ":TYPE")
    def set_type(self, letter: str, listed: str | None = None) -> None:
        for setup in self._setups(listed, "TEMP"):
            setup.thermocouple = choice(letter, *SENSITIVITY)

    @command(THERMOCOUPLE + ":TYPE?")
    def thermocouple_type(self, listed: str | None = None) -> str:
        return ",".join(setup.thermocouple for setup in self._setups(listed, "TEMP"))

    @command("[SENSe:]VOLTage[:DC]:NPLCycles", "[SENSe:]TEMPerature:NPLCycles")
    def set_nplc(self, cycles: str, listed: str | None = None) -> None:
        for setup in self._setups(listed, "TEMP" if "TEMP" in self.header else "VOLT"):
            setup.nplc = number(cycles, 0.02, 200, 1)

    @command("[SENSe:]FUNCtion?")
    def function(self, listed: str | None = None) -> str:
        return ",".join(f'"{self.setups[channel].function}"' for channel in self._channels(listed))

    @command(*(f"FORMat:READing:{tag}" for tag in ("CHANnel", "UNIT", "TIME", "ALARm")))
    def set_tag(self, state: str) -> None:
        tag = self.header.split(":")[2][:4]
        self.tags = self.tags | {tag} if boolean(state) else self.tags - {tag}

    @command(*(f"FORMat:READing:{tag}?" for tag in ("CHANnel", "UNIT", "TIME", "ALARm")))
    def tag(self) -> bool:
        return self.header.split(":")[2][:4] in self.tags

    @command("TRIGger:SOURce", "TRIGger:COUNt")
    def set_trigger(self, text: str) -> None:
        self._require_idle()
        if "SOUR" in self.header:
            self.trigger["SOUR"] = choice(text, "IMMediate", "TIMer", "EXTernal", "BUS")
        else:
            self.trigger["COUN"] = choice(text, "1", "INFinity")

    @command("INSTrument:DMM")
    def set_multimeter(self, state: str) -> None:
        """A change resets the instrument."""
        if boolean(state) != self.multimeter_on:
            self.multimeter_on = boolean(state)
            self.restore_defaults()

    @command("INSTrument:DMM?")
    def multimeter(self) -> bool:
        return self.multimeter_on

    @command("ABORt")
    def abort(self) -> None:
        self.scanning = False

    @command("SYSTem:CTYPe?")
    def card(self, slot: str) -> str:
        choice(slot, "100", "200", "300")
        return "HEWLETT-PACKARD,34901A,0,2.3"

    @command("DIAGnostic:RELay:CYCLes?")
    def cycles(self, listed: str) -> str:
        return ",".join(f"{self.relay_cycles[channel]:+d}" for channel in self._channels(listed))

    @command("INITiate")
    def initiate(self) -> None:
        if not self.scan:
            raise ScpiError(113, "Channel list: empty scan list")
        if self.scanning:
            raise ScpiError(-213)
        self.scanning = self.trigger["SOUR"] in ("EXT", "BUS") or self.trigger["COUN"] != "1"
        self.readings = [(channel, self._sample(channel)) for channel in self.scan]

    @command("DATA:POINts?")
    def points(self) -> str:
        return f"{len(self.readings):+d}"

    @command("FETCh?")
    def fetch(self) -> str:
        if not self.readings:
            raise ScpiError(-230)
        return ",".join(self._tagged(channel, value) for channel, value in self.readings)

    @command("READ?")
    def read(self, listed: str | None = None) -> str | None:
        self.scan = self._channels(listed)
        self.initiate()
        if self.scanning:
            return None
        reply = self.fetch()
        self.readings = []
        return reply

    def _tagged(self, channel: int, value: float) -> str:
        setup, text = self.setups[channel], real(value)
        if "UNIT" in self.tags:
            text += (
                " "
                + {"TEMP": setup.unit, "VOLT": "VDC", "CURR": "ADC", "FREQ": "HZ", "RES": "OHM"}[
                    setup.function
                ]
            )
        extras = {"TIME": "00000000.000", "CHAN": str(channel), "ALAR": "0"}
        return ",".join([text, *(extra for tag, extra in extras.items() if tag in self.tags)])

    def _sample(self, channel: int) -> float:
        setup, wiring = self.setups[channel], self.wiring
        self.relay_cycles[channel] += 1
        celsius = wiring.thermocouple_c(self.name, channel)
        if setup.function == "TEMP":
            if celsius is None and setup.check_open:
                return OVERLOAD
            # Unchecked, an open input reads as the cold junction, which looks plausible.
            rise_c = self.rng.gauss(0, 0.3) if celsius is None else celsius - ROOM_C
            celsius = rise_c / SENSITIVITY[setup.thermocouple] + (ROOM_C if setup.junction == "INT" else 0)
            return {"C": celsius, "F": celsius * 1.8 + 32, "K": celsius + 273.15}[setup.unit]
        if setup.function == "FREQ":
            hertz = wiring.frequency_hz(self.name, channel) or 0.0
            return hertz if hertz <= HIGHEST_HZ else OVERLOAD
        if setup.function == "RES":
            return min(wiring.ohms(self.name, channel), OVERLOAD)
        if setup.function == "CURR":
            value = wiring.amps(self.name, channel) + self.rng.gauss(0, 1e-8)
        else:
            value = (
                wiring.volts(self.name, channel) if celsius is None else (celsius - ROOM_C) * TYPE_K_V_PER_C
            )
            value += self.rng.gauss(0, 2e-7)
        return value if abs(value) <= 1.2 * setup.full_scale else math.copysign(OVERLOAD, value)
