"""One simulated instrument with something attached, and the driver for it."""

from functools import partial
from pathlib import Path

import pytest

from drivers.capabilities import MuxStep
from drivers.catalog import kind_of
from drivers.contract import Rig
from drivers.registry import Instruments
from drivers.settings import InstrumentSettings
from drivers.transcript import SkippingTimer
from drivers.transports.trace import unspell
from sim import (
    Bench,
    BenchSpec,
    BoardSpec,
    ChamberSpec,
    FlashSpec,
    InstrumentSpec,
    LotSpec,
    PartSpec,
    RailSpec,
    TapSpec,
)

NAME = "device"
SOCKET = "TCPIP::127.0.0.1::5025::SOCKET"
SERIAL = "ASRLports/device::INSTR"
SERIAL_MODELS = {
    "watlow-f4",
    "eurotherm",
    "tdk-genesys",
    "hp-34401a",
    "keithley-2400",
    "i2cdriver",
    "bus-pirate",
    "spidriver",
    "serial-line",
    "despatch-protocol-3",
}
ROUTES = [[(0x70, 0), (0x72, 3)], [(0x70, 0), (0x72, 4)], [(0x71, 5)]]

# Each described model, and the simulated instrument that its description fits.
DESCRIBED = {
    "modbus-chamber": (
        "watlow-f4",
        {
            "max_temperature_c": 200,
            "registers": {
                "temperature": {"address": 100, "scale": 0.1},
                "setpoint": {"address": 300, "scale": 0.1},
                "identity": {"address": 0, "equals": 5270},
                "sensor_ok": {"address": 101, "equals": 0},
                "running": {"address": 2000, "equals": 1},
                "no_alarm": {"address": 102, "equals": 0},
            },
        },
    ),
    "scpi-supply": (
        "keysight-e36300",
        {
            "supply": {
                "identity": "E36312A",
                "channels": 3,
                "select": "INST:NSEL {channel}",
                "max_voltage_v": 6,
                "max_current_a": 1,
                "ocp_on": "CURR:PROT:STAT 1",
                "ocp_off": "CURR:PROT:STAT 0",
                "get_ocp_on": "CURR:PROT:STAT?",
                "ocp_tripped": "CURR:PROT:TRIP?",
                "clear_trip": ["VOLT:PROT:CLE", "CURR:PROT:CLE"],
            }
        },
    ),
    "scpi-meter": (
        "keysight-53230a",
        {
            "meter": {
                "identity": "53230A",
                "measure": {"frequency_hz": {"setup": ["CONF:FREQ (@{channel})"], "query": "READ?"}},
            }
        },
    ),
}


def steps(route):
    return [MuxStep(*step) for step in route]


class Station:
    """`panel` is the simulated instrument's own settings; other keywords go into bench.toml."""

    def __init__(
        self, model, *, panel=None, resource=None, memory="24C02", chamber=None, timer=None, channel=1, **keys
    ):
        self.channel = channel
        self.simulated, description = DESCRIBED.get(model, (model, {}))
        self.kind = kind_of(model)
        resource = resource or (SERIAL if self.simulated in SERIAL_MODELS else SOCKET)
        self.timer = timer or SkippingTimer()
        own = InstrumentSpec(
            NAME,
            self.simulated,
            resource,
            unit=keys.get("unit_address"),
            chamber="oven" if self.kind == "chamber" else None,
            options=panel or {},
        )
        self.bench = Bench(self._spec(own, memory, chamber or {}), now=self.timer.monotonic)
        self.table = {"model": model, "resource": resource.replace("::0::", "::1::")} | description | keys
        self.settings = InstrumentSettings(**self.table)
        self.instruments = self.restart()
        self.driver = self.instruments.get(NAME)
        if self.kind == "meter":
            self._power_the_part()

    def _spec(self, own, memory, chamber):
        instruments, taps, parts = [own], [], [PartSpec("SN1", "lot", "board", 1)]
        board = BoardSpec("board")
        if self.kind == "supply":
            board = BoardSpec("board", rails=[RailSpec(NAME, self.channel)])
        elif self.kind == "reader":
            board = BoardSpec("board", sockets=3, reader=NAME, routes=ROUTES)
            parts.append(PartSpec("SN3", "lot", "board", 3))
        elif self.kind in ("spi-bridge", "line"):
            board = BoardSpec("board", reader=NAME)
        elif self.kind == "meter":
            instruments.append(InstrumentSpec("psu", "keysight-e36300"))
            counter = NAME if self.simulated == "keysight-53230a" else None
            board = BoardSpec("board", rails=[RailSpec("psu", 1)], counter=counter)
            if self.simulated in ("keysight-34970a", "keithley-daq6510"):
                taps = [
                    TapSpec(NAME, 101, "air", "oven"),
                    TapSpec(NAME, 103, "air", "cold"),
                    TapSpec(NAME, 105, "rail-volts", "board"),
                ]
            elif not counter:
                taps = [TapSpec(NAME, 1, "rail-volts", "board")]
        chambers = [ChamberSpec("oven", **chamber), ChamberSpec("cold", ambient_c=15.0)]
        lot = LotSpec("lot", memory=memory, flash=FlashSpec() if self.kind == "spi-bridge" else None)
        return BenchSpec(instruments, chambers, [board], taps, [lot], parts, seed=1)

    def _power_the_part(self):
        self.bench.connect("psu").write(b"VOLT 3.3,(@1);:CURR 0.5,(@1);:OUTP 1,(@1)\n")

    def connect(self, *_):
        return self.bench.connect(NAME, sleep=self.timer.sleep, timeout_s=self.settings.timeout_s)

    def panel(self, line):
        """Somebody else's SCPI commands."""
        self.connect().write(line.encode() + b"\n")

    def sent(self, action):
        lines = []
        self.instruments.trace(NAME, lines.append)
        action()
        self.instruments.trace(NAME, None)
        return [unspell(line[2:]) for line in lines if line[0] == ">"]

    def restart(self, **keys):
        """A new controller, which knows nothing of the last."""
        return Instruments({NAME: InstrumentSettings(**self.table | keys)}, self.timer, Path(), self.connect)

    def _overload(self, shorted):
        if shorted:
            self.bench.faults.unit("SN1", "short")
        else:
            self.bench.remove_part("SN1")
        self.timer.sleep(2)

    def _replace(self):
        stranger = "espec" if self.simulated == "keysight-e36300" else "keysight-e36300"
        same_model = self.driver.identify().serial_number
        self.bench.faults.swap(NAME, model=None if same_model else stranger, serial="7654321")

    def _leave(self, state):
        self.bench.faults.leave(NAME, state)
        self._others = self._other_outputs()

    def _other_outputs(self):
        outputs = self.bench.instruments[NAME].outputs
        return {n: (o.refresh().level_v, o.volts) for n, o in outputs.items() if n != self.channel}

    def _witness(self):
        """What the instrument really does, in the hours after the driver has set it."""
        self.timer.sleep(7200)
        truth, instrument = self.bench.truth, self.bench.instruments[NAME]
        if self.kind == "chamber":
            assert truth.chamber("oven").temperature_c == pytest.approx(60, abs=1)
            assert instrument.chamber.humidity_setpoint_pct is None
        elif self.kind == "supply":
            assert instrument.outputs[self.channel].refresh().volts == pytest.approx(3.3)
            self._overload(True)
            assert self.driver.read_output(self.channel).trip == "over-current"
            assert self._other_outputs() == self._others
            self._overload(False)
            self.driver.clear_trip(self.channel)
            self.driver.set_output(self.channel, True)
            self.bench.faults.power_cycle(NAME)
            assert not any(output.on for output in instrument.outputs.values())
        elif self.kind == "switch":
            assert not instrument.scanning
        elif instrument.outputs:  # a source meter
            self.driver.measure("current_a")
            level_v, limit_a, on = 0, 0, False
            for event in truth.events(source=NAME):
                level_v, limit_a = (
                    event.details.get("level_v", level_v),
                    event.details.get("limit_a", limit_a),
                )
                on = {"output-on": True, "output-off": False}.get(event.kind, on)
                assert not on or (level_v, limit_a) in ((21, 0), (0, 0.01))

    def _alarms(self):
        instrument = self.bench.instruments[NAME]
        described = {"modbus-chamber": ["alarm-1"], "scpi-supply": []}
        names = described.get(self.settings.model, instrument.alarms)
        alarms = {name: partial(self.bench.faults.named_alarm, NAME, name) for name in names}
        if self.kind == "supply":  # as when another source drives the rail
            alarms["over-voltage"] = lambda raised: raised and instrument.outputs[self.channel].trip("ovp")
        return alarms

    def rig(self, left=None, refusal=""):
        scanner = {"quantity": "temperature_c", "channels": (101, 103), "expected": (25, 15)}
        meter = {
            "keysight-34970a": scanner,
            "keithley-daq6510": scanner,
            "keysight-53230a": {"quantity": "frequency_hz", "expected": (10e6,)},
        }.get(self.simulated, {"expected": (3.3,)})
        return Rig(
            self.settings,
            self.connect,
            self.timer.sleep,
            power_cycle=lambda: self.bench.faults.power_cycle(NAME),
            replace=self._replace,
            overload=self._overload,
            leave=left and partial(self._leave, left),
            refusal=refusal,
            witness=self._witness,
            alarms=self._alarms(),
            channel=self.channel,
            route=steps(ROUTES[0]),
            empty_route=steps(ROUTES[1]),
            **meter,
        )
