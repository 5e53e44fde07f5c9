"""What holds for each kind of driver."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.capabilities import Chamber, Line, MemoryReader, Meter, SpiBridge, Supply, Switch
from drivers.contract.common import Contract, Session, hook
from drivers.contract.wire import Fault
from drivers.errors import BusFaultError, InstrumentError, LinkError, NoChipError, RefusedError

_WRITE_FAULTS = ["lost", "late", "half", "noise", "cut"]


class ChamberContract(Contract):
    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, Chamber)
        self._start_c = session.driver.read_conditions().temperature_c or 0.0
        self.resume(session)

    def resume(self, session: Session) -> None:
        session.driver.set_conditions(session.rig.temperature_c)

    def check_reading(self, session: Session) -> None:
        reading, target_c = session.driver.read_conditions(), session.rig.temperature_c
        assert reading.setpoint_c == pytest.approx(target_c, abs=0.3)
        assert min(self._start_c, target_c) - 5 < reading.temperature_c < max(self._start_c, target_c) + 5
        assert reading.running
        assert not reading.alarm

    def test_reports_every_alarm(self, session: Session) -> None:
        for name, set_alarm in hook(session.rig.alarms or None, "alarms").items():
            set_alarm(True)
            assert session.driver.read_conditions().alarm, name
            set_alarm(False)
            self.resume(session)
            self.check_reading(session)

    def test_a_change_behind_its_back_shows_or_does_no_harm(self, used: Session) -> None:
        self.prepare(used)
        hook(used.rig.leave, "leave")()
        reading = used.driver.read_conditions()
        as_set = reading.setpoint_c == pytest.approx(used.rig.temperature_c, abs=0.6)
        if as_set and reading.running and not reading.alarm and reading.humidity_setpoint_percent is None:
            hook(used.rig.witness, "witness")()

    def test_refuses_a_set_point_beyond_its_limits(self, session: Session) -> None:
        low_c, high_c = session.driver.setpoint_limits_c()
        for temperature_c in (low_c - 1, high_c + 1, math.nan, math.inf):
            with pytest.raises(RefusedError):
                session.driver.set_conditions(temperature_c)
        self.check_reading(session)

    def test_refuses_an_impossible_humidity_before_it_heats(self, session: Session) -> None:
        with pytest.raises(RefusedError):
            session.driver.set_conditions(session.rig.temperature_c + 5, 101)
        self.check_reading(session)

    def test_writes_only_what_differs(self, session: Session) -> None:
        def exchanges() -> int:
            before = len(session.wire.requests)
            session.driver.set_conditions(session.rig.temperature_c - 5)
            return len(session.wire.requests) - before

        assert exchanges() > exchanges()

    @pytest.mark.parametrize("fault", _WRITE_FAULTS)
    def test_a_set_point_that_was_reported_set_is_set(self, session: Session, fault: Fault) -> None:
        def lower() -> None:
            session.driver.set_conditions(session.rig.temperature_c - 10)
            setpoint_c = session.driver.read_conditions().setpoint_c
            assert setpoint_c == pytest.approx(session.rig.temperature_c - 10, abs=0.3)

        self._start_c = min(self._start_c, session.rig.temperature_c - 10)
        for _ in session.each_failure(fault, lower):
            session.eventually(lambda: self.resume(session))
            self.check_reading(session)


class SupplyContract(Contract):
    def _configure(self, session: Session, **changes: float | None) -> None:
        rig = session.rig
        levels = {
            "voltage_v": rig.voltage_v,
            "current_limit_a": rig.current_limit_a,
            "ovp_v": rig.voltage_v + 0.06 * session.driver.output_limits(rig.channel)[0],
            "ocp_a": rig.current_limit_a * 0.8,
        }
        session.driver.configure_output(rig.channel, **(levels | changes))

    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, Supply)
        session.driver.arm_watchdog(None)
        session.driver.clear_trip(session.rig.channel)
        self._configure(session)
        self.resume(session)

    def resume(self, session: Session) -> None:
        session.driver.set_output(session.rig.channel, True)

    def check_reading(self, session: Session) -> None:
        reading = session.driver.read_output(session.rig.channel)
        assert (reading.on, reading.current_limited, reading.trip) == (True, False, "")
        assert reading.voltage_v == pytest.approx(session.rig.voltage_v, rel=0.02)
        assert -0.01 < reading.current_a < session.rig.current_limit_a * 0.8

    def test_reports_every_fault_and_recovers_once_it_has_gone(self, session: Session) -> None:
        for name, set_alarm in hook(session.rig.alarms or None, "alarms").items():
            set_alarm(True)
            reading = session.driver.read_output(session.rig.channel)
            assert reading.trip and not reading.on, name
            set_alarm(False)
            self.prepare(session)
            self.check_reading(session)

    def test_switches_off(self, session: Session) -> None:
        session.driver.set_output(session.rig.channel, False)
        reading = session.driver.read_output(session.rig.channel)
        assert (reading.on, reading.trip) == (False, "")

    def test_refuses_levels_and_channels_that_it_lacks(self, session: Session) -> None:
        top_v, top_a = session.driver.output_limits(session.rig.channel)
        session.driver.set_output(session.rig.channel, False)
        for change in (
            {"voltage_v": top_v + 1, "ovp_v": top_v + 2},
            {"voltage_v": math.nan},
            {"current_limit_a": top_a + 1},
            {"ovp_v": session.rig.voltage_v - 0.1},
        ):
            with pytest.raises(RefusedError):
                self._configure(session, **change)
        for channel in (0, 10_000, "1;*RST"):
            with pytest.raises(RefusedError):
                session.driver.set_output(channel, True)
        self.resume(session)
        self.check_reading(session)

    def test_refuses_new_levels_while_on(self, session: Session) -> None:
        with pytest.raises(RefusedError):
            self._configure(session, voltage_v=session.rig.voltage_v / 2)
        self.check_reading(session)

    def test_the_voltage_moves_while_on_and_stays_below_its_protection(self, session: Session) -> None:
        rig, supply = session.rig, session.driver
        supply.move_voltage(rig.channel, rig.voltage_v / 2)
        for voltage_v in (rig.voltage_v + 0.06 * supply.output_limits(rig.channel)[0], -1, math.nan):
            with pytest.raises(RefusedError):
                supply.move_voltage(rig.channel, voltage_v)
        supply.set_output(rig.channel, False)
        self.resume(session)
        assert supply.read_output(rig.channel).voltage_v == pytest.approx(rig.voltage_v / 2, rel=0.02)
        supply.move_voltage(rig.channel, rig.voltage_v)
        self.check_reading(session)

    def test_levels_go_down_and_up_again(self, session: Session) -> None:
        session.driver.set_output(session.rig.channel, False)
        self._configure(session, voltage_v=session.rig.voltage_v / 10, ovp_v=session.rig.voltage_v * 0.95)
        self.prepare(session)
        self.check_reading(session)

    def test_a_trip_is_reported_and_holds_until_it_is_cleared(self, session: Session) -> None:
        overload, supply, channel = (
            hook(session.rig.overload, "overload"),
            session.driver,
            session.rig.channel,
        )
        overload(True)
        reading = supply.read_output(channel)
        assert (reading.on, reading.trip) == (False, "over-current")
        overload(False)
        supply.set_output(channel, False)
        with pytest.raises(RefusedError, match="tripped"):
            supply.set_output(channel, True)
        supply.clear_trip(channel)
        reading = supply.read_output(channel)
        assert (reading.on, reading.trip) == (False, "")
        self.resume(session)
        self.check_reading(session)

    def test_without_a_trip_level_it_limits_the_current(self, session: Session) -> None:
        overload = hook(session.rig.overload, "overload")
        session.driver.set_output(session.rig.channel, False)
        self._configure(session, ocp_a=None)
        self.resume(session)
        overload(True)
        reading = session.driver.read_output(session.rig.channel)
        overload(False)
        assert (reading.on, reading.current_limited, reading.trip) == (True, True, "")

    @pytest.mark.parametrize("fault", _WRITE_FAULTS)
    def test_an_output_that_was_reported_off_is_off(self, session: Session, fault: Fault) -> None:
        def switch_off() -> None:
            session.driver.set_output(session.rig.channel, False)
            assert not session.driver.read_output(session.rig.channel).on

        for _ in session.each_failure(fault, switch_off):
            session.eventually(lambda: self.resume(session))
            self.check_reading(session)


class MeterContract(Contract):
    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, Meter)
        assert session.rig.quantity in session.driver.quantities

    def check_reading(self, session: Session) -> None:
        rig = session.rig
        assert session.driver.measure(rig.quantity, rig.channels) == pytest.approx(rig.expected, rel=0.02)

    def test_values_come_in_the_order_asked(self, session: Session) -> None:
        rig = session.rig
        values = session.driver.measure(rig.quantity, [*reversed(rig.channels), rig.channels[-1]])
        assert values == pytest.approx([*reversed(rig.expected), rig.expected[-1]], rel=0.02)

    def test_refuses_a_quantity_or_a_channel_that_it_lacks(self, session: Session) -> None:
        rig = session.rig
        for quantity, channels in (
            ("mass_kg", rig.channels),
            (rig.quantity, [0]),
            (rig.quantity, ["1;*RST"]),
        ):
            with pytest.raises(RefusedError):
                session.driver.measure(quantity, channels)
        self.check_reading(session)


class ReaderContract(Contract):
    detects_corruption = False  # These bridges send no checksum, which is why a readout reads twice.

    def _pattern(self, session: Session) -> bytes:
        return bytes((7 * at + at // 251 + 1) % 256 for at in range(session.rig.part.size_bytes))

    def _read(self, session: Session) -> bytes:
        with session.driver.select(session.rig.route):
            return bytes(session.driver.read_memory(session.rig.part))

    def _write(self, session: Session, data: bytes, offset: int = 0) -> None:
        with session.driver.select(session.rig.route):
            session.driver.write_memory(session.rig.part, data, offset)

    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, MemoryReader)
        self._write(session, self._pattern(session))

    def check_reading(self, session: Session) -> None:
        assert self._read(session) == self._pattern(session)

    def test_a_write_may_cross_pages(self, session: Session) -> None:
        expected, data = (
            bytearray(self._pattern(session)),
            bytes(range(2 * session.rig.part.page_bytes % 251)),
        )
        expected[5 : 5 + len(data)] = data
        self._write(session, data, 5)
        assert self._read(session) == expected

    def test_refuses_a_span_beyond_the_part(self, session: Session) -> None:
        with pytest.raises(RefusedError):
            self._write(session, b"ab", session.rig.part.size_bytes - 1)
        self.check_reading(session)

    def test_any_exchange_reaches_the_part_but_no_multiplexer(self, session: Session) -> None:
        reader, pattern = session.driver, self._pattern(session)
        with reader.select(session.rig.route):
            assert reader.exchange(0x50, (3).to_bytes(session.rig.part.address_bytes), 2) == pattern[3:5]
            assert reader.exchange(0x50, count=1) == pattern[5:6]
            assert reader.exchange(0x50) == b""
            with pytest.raises(NoChipError):
                reader.exchange(0x21, b"\0", 1)
            with pytest.raises(RefusedError):
                reader.exchange(0x70, b"\xff")

    def test_an_empty_socket_is_no_chip(self, session: Session) -> None:
        route = hook(session.rig.empty_route, "empty_route")
        with pytest.raises(NoChipError), session.driver.select(route):
            session.driver.read_memory(session.rig.part)
        self.check_reading(session)

    def test_the_socket_is_disconnected_afterwards(self, session: Session) -> None:
        hook(session.rig.route or None, "route")
        with pytest.raises(NoChipError):
            session.driver.read_memory(session.rig.part)

    @pytest.mark.parametrize("fault", _WRITE_FAULTS)
    def test_a_page_is_written_whole_or_not_at_all(self, session: Session, fault: Fault) -> None:
        old = self._pattern(session)
        page = bytes(byte ^ 0xFF for byte in old[: session.rig.part.page_bytes])
        for _ in session.each_failure(fault, lambda: self._write(session, page)):
            assert session.eventually(lambda: self._read(session)) in (old, page + old[len(page) :])
            self._write(session, old[: len(page)])


class SpiBridgeContract(Contract):
    detects_corruption = False

    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, SpiBridge)

    def check_reading(self, session: Session) -> None:
        request, reply = session.rig.spi_exchange
        with session.driver.select():
            received = session.driver.transfer(request[:1]) + session.driver.transfer(request[1:])
        assert received[1:] == reply[1:]

    def test_a_connection_closed_while_selected_fails_the_command(self, session: Session) -> None:
        with pytest.raises(LinkError, match="in doubt"), session.driver.select():
            session.driver.transfer(session.rig.spi_exchange[0][:1])
            session.wire.close()
            session.driver.transfer(session.rig.spi_exchange[0][1:])
        session.eventually(lambda: self.check_reading(session))

    def test_refuses_a_transfer_with_nothing_selected(self, session: Session) -> None:
        with pytest.raises(RefusedError, match="select"):
            session.driver.transfer(b"\x00")

    def test_an_exchange_is_one_whole_command(self, session: Session) -> None:
        request, reply = session.rig.spi_exchange
        with session.driver.steer(0):
            assert session.driver.exchange(request[:1], len(request) - 1) == reply[1:]
        with pytest.raises(RefusedError), session.driver.steer(4):
            pass


class SwitchContract(Contract):
    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, Switch)
        session.driver.set_closed(session.rig.relays[1:], False)
        self.resume(session)

    def resume(self, session: Session) -> None:
        session.driver.set_closed(session.rig.relays[:1], True)

    def check_reading(self, session: Session) -> None:
        assert session.driver.closed(session.rig.relays[::-1]) == {session.rig.relays[0]}

    def test_one_is_selected_at_a_time_and_others_may_look_meanwhile(self, session: Session) -> None:
        relays, switch = session.rig.relays, session.driver
        with ThreadPoolExecutor(1) as pool, switch.select(relays[1], relays):
            assert pool.submit(switch.closed, relays).result(timeout=30) == {relays[1]}
        assert not switch.closed(relays)

    @pytest.mark.parametrize("silent", [False, True])
    def test_a_selection_that_was_lost_is_an_error_of_the_switch(
        self, session: Session, silent: bool
    ) -> None:
        relays, power_cycle = session.rig.relays, hook(session.rig.power_cycle, "power_cycle")
        with pytest.raises(InstrumentError), session.driver.select(relays[1], relays):
            power_cycle()
            if silent:
                raise NoChipError

    def test_a_channel_that_could_not_be_opened_is_opened_before_the_next(self, session: Session) -> None:
        first, second = session.rig.relays[:2]
        with pytest.raises(LinkError), session.driver.select(first, [first]):
            session.wire.dead = True
        session.wire.dead = False
        session.skip_back_off()
        with session.driver.select(second, [second]):
            assert session.driver.closed([first, second]) == {second}

    def test_refuses_a_channel_that_it_lacks(self, session: Session) -> None:
        for channel in (0, 8999, "1);*RST"):
            with pytest.raises(RefusedError):
                session.driver.set_closed([channel], True)
            with pytest.raises(RefusedError):
                session.driver.closed([channel])
        self.check_reading(session)


class LineContract(Contract):
    def prepare(self, session: Session) -> None:
        assert isinstance(session.driver, Line)

    def check_reading(self, session: Session) -> None:
        question, answer = session.rig.line_exchange
        try:
            assert session.driver.ask(question) == answer
        except (NoChipError, BusFaultError) as error:  # A line cannot tell its own faults from the part's.
            raise LinkError(str(error)) from error

    def test_a_dead_instrument_fails_fast_and_is_found_again(self, session: Session) -> None:
        """Silence is the part's, so it must not keep the next socket waiting."""
        session.wire.dead = True
        for _ in range(3):
            with pytest.raises(NoChipError):
                session.driver.ask(session.rig.line_exchange[0])
        session.wire.dead = False
        self.check_reading(session)

    def test_an_answer_that_nobody_waited_for_is_dropped(self, session: Session) -> None:
        session.driver.send("?")
        self.check_reading(session)

    def test_refuses_more_than_one_line(self, session: Session) -> None:
        with pytest.raises(RefusedError):
            session.driver.ask("A\nB")
