"""TDK-Lambda Genesys in the GEN language. On a shared line, only the addressed one speaks."""

import re
from collections.abc import Mapping
from typing import ClassVar

from sim.instruments.base import Instrument, take_line
from sim.physics.board import Output
from sim.spec import SpecError

LOWEST_OVP_V = 2.0
SWITCH = {"0": False, "OFF": False, "1": True, "ON": True}
REMOTE = {"0": "LOC", "1": "REM", "2": "LLO", "LOC": "LOC", "REM": "REM", "LLO": "LLO"}
# Bits from 8 up are a Genesys+'s, which answers the same language.
FAULT_BITS = {
    "mains": 1, "overheated": 2, "ocp": 3, "ovp": 4, "shut-off": 5, "interlock": 7,
    "enable": 8, "under-voltage": 9, "watchdog": 15,
}  # fmt: skip
LEFTOVERS = {
    "under-voltage-limit": ("PV 12", "UVL 10"),
    "low-over-voltage-level": ("OVP 2.5",),
    "slow-foldback": ("FBD 255",),
    "on-at-power-up": ("AST 1",),
}
WITH_PARAMETER = (
    "ADR",
    "PV",
    "PC",
    "OVP",
    "UVL",
    "OUT",
    "FLD",
    "FBD",
    "AST",
    "RMT",
    "FILTER",
    "FENA",
    "SENA",
)


class Refusal(Exception):
    pass


def _require(holds: bool, code: str) -> None:
    if not holds:
        raise Refusal(code)


def _number(text: str) -> float:
    _require(bool(re.fullmatch(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)", text)) and len(text) <= 12, "C03")
    return float(text)


def _five_digits(value: float, rating: float) -> str:
    return f"{value:06.{5 - len(str(int(rating)))}f}"


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) & 0xFF:02X}"


class TdkGenesys(Instrument):
    kind = "supply"
    serial_only = True
    default_unit = 6
    default_options: ClassVar[Mapping[str, object]] = {"auto_restart": False, "rated_v": 40, "rated_a": 38}
    leftovers = tuple(LEFTOVERS)
    alarms = tuple(cause for cause in FAULT_BITS if cause not in ("ocp", "ovp"))

    def leave(self, state: str) -> None:
        for line in LEFTOVERS[state]:
            self._set(*line.split())

    def alarms_changed(self) -> None:
        for cause in sorted(self.raised):
            self.output.trip(cause)

    def build(self) -> None:
        rated_v, rated_a = self.option("rated_v", float), self.option("rated_a", float)
        if not (1 <= rated_v < 1e4 and 1 <= rated_a < 1e4):
            raise SpecError(f"Instrument {self.name!r}: rated_v and rated_a must be from 1 to 9999")
        self.output = self.outputs[1] = Output(self.world, self.name, 1, rated_v, rated_a)
        self.highest_ovp_v = round(1.1 * rated_v, 2)
        self._reset()
        self.texts |= {"RMT": "LOC", "AST": "ON" if self.option("auto_restart", bool) else "OFF"}
        self.saved = dict(self.texts)
        self.was_on = False

    def _reset(self) -> None:
        # Queries give back the text that was last sent.
        self.texts = {
            "PV": "00.000",
            "PC": "00.000",
            "OVP": f"{self.highest_ovp_v:.2f}",
            "UVL": "00.00",
            "FLD": "OFF",
            "FBD": "0",
        }
        self.texts |= {"AST": "OFF", "RMT": "REM", "FILTER": "18", "FENA": "00", "SENA": "00"}
        self.output.set(on=False, tripped=None, ovp_on=True)
        self._apply_all()

    def _apply_all(self) -> None:
        texts = self.texts
        self.output.set(
            ovp_v=float(texts["OVP"]),
            ocp_on=texts["FLD"] == "ON",
            limit_a=float(texts["PC"]),
            level_v=float(texts["PV"]),
        )

    def power_off(self) -> None:
        self.was_on = self.output.refresh().on and not self.output.tripped
        super().power_off()

    def power_on(self) -> None:
        """Unlike the SCPI supplies, it keeps its last settings."""
        self.addressed = False
        self.last_command = ""
        self.output.set(tripped=None, on=self.was_on and self.texts["AST"] == "ON")

    def take(self, received: bytearray) -> bytes | None:
        line = take_line(received, b"\r")
        if line is None:
            return None
        text, has_checksum, checksum = line.replace("\n", "").partition("$")
        try:
            _require(not has_checksum or checksum.upper() == _checksum(text), "C04")
            reply = self._run(text.strip().upper())
        except Refusal as refusal:
            reply = str(refusal)
        if not self.addressed:
            return b""
        reply = reply.encode("ascii", "replace").decode()
        return f"{reply}${_checksum(reply)}\r".encode() if has_checksum else f"{reply}\r".encode()

    def _run(self, text: str) -> str:
        text = self.last_command if text == "\\" else text
        name, _, parameter = text.partition(" ")
        parameter = parameter.strip()
        if name == "ADR" and parameter:
            self.addressed = _number(parameter) == self.unit
        elif not (self.addressed and text):
            pass
        elif name.endswith("?") and not parameter:
            self.last_command = text
            return self._query(name[:-1])
        elif name in WITH_PARAMETER:
            _require(bool(parameter), "C02")
            self._set(name, parameter)
            self.last_command = text
        else:
            self._act(text)
        return "OK"

    def _query(self, name: str) -> str:
        output, texts = self.output.refresh(), self.texts
        faults = 1 << FAULT_BITS[output.tripped] if output.tripped else 0
        status = (
            {"off": 0, "cv": 1, "cc": 2}[output.mode] | (8 if faults else 4) | (texts["AST"] == "ON") << 4
        )
        status |= output.ocp_on << 5 | (texts["RMT"] == "LOC") << 7
        volts, amps = _five_digits(output.volts, output.max_v), _five_digits(output.amps, output.max_a)
        answers = texts | {
            "IDN": f"LAMBDA,GEN{output.max_v:g}-{output.max_a:g}",
            "SN": self.serial, "REV": "REV:1U:5.0", "DATE": "2020/01/15",
            "MDAV": "0", "MS": "1", "MV": volts, "MC": amps, "MODE": output.mode.upper(),
            "OUT": "ON" if output.on and not output.tripped else "OFF",
            "FLT": f"{faults:02X}", "STAT": f"{status:02X}", "FEVE": "00", "SEVE": "00",
            "STT": f"MV({volts}),PV({texts['PV']}),MC({amps}),PC({texts['PC']}),"
                   f"SR({status:02X}),FR({faults:02X})",
            "DVC": ",".join([volts, texts["PV"], amps, texts["PC"], texts["OVP"], texts["UVL"]]),
        }  # fmt: skip
        _require(name in answers, "C01")
        return answers[name]

    def _set(self, name: str, text: str) -> None:
        output = self.output
        if name in ("OUT", "FLD", "AST"):
            _require(text in SWITCH, "C03")
            if name == "OUT":
                _require(not (SWITCH[text] and self.raised), "E07")
                # Switching on also clears a trip.
                output.set(**({"tripped": None, "on": True} if SWITCH[text] else {"on": False}))
            elif name == "FLD":
                output.set(ocp_on=SWITCH[text])
            text = "ON" if SWITCH[text] else "OFF"
        elif name == "RMT":
            _require(text in REMOTE, "C03")
            text = REMOTE[text]
        elif name in ("FENA", "SENA"):
            _require(bool(re.fullmatch("[0-9A-F]{1,2}", text)), "C03")
        else:
            self._set_number(name, _number(text))
        if name != "OUT":
            self.texts[name] = text
        if name in ("PV", "PC", "OUT") and self.texts["RMT"] == "LOC":
            self.texts["RMT"] = "REM"

    def _set_number(self, name: str, value: float) -> None:
        output = self.output
        match name:
            case "PV":
                _require(value <= min(1.05 * output.max_v, 0.95 * output.ovp_v) + 1e-9, "E01")
                _require(value >= float(self.texts["UVL"]), "E02")
                output.set(level_v=value)
            case "PC":
                _require(value <= 1.05 * output.max_a, "C05")
                output.set(limit_a=value)
            case "OVP":
                _require(value <= self.highest_ovp_v, "C05")
                _require(value >= max(LOWEST_OVP_V, output.level_v + 0.05 * output.max_v) - 1e-9, "E04")
                output.set(ovp_v=value)
            case "UVL":
                _require(value <= output.level_v, "E06")
            case "FBD":
                _require(value in range(256), "C05")
            case "FILTER":
                _require(value in (18, 23, 46), "C03")

    def _act(self, name: str) -> None:
        match name:
            case "RST":
                self._reset()
            case "OVM":
                self._set("OVP", f"{self.highest_ovp_v:.2f}")
            case "FBDRST":
                self._set("FBD", "0")
            case "SAV":
                self.saved = dict(self.texts)
            case "RCL":
                self.texts = dict(self.saved)
                self._apply_all()
            case _:
                _require(name == "CLS", "C01")
