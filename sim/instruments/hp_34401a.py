"""HP 34401A multimeter. Its taps are on channel 1; AC inputs are quiet and resistance inputs open."""

import math
from collections.abc import Mapping
from typing import ClassVar

from sim.instruments.scpi import (
    OVERLOAD,
    ScpiError,
    ScpiInstrument,
    Setting,
    boolean,
    choice,
    command,
    number,
    number_setting,
    pick_range,
    real,
    short_form,
    switch_setting,
    word_setting,
)

OHM_RANGES = (100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
FUNCTIONS = {
    "VOLTage[:DC]": (0.1, 1, 10, 100, 1000), "VOLTage:AC": (0.1, 1, 10, 100, 750),
    "CURRent[:DC]": (0.01, 0.1, 1, 3), "CURRent:AC": (1, 3),
    "RESistance": OHM_RANGES, "FRESistance": OHM_RANGES,
}  # fmt: skip
RANGES = {choice(name.replace("[:DC]", ""), name): ranges for name, ranges in FUNCTIONS.items()}
INTEGRATING = [name for name in FUNCTIONS if "AC" not in name]
RESOLUTION_BY_NPLC = {0.02: 1e-4, 0.2: 1e-5, 1.0: 3e-6, 10.0: 1e-6, 100.0: 3e-7}  # as a share of the range
NPLC = tuple(RESOLUTION_BY_NPLC)
MEMORY_READINGS = 512
DEVICE_CLEAR = 0x03


def _headers(template: str, names: Mapping[str, object] | list[str] = FUNCTIONS) -> list[str]:
    return [template.format(name) for name in names]


class Hp34401A(ScpiInstrument):
    kind = "meter"
    serial_only = True
    identity = "HEWLETT-PACKARD,34401A,0,11-5-2"
    serial_terminator = "\r\n"
    default_options: ClassVar[Mapping[str, object]] = {"needs_remote": True, "rear": False}
    leftovers: ClassVar[Mapping[str, str]] = {
        "low-range": "CONF:VOLT:DC 0.1",
        "many-readings": "SAMP:COUN 10;:TRIG:COUN 3",
        "waiting": "SYST:REM;:TRIG:SOUR EXT;:READ?",
    }
    settings: ClassVar[Mapping[str, Setting]] = {
        "samples": number_setting("SAMPle:COUNt", 1, 50000, 1),
        "triggers": number_setting("TRIGger:COUNt", 1, 50000, 1),
        "source": word_setting("TRIGger:SOURce", "IMMediate", "BUS", "EXTernal"),
        "delay": number_setting("TRIGger:DELay", 0, 3600, 0),
        "auto_delay": switch_setting("TRIGger:DELay:AUTO", True),
        "bandwidth": number_setting("[SENSe:]DETector:BANDwidth", 3, 200, 20),
        "zero": Setting(
            "[SENSe:]ZERO:AUTO", lambda text: str(int(text.upper() != "ONCE" and boolean(text))), "1"
        ),
        "impedance": switch_setting("INPut:IMPedance:AUTO", False),
        "display": switch_setting("DISPlay", True),
        "text": Setting("DISPlay:TEXT", lambda text: '"' + text.strip("\"'")[:12] + '"', '""'),
        "beeper": switch_setting("SYSTem:BEEPer:STATe", True),
    }

    def reset(self) -> None:
        self.function = "VOLT"
        self.ranges = dict.fromkeys(RANGES, math.inf)
        self.nplc = dict.fromkeys(RANGES, 10.0)
        self.readings: list[float] = []
        self.waiting = self.blocked = False

    def take(self, received: bytearray) -> bytes | None:
        """A READ? that waits for its trigger holds up every command, until a device clear (Ctrl-C)."""
        if (at := received.rfind(DEVICE_CLEAR)) >= 0:
            del received[: at + 1]
            self.device_clear()
        if self.blocked:
            received.clear()
        return super().take(received)

    def device_clear(self) -> None:
        self.waiting = self.blocked = False

    def _named(self) -> str:
        """The function that the current header is about."""
        nodes = self.header.rstrip("?").split(":")
        stem = next(
            stem for node in nodes for stem in ("VOLT", "CURR", "RES", "FRES") if node.startswith(stem)
        )
        return f"{stem}:AC" if "AC" in nodes else stem

    def _input(self, function: str) -> float:
        if function == "VOLT":
            return self.wiring.volts(self.name, 1) + self.rng.gauss(0, 3e-7)
        if function == "CURR":
            return self.wiring.amps(self.name, 1) + self.rng.gauss(0, 1e-8)
        return abs(self.rng.gauss(0, 1e-6)) if "AC" in function else self.wiring.ohms(self.name, 1)

    def _range(self, function: str) -> float:
        if math.isfinite(self.ranges[function]):
            return self.ranges[function]
        size = abs(self._input(function))
        return next((scale for scale in RANGES[function] if size <= 1.2 * scale), RANGES[function][-1])

    def _trigger(self) -> None:
        full_scale = self._range(self.function)
        values = [self._input(self.function) for _ in range(self._count())]
        self.readings = [value if abs(value) <= 1.2 * full_scale else OVERLOAD for value in values]
        self.busy_s += len(values) * self.nplc[self.function] / 50
        self.waiting = False

    def _count(self) -> int:
        return min(50000, round(float(self.stored["samples"]) * float(self.stored["triggers"])))

    @command(*_headers("CONFigure:{}"))
    def configure(self, size: str = "DEF", resolution: str = "DEF") -> None:
        function = self._named()
        self.ranges[function] = pick_range(size, RANGES[function])
        self.set_resolution(resolution)
        self.function, self.readings = function, []
        self.stored |= {key: self.settings[key].default for key in ("samples", "triggers", "source")}

    @command("CONFigure?")
    def configuration(self) -> str:
        full_scale = self._range(self.function)
        return f'"{self.function} {full_scale:+.6E},{full_scale * 1e-6:+.6E}"'

    @command(*_headers("MEASure:{}?"))
    def measure(self, size: str = "DEF", resolution: str = "DEF") -> str | None:
        self.configure(size, resolution)
        return self.read()

    @command("[SENSe:]FUNCtion")
    def set_function(self, name: str) -> None:
        self.function = choice(name, *FUNCTIONS)

    @command("[SENSe:]FUNCtion?")
    def function_name(self) -> str:
        return f'"{self.function}"'

    @command(*_headers("[SENSe:]{}:RANGe"))
    def set_range(self, size: str) -> None:
        self.ranges[self._named()] = pick_range(size, RANGES[self._named()])

    @command(*_headers("[SENSe:]{}:RANGe?"))
    def range_size(self) -> str:
        return real(self._range(self._named()))

    @command(*_headers("[SENSe:]{}:RANGe:AUTO"))
    def set_autorange(self, state: str) -> None:
        self.ranges[self._named()] = math.inf if boolean(state) else self._range(self._named())

    @command(*_headers("[SENSe:]{}:RANGe:AUTO?"))
    def autorange(self) -> bool:
        return math.isinf(self.ranges[self._named()])

    @command(*_headers("[SENSe:]{}:NPLCycles", INTEGRATING))
    def set_nplc(self, cycles: str) -> None:
        self.nplc[self._named()] = 10 if short_form(cycles, "DEFault") else pick_range(cycles, NPLC)

    @command(*_headers("[SENSe:]{}:NPLCycles?", INTEGRATING))
    def cycles(self) -> str:
        return real(self.nplc[self._named()])

    @command(*_headers("[SENSe:]{}:RESolution"))
    def set_resolution(self, text: str) -> None:
        """Resolution is another way to choose the integration time."""
        function = self._named()
        steps = {cycles: share * self._range(function) for cycles, share in RESOLUTION_BY_NPLC.items()}
        named = {"MIN": steps[100], "MAX": steps[0.02], "DEF": steps[10]}
        wanted = named.get(short_form(text, "MINimum", "MAXimum", "DEFault") or "") or number(text, 0)
        fine_enough = [cycles for cycles, step in steps.items() if step <= wanted * 1.001]
        if not fine_enough:
            raise ScpiError(532, "Cannot achieve requested resolution")
        self.nplc[function] = fine_enough[0]

    @command(*_headers("[SENSe:]{}:RESolution?"))
    def resolution(self) -> str:
        function = self._named()
        return real(RESOLUTION_BY_NPLC[self.nplc[function]] * self._range(function))

    @command("ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "REAR" if self.option("rear", bool) else "FRON"

    def _require_remote(self) -> None:
        if self.on_serial_line and not self.remote and self.option("needs_remote", bool):
            raise ScpiError(550, "Command not allowed in local")

    @command("READ?")
    def read(self) -> str | None:
        self._require_remote()
        if self.stored["source"] == "BUS":
            raise ScpiError(-214)
        if self.stored["source"] == "EXT":
            self.blocked = True
            return None
        self._trigger()
        reply, self.readings = self.fetch(), []
        return reply

    @command("INITiate[:IMMediate]")
    def initiate(self) -> None:
        if self._count() > MEMORY_READINGS:
            raise ScpiError(531, "Insufficient memory")
        self.readings, self.waiting = [], True
        if self.stored["source"] == "IMM":
            self._trigger()

    @command("*TRG")
    def bus_trigger(self) -> None:
        if not (self.waiting and self.stored["source"] == "BUS"):
            raise ScpiError(-211)
        self._trigger()

    @command("FETCh?")
    def fetch(self) -> str:
        if not self.readings:
            raise ScpiError(-230)
        return ",".join(map(real, self.readings))

    @command("DATA:POINts?")
    def points(self) -> str:
        return f"{len(self.readings):+d}"
