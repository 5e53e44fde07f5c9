"""A plan is played on a twin of a bench that has real addresses and no sim.toml."""

import socket
import tomllib
from datetime import datetime, timedelta

import pytest

from harness import InputError, Lab
from harness.simulation.builder import LabBuilder
from harness.simulation.rehearsal.play import rehearse
from harness.simulation.virtual_lab import VirtualLab
from harness.starter import add_templates, plan_templates
from harness.workspace.folder import LabFolder
from tests.harness.starter.test_set_ups import SET_UPS
from tests.support.labs import bake_plan, small_lab, start, write_plan

START = "2027-03-01T08:00:00+00:00"
CYCLING = {"read_points_hours": None, "cycling": {"low_c": -10, "high_c": 60, "soak_minutes": 2}}


@pytest.fixture(autouse=True)
def no_connection(monkeypatch):
    def refuse(*arguments, **_):
        pytest.fail(f"a rehearsal opened {arguments}")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr("drivers.registry.open_link", refuse)


def real_lab(folder, change=lambda bench: None, builder=None):
    builder = builder or small_lab()
    for number, instrument in enumerate(builder.bench["instrument"].values(), 1):
        if "resource" in instrument:
            is_serial = instrument["resource"].startswith("ASRL")
            real = f"ASRL{folder}/tty{number}::INSTR" if is_serial else f"TCPIP::127.0.0.1::{number}::SOCKET"
            instrument["resource"] = real
    builder.bench["chamber"]["oven"]["ramp_c_per_min"] = 20
    builder.bench["chamber"]["oven"]["interlocks"] = {"ramp": {"delay_s": 1800}}
    change(builder.bench)
    (builder.write(folder) / "sim.toml").unlink()
    return folder


def played(folder, plan, **options):
    return rehearse(LabFolder(folder), write_plan(folder, plan), start=START, **options)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_sound_plan_gets_its_dates_and_leaves_the_lab_as_it_was(tmp_path):
    limits = {"frequency_hz": {"min": 38.79e6, "max": 38.81e6}}
    readout = {"checks": ["memory", "frequency"], "limits": limits}
    part = {"number": "XO-38", "memory": "24C16", "i2c_address": 0x50}
    plan = bake_plan(
        read_points_hours=[0, 168, 1000], readout=readout, part=part, pattern="0x55", write=False
    )
    write_plan(real_lab(tmp_path), plan)
    before = files_in(tmp_path)
    found = played(tmp_path, plan)
    assert files_in(tmp_path) == before
    assert (found["ok"], found["state"], found["holds"]) == (True, "complete", [])
    # Four ramps of 100 °C at 20 °C a minute earn nothing.
    assert 1000.3 < found["elapsed_hours"] < 1001
    assert found["boards"][0]["earned_hours"] == pytest.approx(1000, abs=0.05)
    assert [(own["hours"], own["read"], own["failed"]) for own in found["read_points"]] == [
        (0, 4, 0), (168, 4, 0), (1000, 4, 0),
    ]  # fmt: skip
    assert [own["completed_at"][:10] for own in found["read_points"]] == [
        "2027-03-01",
        "2027-03-08",
        "2027-04-12",
    ]
    assert any("written to them first" in note for note in found["not_simulated"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"readout": {"temperature_c": 10}}, "has not reached"),
        ({"part": {"number": "XO", "memory": "24C02", "power_w": 2}, "bias": {}}, "current"),
        ({"readout": {"python_check": "check.py:misspelt"}}, "KeyError"),
        ({"readout": {"python_check": "check.py:writes"}}, "a rehearsal does not allow"),
    ],
)
def test_a_plan_that_passes_its_check_and_would_hold_at_its_first_read_is_exposed(tmp_path, keys, words):
    real_lab(tmp_path, lambda bench: bench["chamber"]["oven"].pop("min_temperature_c"))
    source = "def misspelt(unit):\n    return unit['memroy']\n\ndef writes(unit):\n    open('log', 'w')\n"
    (tmp_path / "plans" / "check.py").write_text(source, encoding="utf-8")
    found = played(tmp_path, bake_plan(units=1, **keys))
    assert (found["ok"], found["state"]) == (False, "held")
    assert found["holds"][0]["board"] == "a1" and words in found["holds"][0]["reason"]
    assert not any(point["complete"] for point in found["read_points"])
    assert not (tmp_path / "log").exists()
    with Lab(tmp_path) as lab:
        assert lab.check_plan("plan")["ok"]
    if "python_check" in keys.get("readout", ()):
        assert played(tmp_path, bake_plan(units=1, **keys), python_check=False)["ok"]


def test_a_junction_beyond_the_parts_limit_is_a_harm(tmp_path):
    part = {
        "number": "X",
        "memory": "24C02",
        "power_w": 0.1,
        "theta_ja_c_per_w": 80,
        "max_temperature_c": 130,
    }
    found = played(real_lab(tmp_path), bake_plan(part=part, bias={}, read_points_hours=[0, 1]))
    assert (found["state"], found["ok"]) == ("complete", False)
    assert [own["kind"] for own in found["harms"]] == ["too-hot"] and "133.0 °C" in found["harms"][0]["text"]


def test_skipped_cycles_end_when_played_ones_do(tmp_path):
    def cold(bench):
        bench["chamber"]["oven"]["min_temperature_c"] = -40

    plan = bake_plan(units=1, read_points_cycles=[0, 5, 7], sample_period_s=30, **CYCLING)
    found = played(real_lab(tmp_path / "real", cold), plan)
    assert [(own["cycles"], own["complete"]) for own in found["read_points"]] == [
        (0, True),
        (5, True),
        (7, True),
    ]
    builder = small_lab()
    cold(builder.bench)
    builder.sim["chamber"]["oven"] = {
        "min_c": -40,
        "heating_c_per_min": 20,
        "cooling_c_per_min": 20,
        "overshoot_c": 0,
    }
    with VirtualLab(builder.write(tmp_path / "whole"), datetime.fromisoformat(START)) as virtual:
        run = start(virtual, plan)
        virtual.run_until_quiet()
        whole = virtual.lab.show_run(run)["read_points"]
    for ours, theirs in zip(found["read_points"], whole, strict=True):
        apart = datetime.fromisoformat(ours["completed_at"]) - datetime.fromisoformat(theirs["completed_at"])
        assert abs(apart) < timedelta(minutes=6)


def test_the_operator_sets_a_manual_oven_and_reads_on_a_fixture(tmp_path):
    builder = LabBuilder("By hand")
    builder.chamber("oven", "manual", sensor=True)
    builder.board("a1", "oven", {"L": 3})
    builder.fixture("f1")
    limits = {"idd_a": {"max": 0.001}, "frequency_hz": {"min": 1e6, "max": 2e6}}
    readout = {
        "mode": "manual",
        "checks": ["memory", "frequency", "idd_a"],
        "limits": limits,
        "also_at_c": [85],
    }
    found = played(real_lab(tmp_path, builder=builder), bake_plan(units=3, readout=readout, pattern="0x55"))
    assert found["ok"] and [own["read"] for own in found["read_points"]] == [3, 3, 3]
    assert "The operator sets chamber oven to 125 °C" in [own["text"] for own in found["timeline"]]


def test_what_the_simulator_lacks_is_replaced_and_said(tmp_path):
    def unusual(bench):
        bench["instrument"]["oven"] |= {"model": "watlow-f4t", "cascade": True, "max_temperature_c": 300}
        bench["instrument"]["supply-1"]["resource"] = "GPIB0::5::INSTR"
        bench["board"]["a1"]["rail"][0] |= {"current_limit_a": 9, "ocp_a": 9}
        bench["board"]["a1"].pop("chamber")
        bench["instrument"]["dmm"] = {"model": "hp-34401a", "resource": "GPIB0::22::INSTR"}
        bench["board"]["a1"]["parameter"] = {"r_ohm": {"instrument": "dmm", "quantity": "resistance_ohm"}}

    readout = {"checks": ["r_ohm"], "limits": {"r_ohm": {"min": 99, "max": 101}}}
    found = played(
        real_lab(tmp_path, unusual), bake_plan(units=1, read_points_hours=[0, 1], bias={}, readout=readout)
    )
    notes = " ".join(found["not_simulated"])
    assert found["ok"] and "can give 3.3 V and 9 A" in notes and "limits of r_ohm are not tried" in notes


# To the twin, each of these is like another template, or like a plan above.
ALIKE = {
    "bake", "burn-in", "cycling", "eeprom-screen", "eeprom-screen-critical", "hast", "ltol", "thb", "uhast",
    "elfr", "led-ageing", "module-cycling", "nor-flash", "oscillator-ageing",
}  # fmt: skip


@pytest.mark.parametrize("name", sorted(plan_templates().keys() - ALIKE))
def test_each_kind_of_template_is_rehearsed_to_its_end(tmp_path, name):
    add_templates(tmp_path, [name], simulated=True)
    if name in SET_UPS:  # whose parts the twin must then make up from the plan
        (tmp_path / "sim.toml").unlink()
    plan = tomllib.loads((tmp_path / "plans" / f"{name}.toml").read_text(encoding="utf-8"))
    for cell in plan["cell"]:
        cell["lots"] = [cell["lots"][0] | {"units": 1}]
    for stage in plan.get("stage", [plan]):
        if "read_points_hours" in stage:
            stage["read_points_hours"] = [2]
    found = played(tmp_path, plan)
    assert (found["state"], found["holds"], found["harms"], found["alarms"]) == ("complete", [], [], [])


def test_lab_and_the_command_give_the_answer_and_the_errors(tmp_path):
    write_plan(
        real_lab(tmp_path), bake_plan(units=1, readout={"temperature_c": 25}, read_points_hours=[0, 1])
    )
    write_plan(tmp_path, bake_plan(cell={"temperature_c": 400}), "hot")
    with Lab(tmp_path) as lab:
        assert lab.rehearse("plan", start=datetime.fromisoformat(START))["started_at"] == START
        with pytest.raises(InputError, match=r"^\S*hot\.toml, line \d+.*above the 300 °C limit"):
            lab.rehearse("hot")
    with pytest.raises(InputError, match="not a time"):
        rehearse(LabFolder(tmp_path), "plan", start="Monday")
