import pytest

import sim
from drivers.catalog import BUILT_IN
from drivers.contract import (
    ChamberContract,
    LineContract,
    MeterContract,
    ReaderContract,
    SpiBridgeContract,
    SupplyContract,
    SwitchContract,
)
from tests.support.driver_rigs import Station

PANELS = {"thermotron": {"controller": "8800"}}  # the one that tells why it stopped
# What a driver must not take over, and the words in which it says so.
REFUSALS = {
    ("eurotherm", "configuration"): "configuration mode",
    ("keysight-e36300", "series"): "paired",
    ("keysight-n6700", "coupled-and-live"): "coupled",
    ("keysight-n6700", "reversed"): "polarity",
    ("keithley-2400", "output-on"): "other use",
    ("keithley-2450", "output-on"): "other use",
    ("keithley-2450", "over-voltage-limit"): "over-voltage protection",
    ("keithley-2450", "tsp"): "command set is TSP",
    ("keithley-daq6510", "tsp"): "command set is TSP",
    ("keithley-daq6510", "front-terminals"): "TERMINALS switch",
    ("despatch-protocol-3", "configuration"): "configuration mode",
    ("despatch-protocol-3", "low-high-limit"): "high limit of 50 °C",
    ("votsch", "low-alarm-limit"): "alarm limit of 50 °C",
    ("csz-ezt-570", "maintenance"): "maintenance mode",
}


def rigs_for_each(kind):
    models = [name for name, model in BUILT_IN.items() if model.kind == kind and name != "manual"]
    states = [(name, state) for name in models if name in sim.MODELS for state in sim.MODELS[name].leftovers]

    @pytest.fixture(params=[*models, *["prologix"] * (kind == "meter")])
    def rig(self, request):
        if request.param == "prologix":
            return Station("hp-34401a", resource="PRLGX-TCPIP::127.0.0.1::1234::INTFC", unit_address=22).rig()
        return Station(request.param, panel=PANELS.get(request.param)).rig()

    @pytest.fixture(params=states, ids="-".join)
    def used_rig(self, request):
        model, state = request.param
        keys = {"chamber": {"humidity": True}, "humidity": True} if state == "humidity" else {}
        if kind == "supply" and model != "tdk-genesys":
            keys["channel"] = 2  # which has neighbours to track
        if model == "votsch" and state == "humidity":
            keys["humidity_event"] = 2
        return Station(model, panel=PANELS.get(model), **keys).rig(state, REFUSALS.get(request.param, ""))

    return rig, used_rig


class TestChambers(ChamberContract):
    rig, used_rig = rigs_for_each("chamber")


class TestSupplies(SupplyContract):
    rig, used_rig = rigs_for_each("supply")


class TestMeters(MeterContract):
    rig, used_rig = rigs_for_each("meter")


class TestReaders(ReaderContract):
    rig, used_rig = rigs_for_each("reader")


class TestSpiBridges(SpiBridgeContract):
    rig, used_rig = rigs_for_each("spi-bridge")


class TestSwitches(SwitchContract):
    rig, used_rig = rigs_for_each("switch")


class TestLines(LineContract):
    rig, _ = rigs_for_each("line")
    test_takes_over_what_its_last_user_left_or_names_it = None  # It has no settings.
