"""A user's slips with the virtual lab."""

import sys
from pathlib import Path

import pytest

from harness import InputError
from harness.simulation.builder import LabBuilder
from harness.simulation.virtual_lab import VirtualLab
from tests.support.labs import open_virtual, small_lab, start


def test_a_name_that_the_bench_lacks_gets_a_warning(tmp_path, caplog):
    builder = small_lab()
    builder.sim["chamber"]["kiln"] = {"max_c": 200}
    with VirtualLab(str(builder.write(str(tmp_path)))):
        assert (
            "[chamber.kiln] has no effect, since bench.toml has no such chamber. It has: oven" in caplog.text
        )


def test_a_board_needs_its_chamber():
    with pytest.raises(InputError, match="no chamber 'kiln'"):
        small_lab().board("k1", "kiln", {"L": 1})


def test_a_misspelt_plan_is_pointed_to(tmp_path):
    builder = small_lab()
    builder.plans["first"] = ""
    with (
        open_virtual(tmp_path, builder) as virtual,
        pytest.raises(InputError, match=r"Did you mean first\.toml"),
    ):
        virtual.lab.start_run("frist")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's list of open files")
def test_a_closed_lab_leaves_no_file_open(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual)
        virtual.run_for(1)
    assert [own for own in Path("/proc/self/fd").iterdir() if tmp_path in own.resolve().parents] == []


def test_a_12_v_rail_is_not_put_on_the_6_v_channel():
    builder = LabBuilder("Rails")
    assert [builder.rail(voltage_v=volts)["channel"] for volts in (12, 12, 5, -12)] == [2, 3, 1, 2]
