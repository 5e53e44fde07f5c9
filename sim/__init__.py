"""A simulated reliability lab that stands behind the wire: clients send it the bytes that instruments get.

    spec = BenchSpec(
        instruments=[InstrumentSpec("oven", "watlow-f4", "ASRLports/oven::INSTR"),
                     InstrumentSpec("psu", "keysight-e36300", "TCPIP::127.0.0.1::5025::SOCKET"),
                     InstrumentSpec("reader", "i2cdriver", "ASRLsocket://127.0.0.1:4001::INSTR")],
        chambers=[ChamberSpec("oven")],     # driven by the controller of the same name, if there is one
        boards=[BoardSpec("a1", "oven", sockets=2, rails=[RailSpec("psu", 1)],
                          reader="reader", routes=[[(0x70, 0)], [(0x70, 1)]])],
        lots=[LotSpec("L1"), LotSpec("weak", retention=Life(2000, reference_c=295, ea_ev=0.6))],
        parts=[PartSpec("SN1", "L1", "a1", 1), PartSpec("SN2", "weak", "a1", 2)],
        seed=1,
    )
    bench = Bench(spec, now=time.monotonic)     # seconds, real or virtual; SpecError if it cannot be built

sim/spec.py has every field. Sockets and supply channels count from 1, rails and mux channels from 0.
`MODELS` has the model names. Instruments with the same resource share a line and need unit addresses.

Connecting
    bench.connect(name_or_resource, sleep=None, timeout_s=2.0)
        An in-process link: write, read, read_until, drain, close. With `sleep`, bytes, timeouts, drains
        and a counter's gate take time, and a late reply can arrive.
    with Server(bench, folder) as server: server.resource(name)
        The same parsers on loopback sockets and ptys (also start() and stop()). Port 0 takes a free port.
        Raises ServeError, an OSError.
    one_instrument(model, now, **options) -> Bench
        One instrument, named after its model, with a chamber, a load or a part attached.

By hand
    bench.set_chamber(chamber, temperature_c, humidity_pct=None)    a port-less chamber, or a panel change
    bench.insert_part(serial, board, socket=1), bench.remove_part(serial)

bench.faults (None or False mends)
    door(chamber, open=True)    heater(chamber, "stuck-on" | "dead")    humidifier(chamber, failed=True)
    sensor(chamber, "open" | "frozen" | "offset", offset_c)    room(chamber, temperature_c)
    alarm(chamber, raised=True)    lead(board, off=True)    output_wire(board, sockets)
    thermocouple(meter, channel, "open" | "frozen" | "offset", offset_c)
    misread(meter_or_counter, "gain" | "offset" | "stuck" | "no-signal", value, channel=None, seconds=inf)
    unit(serial, "short" | "open" | "stop" | "runaway")        "stop" ends its output and fails its self-test
    condition(owner, name, value | "stop")
    contact(board, socket, bad=True)    bus(reader, "sda" | "scl", recoverable=False)
    power_off(instrument=None), power_on(...), power_cycle(...)     None is the whole bench
    leave(instrument, state)    named_alarm(instrument, alarm, active=True)
        MODELS[model].leftovers and .alarms have the names
    swap(instrument, model=None, serial=...), swap_back(instrument)
    reply(instrument, "no-reply" | "late" | "half" | "corrupt" | "noise", count=1, delay_s=3.0)
    hang(instrument, hung=True)    close_connections(instrument)
    unplug(instrument)    mend_link(instrument)

bench.truth (times are on the clock given to the bench)
    part(serial) -> PartState    failures() -> {serial: time}    chamber(name) -> ChamberState
    board(name) -> BoardState    answers(instrument) -> bool
    output(supply, channel) -> OutputState    peak_c(chamber, start_s, end_s)
    seconds_within(board, temperature_c=(low, high), junction_c=, humidity_pct=, rails_v=[(low, high)],
                   socket=, conditions=[(owner, name)], start_s=, end_s=)
    condition(owner, name) -> float    flash(serial, address, count)    erases(serial, block_bytes=4096)
    events(*kinds, source=None) -> [Event(time_s, source, kind, details)]
        chamber: setpoint (setpoint_c, by), humidity-setpoint (setpoint_pct, by), run, stop, each with the
            true temperature_c; condensation (dew_point_c)
        supply: protection (one of limit_a, ovp_v, ovp_on, ocp_a, ocp_on), level (level_v), output-on,
            output-off, trip (cause), trip-cleared, each with channel, boards and the true temperature_c
        part: eeprom-write (address, bytes, pages, until_s; of any memory), bit-lost (address, bit),
            part-failed (mode, mechanism), part-inserted and part-removed (board, socket, temperature_c,
            powered)
        board: isolated and connected (socket)
        and one for each injected fault
"""

from sim.alone import one_instrument
from sim.bench import Bench
from sim.instruments import MODELS
from sim.physics.world import Event
from sim.server import ServeError, Server
from sim.spec import (
    BenchSpec,
    BoardSpec,
    ChamberSpec,
    ConditionSpec,
    CycleLife,
    FlashSpec,
    InstrumentSpec,
    Life,
    LotSpec,
    PartSpec,
    RailSpec,
    RegisterSpec,
    RelaySpec,
    SelfTestSpec,
    SpecError,
    TapSpec,
)
from sim.truth import BoardState, ChamberState, OutputState, PartState
from sim.wire import Link

__all__ = [
    "MODELS", "Bench", "BenchSpec", "BoardSpec", "BoardState", "ChamberSpec", "ChamberState", "ConditionSpec",
    "CycleLife", "Event", "FlashSpec", "InstrumentSpec", "Life", "Link", "LotSpec", "OutputState", "PartSpec",
    "PartState", "RailSpec", "RegisterSpec", "RelaySpec", "SelfTestSpec", "ServeError", "Server", "SpecError",
    "TapSpec", "one_instrument",
]  # fmt: skip
