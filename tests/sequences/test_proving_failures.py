"""A failure is booked only once the fixture is proved around it, and one that was read is never lost."""

import pytest

from harness import InputError
from sequences.hardware.fixture import Fixture
from sequences.hardware.procedures import MemoryProcedure
from tests.support.labs import bake_plan, open_virtual, query, small_lab, start

READOUT = {"checks": ["memory", "frequency_hz"], "limits": {"frequency_hz": {"max_drift_percent": 0.002}}}


def plan(boards=("a1",), units=4, hours=(0, 2, 4), readout=None, **keys):
    return bake_plan(boards, units, read_points_hours=list(hours), readout=READOUT | (readout or {}), **keys)


def failed(virtual):
    return [found["serial"] for found in virtual.lab.show_run(1)["findings"] if found["kind"] == "failed"]


def misread(monkeypatch, value, is_wrong):
    """`is_wrong` gets the number of the measurement, from 0, and its socket."""
    measure, sockets = Fixture.measure, []

    def spoiled(fixture, seat):
        measured, socket = measure(fixture, seat), seat.socket
        if is_wrong(len(sockets), socket):
            measured.parameter_reads["frequency_hz"] = [value, value]
        sockets.append(socket)
        return measured

    monkeypatch.setattr(Fixture, "measure", spoiled)
    return sockets


def finish(virtual):
    for _ in range(4):
        virtual.run_until_quiet(30)
        if virtual.loads:
            virtual.lab.resume_run(1)
    return virtual.lab.show_run(1)["state"]


def rotate(virtual, places):
    for place in places:
        virtual.bench.remove_part(place)
    for part, place in zip(places, (*places[1:], places[0]), strict=True):
        virtual.bench.insert_part(part, place[:2], int(place[3:]))


@pytest.mark.parametrize(
    ("value", "first", "length"),
    [(None, 11, 2), (9e6, 10, 1), (9e6, 13, 2), (None, 12, 6), (9e6, 16, 2), (9e6, 1, 1), (9e6, 5, 3)],
)
def test_a_passing_glitch_fails_no_unit(tmp_path, monkeypatch, value, first, length):
    """Five reads make a sweep and two sweeps a read point, so the last two cases spoil a baseline."""
    misread(monkeypatch, value, lambda number, socket: first <= number < first + length)
    with open_virtual(tmp_path) as virtual:
        start(virtual, plan(hours=(0, 2), readout={"also_at_c": [60]}))
        assert (finish(virtual), failed(virtual)) == ("complete", [])


def test_a_dead_unit_is_read_again_between_two_passes_of_the_control_unit(tmp_path, monkeypatch):
    with open_virtual(tmp_path) as virtual:
        start(virtual, plan(hours=(0, 2)))
        virtual.run_for(1)
        virtual.bench.faults.unit("a1/2", "stop")
        sockets = misread(monkeypatch, None, lambda number, socket: False)
        virtual.run_until_quiet()
        assert (sockets, failed(virtual)) == ([1, 2, 3, 4, 5, 5, 2, 5], ["L-002"])


@pytest.mark.parametrize(
    ("sockets", "value", "held"),
    [({3, 4}, None, True), ({1, 2, 3, 7, 8, 9}, 9e6, True), ({1, 3, 4, 6, 8, 9, 11}, None, False)],
)
def test_neighbours_that_fail_alike_are_held_unless_the_lot_fails_all_over(
    tmp_path, monkeypatch, sockets, value, held
):
    misread(monkeypatch, value, lambda number, socket: number >= 13 and socket in sockets)
    with open_virtual(tmp_path, small_lab(units=12)) as virtual:
        start(virtual, plan(units=12, hours=(0, 2)))
        virtual.run_until_quiet()
        assert ("side by side" in virtual.lab.show_run(1)["reason"]) == held
        if held:
            virtual.lab.abort_run(1, force=True)
            assert "with the fixture in doubt: not counted" in virtual.lab.show_run(1)["reason"]
        assert len(failed(virtual)) == (0 if held else len(sockets))


@pytest.mark.parametrize(
    "places", [("a1/1", "a1/3", "a1/4"), ("a1/2", "a1/5"), ("a1/2", "a2/3"), ("a1/1", "b1/1")]
)
def test_swapped_units_are_held_and_go_on_once_they_are_back(tmp_path, places):
    builder = small_lab(("a1", "a2"))
    builder.chamber("other")
    builder.board("b1", "other", {"L": 1})
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan(("a1", "a2"), hours=(0, 2)))
        virtual.run_for(1)
        rotate(virtual, places)
        virtual.run_until_quiet()
        virtual.run_for(0.5)
        assert "swapped" in virtual.lab.show_run(1)["reason"]
        for place in places:
            virtual.bench.remove_part(place)
        for place in places:
            virtual.bench.insert_part(place, place[:2], int(place[3:]))
        assert (finish(virtual), failed(virtual)) == ("complete", [])


def test_units_with_one_pattern_are_told_apart_by_their_figures(tmp_path):
    builder = small_lab()
    builder.sim["lot"]["L"] = {"frequency_sigma_ppm": 2000}
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan(pattern="checkerboard"))
        virtual.run_for(1)
        rotate(virtual, ("a1/1", "a1/3"))
        virtual.run_until_quiet()
        assert "has the figures of L-003" in virtual.lab.show_run(1)["reason"] and not failed(virtual)


def test_a_swapped_unit_is_refused_at_a_manual_readout(tmp_path):
    with open_virtual(tmp_path, small_lab(units=2)) as virtual:
        start(virtual, bake_plan(units=2, readout={"mode": "manual"}))
        virtual.run_until_quiet()
        for serial, byte in (("L-001", b"\1"), ("L-002", b"\2")):
            virtual.lab.read_unit(1, serial, memory=byte * 256)
        virtual.run_for(0.2)
        virtual.lab.confirm_reload(1)
        virtual.run_until_quiet()
        with pytest.raises(InputError, match="the data of L-002"):
            virtual.lab.read_unit(1, "L-001", memory=b"\2" * 256)


@pytest.mark.parametrize(
    ("how", "moment"),
    [("abort", "first read"), ("force", "first read"), ("pause", "first read"), ("crash", "first read"),
     ("abort", "hot read"), ("force", "return")],
)  # fmt: skip
def test_a_failing_read_outlives_whatever_follows(tmp_path, how, moment):
    with open_virtual(tmp_path) as virtual:
        lab = virtual.lab
        start(virtual, plan(hours=(0, 2, 4, 6), readout={"also_at_c": [60]}))
        virtual.run_until(lambda: virtual.loads[0].state.number == 2)
        virtual.bench.faults.unit("a1/3", "stop")
        reached = {
            "first read": lambda load: load.roster.reads,
            "hot read": lambda load: load.state.sweep,
            "return": lambda load: load.state.step == "return",
        }[moment]
        virtual.run_until(lambda: reached(virtual.loads[0]))
        if how == "pause":
            lab.pause_run(1)
        else:
            if how == "crash":
                virtual.crash()
                virtual.start_controller()
            lab.abort_run(1, force=how == "force")
        virtual.run_for(3)
        assert lab.fit([1])["results"][0]["failures"] == 1
        shown = lab.show_run(1)
        assert shown["state"] == ("paused" if how == "pause" else "aborted")
        assert how == "force" or "aborted before" not in shown["findings"][0]["reason"]
        assert shown["read_points"][2]["complete"] == (moment == "return")


@pytest.mark.parametrize("truly_dead", [False, True])
def test_the_controllers_finding_can_be_taken_back_after_its_read_point(tmp_path, monkeypatch, truly_dead):
    loose = [True]
    misread(monkeypatch, None, lambda number, socket: number >= 5 and socket == 2 and loose)
    with open_virtual(tmp_path) as virtual:
        start(virtual, plan(hours=(0, 2, 4, 6)))
        virtual.run_until(lambda: virtual.loads[0].state.number == 3)
        assert failed(virtual) == ["L-002"]
        if not truly_dead:
            loose.clear()
        virtual.crash()
        virtual.lab.record_finding(1, "L-002", "reinstated", "the socket's clock pin was bent")

        def unit_hours():
            return round(virtual.lab.fit([1])["results"][0]["device_hours"])

        assert unit_hours() == 3 * 4
        virtual.start_controller()
        virtual.run_until_quiet()
        if truly_dead:
            assert query(tmp_path, "SELECT last_good FROM finding") == [(0,)] * 3
        else:
            assert (failed(virtual), unit_hours()) == ([], 4 * 6)


def test_a_reader_that_turns_bad_wears_out_no_unit(tmp_path, monkeypatch):
    with open_virtual(tmp_path, small_lab(units=2)) as virtual:
        keys = {"read_points_hours": None, "read_points_cycles": [0, 200], "endurance": {"length_bytes": 8}}
        start(virtual, bake_plan(units=2, **keys))
        virtual.run_until(lambda: virtual.loads[0].state.cycles)
        read = MemoryProcedure.read_memory
        monkeypatch.setattr(MemoryProcedure, "read_memory", lambda *given: bytes(b ^ 1 for b in read(*given)))
        virtual.run_until_quiet()
        assert "control unit" in virtual.lab.show_run(1)["reason"] and not failed(virtual)
