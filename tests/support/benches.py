"""Simulated boards for parts that are no I²C memory, and plans that fit them."""

from harness.simulation.builder import LabBuilder
from tests.support.labs import bake_plan

FAST_OVEN = {"heating_c_per_min": 30, "cooling_c_per_min": 30, "time_constant_s": 10}
SELF_TEST = {"ask": "TEST?", "passes": r"PASS vdd=(?P<vdd_v>\S+)", "fails": "FAIL"}


def oven(sample_period_s=300, **physics):
    builder = LabBuilder("Test lab", sample_period_s=sample_period_s)
    builder.chamber("oven", **FAST_OVEN | physics)
    return builder


def watched_lab(units=6, *, isolator=True, sample_period_s=300, **lot):
    """Each socket's current, about 2 mA, is on a scanner's channel."""
    builder = oven(sample_period_s)
    wiring = {"parameter": {"idd_a": builder.parameter(units, "voltage_v", 0.1)}}
    wiring |= {"isolator": builder.relays(units)} if isolator else {}
    builder.board("a1", "oven", {"L": units}, control=False, reach="none", **wiring)
    builder.sim["lot"]["L"] = {"runaway_doubling_s": 1800} | lot
    return builder


def watched_plan(units=6, hours=(0, 6), **keys):
    usual = {
        "test": "htol",
        "part": {"number": "Q-1"},
        "read_points_hours": list(hours),
        "readout": {"checks": ["idd_a"], "limits": {"idd_a": {"max": 0.004}}},
        "watch": {"period_s": 300, "limits": {"idd_a": {"max": 0.004}}},
    }
    return bake_plan(units=units, **usual | keys)


def findings(virtual, run=1):
    return [found["serial"] for found in virtual.lab.show_run(run)["findings"]]


def events(virtual, kind):
    return [
        event["text"] for event in virtual.lab.list_events(1, limit=9999)["events"] if event["kind"] == kind
    ]


def finished(virtual, most_hours=200):
    virtual.run_until_quiet(most_hours)
    shown = virtual.lab.show_run(1)
    assert shown["state"] == "complete", shown["reason"]
    return shown


def held(virtual, most_hours=200):
    """Gives the reason."""
    virtual.run_until_quiet(most_hours)
    shown = virtual.lab.show_run(1)
    assert shown["state"] == "held"
    return shown["reason"]


def earned_hours(virtual):
    return [board["earned_hours"] for board in virtual.lab.show_run(1)["boards"]]
