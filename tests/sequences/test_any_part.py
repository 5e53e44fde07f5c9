"""Registers, NOR flash and a procedure in Python."""

import pytest

from harness import InputError
from tests.support.benches import findings, finished, held, oven, watched_lab
from tests.support.labs import bake_plan, open_virtual, start

FLASH = {"number": "NOR", "flash": {"size_bytes": 1 << 24, "blocks": [0, 7, 4095]}}
REGISTERS = {"addresses": [0x10, 0x11, 0x2A]}


def lab_of(reach="i2c", **lot):
    builder = oven()
    builder.board("a1", "oven", {"L": 3}, reach=reach)
    builder.sim["lot"]["L"] |= lot
    return builder


def plan_of(part, **keys):
    return bake_plan(units=3, part=part, **{"read_points_hours": [0, 1]} | keys)


def test_a_lost_bit_is_named_by_its_register(tmp_path):
    with open_virtual(tmp_path, lab_of(i2c_address=0x2C, registers=REGISTERS)) as virtual:
        start(
            virtual, plan_of({"number": "XO", "i2c_address": 0x2C, "registers": REGISTERS}, pattern="zeros")
        )
        virtual.run_for(0.5)
        assert virtual.bench.truth.part("a1/2").memory == bytes(3)
        virtual.bench.parts["a1/2"].memory.data[2] = 0x04
        (found,) = finished(virtual)["findings"]
        assert "address 0x002A bit 2 0->1" in found["reason"] and found["flips"][0]["address"] == 0x2A


def test_flash_blocks_get_their_own_counts_spread_over_the_hours(tmp_path):
    endurance = {
        "blocks": [{"numbers": [0], "cycles": 8}, {"numbers": [4095], "cycles": 2}],
        "spread_hours": 4,
    }
    keys = {
        "read_points_hours": None,
        "read_points_cycles": [0, 8],
        "endurance": endurance,
        "pattern": "checkerboard",
    }
    with open_virtual(tmp_path, lab_of("spi")) as virtual:
        truth = virtual.bench.truth
        start(virtual, plan_of(FLASH, **keys))
        virtual.run_until(lambda: virtual.loads[0].earned_s > 2.5 * 3600)
        assert truth.erases("a1/1") == {0: 1 + 4, 7: 1, 4095: 1}
        finished(virtual)
        assert truth.erases("a1/3") == {0: 1 + 8, 7: 1, 4095: 1 + 2} and truth.erases("a1/4") == {}
        assert truth.flash("a1/1", 4095 * 4096, 4096) == b"\x55\xaa" * 2048


@pytest.mark.parametrize(
    ("lost", "fails"), [({0: 1, 200: 1}, False), ({0: 1, 100: 1}, True), ({255: 3}, True)]
)
def test_bit_errors_are_allowed_by_codeword_and_counted(tmp_path, lost, fails):
    readout = {"allowed_bit_errors": 1, "allowance_bytes": 128}
    with open_virtual(tmp_path, lab_of()) as virtual:
        start(virtual, plan_of({"number": "M", "memory": "24C02"}, pattern="zeros", readout=readout))
        virtual.run_for(0.5)
        for address, value in lost.items():
            virtual.bench.parts["a1/2"].memory.data[address] = value
        finished(virtual)
        assert findings(virtual) == ["L-002"] * fails
        assert virtual.lab.show_unit(1, "L-002")["readouts"][-1]["parameters"] == {"bit_errors": 2}


def test_an_absent_flash_is_unreadable_and_not_failed(tmp_path):
    with open_virtual(tmp_path, lab_of("spi")) as virtual:
        start(virtual, plan_of(FLASH))
        virtual.run_for(0.5)
        virtual.bench.faults.contact("a1", 2)
        assert "L-002 could not be read" in held(virtual) and not findings(virtual)


def start_procedure(virtual, source, part=None, **keys):
    (virtual.lab.path / "plans" / "part.py").write_text(source, encoding="utf-8")
    start(virtual, plan_of({"number": "X", "procedure": "part.py"} | (part or {}), **keys))
    (virtual.lab.path / "plans" / "part.py").unlink()


def test_a_procedure_writes_reads_and_measures_the_selected_socket(tmp_path):
    source = """
def write(unit, offset, data):
    unit.bus.exchange(0x50, bytes([offset]) + data)
    unit.sleep(0.01)

def read(unit):
    print("noise")
    amps = unit.instrument("supply-1").read_output(1)["current_a"]
    parameters = {"mhz": unit.measure("frequency_hz") / 1e6, "amps": amps}
    return {"memory": unit.bus.exchange(0x50, b"\\0", 4), "parameters": parameters}
"""
    readout = {"checks": ["memory", "mhz"], "limits": {"mhz": {"min": 9}}}
    with open_virtual(tmp_path, lab_of()) as virtual:
        start_procedure(
            virtual,
            source,
            {"memory_bytes": 4, "instruments": ["supply-1"]},
            pattern="zeros",
            readout=readout,
        )
        virtual.run_for(0.5)
        virtual.bench.parts["a1/3"].memory.data[1] = 1
        virtual.crash()
        virtual.start_controller()
        finished(virtual)
        assert findings(virtual) == ["L-003"]
        assert virtual.lab.show_unit(1, "L-001")["readouts"][0]["parameters"]["mhz"] == pytest.approx(
            10, rel=1e-4
        )


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (line 3)"),
        ("__import__('os')._exit(1)", "its process ended"),
        ("unit.sleep(1e9)", "gave no answer in"),
        ("any(iter(int, 1))", "gave no answer in"),
        ("unit.instrument('oven').read_conditions()", "not among the instruments"),
        ("unit.instrument('supply-1').set_output(1, False)", "and not set_output"),
        ("unit.bus.exchange(0x70, b'\\xff')", "part.py:read failed"),
        ("unit.bus.exchange('x', 3)", "part.py:read failed"),
        ("return", "it must return"),
        ("return {'pased': False}", "'pased' is no key"),
        ("return {'parameters': {'other': 1}}", "gave no parameter 'x'"),
        ("return {'parameters': {'x': float('nan')}}", "finite"),
        ("unit.bus.exchange(0x20, b'', 1)", "no part answers"),
    ],
)
def test_a_procedure_that_goes_wrong_holds_the_read_and_fails_no_unit(tmp_path, body, says):
    source = f"def read(unit):\n if unit.socket == 2:\n  {body}\n return {{'parameters': {{'x': 1}}}}\n"
    part = {"procedure_timeout_s": 2 if "iter" in body else 30, "instruments": ["supply-1"]}
    with open_virtual(tmp_path, lab_of()) as virtual:
        start_procedure(virtual, source, part, readout={"checks": ["x"]})
        assert says in held(virtual) and not findings(virtual)


def test_a_procedure_must_define_what_the_plan_asks_of_it(tmp_path):
    with open_virtual(tmp_path, lab_of()) as virtual, pytest.raises(InputError, match="defines no exercise"):
        start_procedure(virtual, "def read(unit):\n    return True\n", bias={"mode": "dynamic"})


@pytest.mark.parametrize(
    ("flash", "keys", "says"),
    [
        ({"protected": True}, {"pattern": "zeros"}, "L-001 in socket 1: reader-a1: the flash has block"),
        ({"jedec_id": 0xC22018}, {}, "has the JEDEC id 0xc22018"),
    ],
)
def test_a_protected_flash_or_another_part_holds_its_board(tmp_path, flash, keys, says):
    part = FLASH | {"flash": FLASH["flash"] | {"blocks": [0], "jedec_id": 0xEF4018}}
    with open_virtual(tmp_path, lab_of("spi", flash=flash)) as virtual:
        start(virtual, plan_of(part, **keys))
        virtual.run_for(0.2)
        shown = virtual.lab.show_run(1)
        assert shown["state"] == "held" and says in shown["reason"] and not findings(virtual)
        assert not virtual.bench.truth.output("supply-1", 1).on


def test_a_procedure_needs_no_selector_where_each_socket_has_its_own_channels(tmp_path):
    source = "def read(unit):\n    return unit.measure('idd_a') > 0.001"
    with open_virtual(tmp_path / "own", watched_lab(3)) as virtual:
        virtual.bench.faults.unit("a1/2", "open")
        start_procedure(virtual, source, read_points_hours=[0, 0.1])
        finished(virtual)
        assert findings(virtual) == ["L-002"]
    builder = watched_lab(3)
    builder.bench["board"]["a1"]["parameter"]["vout_v"] = builder.tap() | {"quantity": "voltage_v"}
    with open_virtual(tmp_path / "one", builder) as virtual, pytest.raises(InputError, match="each socket"):
        start_procedure(virtual, source)
