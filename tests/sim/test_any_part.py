"""The simulator's other parts and selectors, wired from a lab's files and reached through the drivers."""

import pytest

from drivers.errors import BusFaultError, NoChipError
from drivers.parts import Registers
from drivers.registry import Instruments
from drivers.transcript import SkippingTimer
from harness.errors import InputError
from harness.simulation import lab_bench
from harness.simulation.builder import LabBuilder
from harness.starter import create_lab
from harness.workspace.bench_file import load_bench
from sequences.config.part import Part

HOUR = 3600


class Rig:
    def __init__(self, folder):
        self.timer = SkippingTimer()
        self.config, self.bench = load_bench(folder / "bench.toml"), lab_bench(folder, self.timer.monotonic)
        self.truth, self.faults = self.bench.truth, self.bench.faults
        self.instruments = Instruments(
            self.config.instrument,
            self.timer,
            folder,
            lambda name, _: self.bench.connect(name, self.timer.sleep),
        )

    def power(self, name):
        board = self.config.board[name]
        if board.isolator:
            self.instruments.switch(board.isolator.instrument).set_closed(board.isolator.channels, True)
        for rail in board.rail:
            supply = self.instruments.supply(rail.supply)
            levels = {key: getattr(rail, key) for key in ("current_limit_a", "ovp_v", "ocp_a")}
            supply.configure_output(rail.channel, voltage_v=0, **levels)
            supply.set_output(rail.channel, True)
            supply.move_voltage(rail.channel, abs(rail.voltage_v))
        return board

    def select(self, board, socket):
        relays = board.switch
        return self.instruments.switch(relays.instrument).select(relays.channels[socket - 1], relays.channels)

    def measure(self, source):
        meter = self.instruments.meter(source.instrument)
        values = meter.measure(source.quantity, getattr(source, "channels", None) or [source.channel])
        return [value and value * source.scale + getattr(source, "offset", 0) for value in values]

    def heat(self, chamber, temperature_c):
        self.bench.set_chamber(chamber, temperature_c)
        self.timer.sleep(60)


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    create_lab(folder := tmp_path_factory.mktemp("starter"), simulated=True)
    return folder


@pytest.fixture
def rig(starter):
    return Rig(starter)


@pytest.fixture
def builder():
    builder = LabBuilder("lab")
    builder.chamber("oven")
    return builder


def test_register_oscillators_of_two_lots_share_a_board(rig):
    board, reader = rig.power("r1"), rig.instruments.reader("reader-r")
    part = Part(number="x", registers={"addresses": list(range(0x10, 0x18))}).memory_under_test
    for socket, hertz in ((1, 15e6), (9, 38.8e6)):
        with reader.select(board.route(socket)):
            found = Registers(reader, part, 0x60, 0.01, rig.timer.sleep).read(0, 8)
            assert rig.instruments.meter("counter-r").measure("frequency_hz") == [
                pytest.approx(hertz, rel=2e-5)
            ]
        assert found == rig.truth.part(f"r1/{socket}").memory


def test_a_microcontroller_passes_fails_or_is_silent(rig):
    board, line = rig.power("m1"), rig.instruments.line("console")
    rig.faults.unit("m1/2", "stop")
    rig.faults.unit("m1/3", "open")
    with rig.select(board, 3), pytest.raises(NoChipError):
        line.ask("TEST?")
    for socket, answer in ((1, "PASS vdd=3.30"), (2, "FAIL ram")):
        with rig.select(board, socket):
            assert line.ask("TEST?") == answer
    with pytest.raises(NoChipError):
        line.ask("TEST?")
    rig.instruments.switch("switch").set_closed([101, 102], True)
    with pytest.raises(BusFaultError):
        line.ask("TEST?")


@pytest.mark.parametrize(
    ("name", "chamber_c", "key", "truth_key"),
    [("v1", 35, "vout_v", "output_v"), ("o1", 70, "frequency_hz", "frequency_hz")],
)
def test_a_switch_takes_each_drifting_unit_to_one_meter(rig, name, chamber_c, key, truth_key):
    board, values = rig.power(name), []
    rig.heat(board.chamber, chamber_c)
    for socket, hours in ((1, 0), (2, 0), (2, 500)):
        rig.timer.sleep(hours * HOUR)
        with rig.select(board, socket):
            values += rig.measure(board.parameter[key])
        assert values[-1] == pytest.approx(getattr(rig.truth.part(f"{name}/{socket}"), truth_key), rel=1e-6)
    assert values[0] != pytest.approx(values[1], rel=1e-7)
    assert 1e-7 < values[2] / values[1] - 1 < 1e-4
    assert abs(rig.measure(board.parameter[key])[0] or 0) < 1e-5


def test_a_runaway_ends_when_its_unit_is_isolated(rig):
    rig.heat("oven-hv", 150)
    board, switch = rig.power("p1"), rig.instruments.switch("switch")
    healthy = rig.measure(board.parameter["leakage_a"])
    assert healthy == pytest.approx([5e-5] * 12, rel=0.4)
    assert rig.truth.board("p1").volts == (480, -5)
    assert rig.instruments.meter("scanner").measure("voltage_v", [113]) == pytest.approx(
        [100 * sum(healthy)], 1e-3
    )
    rig.faults.unit("p1/3", "runaway")
    rig.timer.sleep(2 * HOUR)
    assert rig.measure(board.parameter["leakage_a"])[2] == pytest.approx(16 * healthy[2], rel=0.05)
    switch.set_closed([303], False)
    age = rig.truth.part("p1/3").biased_age
    rig.timer.sleep(10 * HOUR)
    assert rig.measure(board.parameter["leakage_a"]) == pytest.approx(
        [*healthy[:2], 0, *healthy[3:]], 0.01, 1e-8
    )
    unit = rig.truth.part("p1/3")
    assert (unit.isolated, unit.mode, unit.biased_age) == (True, "runaway", pytest.approx(age))
    rails_v = [(470, 490), (-5.1, -4.9)]
    hours = [rig.truth.seconds_within("p1", rails_v=rails_v, socket=socket) / HOUR for socket in (3, 4)]
    assert hours == pytest.approx([2, 12], abs=0.01)
    rig.faults.power_cycle("switch")
    assert (len(rig.truth.board("p1").isolated), rig.truth.output("supply-hv").amps) == (12, 0)


def test_a_string_takes_a_constant_current(rig):
    rig.power("l1")
    supply = rig.instruments.supply("supply-l")
    whole = supply.read_output(1)
    assert whole.current_limited and (whole.voltage_v, whole.current_a) == pytest.approx((42, 0.35), rel=0.02)
    assert rig.truth.part("l1/1").junction_c == pytest.approx(25 + 10 * 2.1 * 0.35, abs=0.5)
    rig.faults.unit("l1/1", "short")
    assert whole.voltage_v - supply.read_output(1).voltage_v == pytest.approx(2.1, abs=0.2)
    rig.faults.unit("l1/2", "open")
    dark = supply.read_output(1)
    assert not dark.current_limited and dark.current_a == pytest.approx(0, abs=1e-3)


def test_two_boards_share_an_output_a_clock_and_a_heartbeat(rig):
    boards = rig.power("d1"), rig.config.board["d2"]
    each = [amps for board in boards for amps in rig.measure(board.parameter["idd_a"])]
    assert (
        sum(each)
        == pytest.approx(rig.truth.output("supply-d").amps, rel=1e-3)
        == pytest.approx(0.1, rel=0.05)
    )

    def samples(name):
        for _ in range(4):
            rig.timer.sleep(60)
            yield tuple(round(rig.measure(board.condition[name])[0] or 0) for board in boards)

    assert set(samples("heartbeat_v")) == {(0, 0), (5, 5)}
    assert set(samples("clock_hz")) == {(100_000, 100_000)}
    sound_s = rig.timer.monotonic()
    rig.faults.condition("d2", "heartbeat_v", "stop")
    rig.faults.condition("d1", "clock_hz", "stop")
    assert (len(set(samples("heartbeat_v"))), set(samples("clock_hz"))) == (1, {(0, 0)})
    both = [("d2", "clock_hz"), ("d2", "heartbeat_v")]
    assert rig.truth.seconds_within("d2", conditions=both) == pytest.approx(sound_s)


def test_a_door_and_a_dew_point_follow_their_chambers(rig):
    door, dew = rig.config.chamber["oven-hv"].condition["door"], rig.config.chamber["dry-cycler"].condition
    rig.heat("dry-cycler", -40)
    assert rig.measure(door) == pytest.approx([5], abs=1e-3)
    rig.faults.door("oven-hv")
    rig.timer.sleep(600)
    assert rig.measure(door) == pytest.approx([0], abs=1e-3)
    assert rig.truth.seconds_within("p1", conditions=[("oven-hv", "door")]) == pytest.approx(60, abs=1)
    (dry_c,) = rig.measure(dew["dew_point_c"])
    assert dry_c == pytest.approx(rig.truth.chamber("dry-cycler").dew_point_c, abs=0.01) and dry_c < -60
    rig.faults.condition("dry-cycler", "dew_point_c", -20)
    assert rig.measure(dew["dew_point_c"]) == pytest.approx(
        [rig.truth.condition("dry-cycler", "dew_point_c")], 1e-3
    )
    assert rig.truth.condition("dry-cycler", "dew_point_c") == -20


def test_a_condition_that_sim_toml_leaves_out_is_inside_its_limits(builder, tmp_path):
    limits = [
        {"min": 2},
        {"max": 2},
        {"max": -2},
        {"min": -3, "max": -1},
        {"min": 0, "scale": 10, "offset": -4},
    ]
    for quantity in ("frequency_hz", "resistance_ohm", "temperature_c"):
        limits.append({"quantity": quantity, "max": 100})
    for number, keys in enumerate(limits):
        builder.condition("oven", f"c{number}", **keys)
    builder.condition("oven", "dew", below_temperature_c=10)
    builder.condition("oven", "beat", changes_by=2, changes_within_s=60, min=0, max=5)
    rig = Rig(builder.write(tmp_path))
    *steady, dew, beat = rig.config.chamber["oven"].condition.values()
    for condition, keys in zip(steady, limits, strict=True):
        assert keys.get("min", -1e9) < rig.measure(condition)[0] < keys.get("max", 1e9), keys
    assert rig.measure(dew)[0] < -80
    first = rig.measure(beat)
    rig.timer.sleep(10)
    low, high = sorted(first + rig.measure(beat))
    assert 0 < low < high - 2 < 3


def test_a_misspelt_condition_is_named(builder, tmp_path):
    builder.condition("oven", "door", sees="door")
    builder.sim["condition"]["oven"]["dor"] = {}
    with pytest.raises(InputError, match=r"sim\.toml.*condition\.oven\.dor.*oven\.door"):
        lab_bench(builder.write(tmp_path), lambda: 0)


def test_a_socket_needs_all_of_its_selectors(builder, tmp_path):
    builder.board("a", "oven", {"healthy": 2}, control=False, switch=builder.relays(2))
    rig = Rig(builder.write(tmp_path))
    board, reader = rig.power("a"), rig.instruments.reader("reader-a")
    with reader.select(board.route(1)):
        with rig.select(board, 2), pytest.raises(NoChipError):
            reader.exchange(0x50)
        with rig.select(board, 1):
            assert reader.exchange(0x50, b"\0", 4) == rig.truth.part("a/1").memory[:4]
            assert rig.truth.board("a").selected == {1}


def test_the_builder_reaches_each_kind_of_board(builder, tmp_path):
    builder.board("few", "oven", {"nor": 3}, reach="spi")
    builder.board("many", "oven", {"nor": 5}, reach="spi")
    builder.board("mcu", "oven", {"healthy": 55}, reach="line")
    parameter = {"frequency_hz": builder.parameter(2, "frequency_hz")}
    rails = [builder.rail("drain", 480, 0.1), builder.rail("gate", -5)]
    builder.board(
        "hv", "oven", {"slow": 1}, reach="none", rail=rails, parameter=parameter, isolator=builder.relays(2)
    )
    builder.sim["lot"]["slow"] = {"frequency_hz": 32768, "nominal_v": 480, "active_a": 1e-6}
    rig = Rig(builder.write(tmp_path))
    _, many, mcu, hv = map(rig.power, ("few", "many", "mcu", "hv"))
    with rig.instruments.spi_bridge("reader-few").steer(3):
        assert rig.instruments.spi_bridge("reader-few").exchange(b"\x9f", 3).hex() == "ef4018"
    with rig.select(many, 6):
        assert rig.instruments.spi_bridge("reader-many").exchange(b"\x9f", 3).hex() == "ef4018"
    with rig.select(mcu, 56):
        assert rig.instruments.line("reader-mcu").ask("TEST?").startswith("PASS")
    assert rig.measure(hv.parameter["frequency_hz"]) == pytest.approx([32768] * 2, rel=1e-4)
    assert rig.truth.board("hv").volts == (480, -5)
