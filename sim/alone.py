"""A bench with one served instrument, and something attached for it to work on."""

import sys
from collections.abc import Callable

from sim.bench import Bench
from sim.instruments import MODELS
from sim.physics.world import find
from sim.spec import (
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

LOAD_OHMS = 100.0
METERED_V = 3.3


def one_instrument(model: str, now: Callable[[], float], **options: object) -> Bench:
    """The instrument is named after its model. A serial one gets a pty, any other a free port."""
    instrument = find(MODELS, model, "model")
    resource = "TCPIP::127.0.0.1::0::SOCKET"
    if instrument.serial_only:
        resource = "ASRLsocket://127.0.0.1:0::INSTR" if sys.platform == "win32" else f"ASRL{model}::INSTR"
    if model == "hp-34401a":
        options.setdefault("needs_remote", False)  # so that a first READ? from any client is answered
    instruments = [InstrumentSpec(model, model, resource, chamber="chamber", options=options)]
    board, taps = BoardSpec("fixture"), []
    if instrument.kind in ("reader", "spi-bridge", "line"):
        board = BoardSpec("fixture", reader=model)
    elif instrument.kind == "counter":
        board = BoardSpec("fixture", counter=model)
    elif model in ("keysight-34970a", "keithley-daq6510", "hp-34401a"):
        instruments.append(InstrumentSpec("bias", "keysight-e36300"))
        board = BoardSpec("fixture", rails=[RailSpec("bias")])
        volts_channel, amps_channel = (1, 1) if model == "hp-34401a" else (105, 121)
        taps = [
            TapSpec(model, volts_channel, "rail-volts", "fixture"),
            TapSpec(model, amps_channel, "socket-amps", "fixture"),
        ]
        if model != "hp-34401a":
            taps += [TapSpec(model, channel, "air", "chamber") for channel in range(101, 105)]
            taps.append(TapSpec(model, 106, "rail-shunt", "fixture"))
    chamber = ChamberSpec(
        "chamber", min_c=-70, max_c=300, heating_c_per_min=60, cooling_c_per_min=60, time_constant_s=5,
        humidity=model not in ("eurotherm", "despatch-protocol-3"), humidity_pct_per_min=30,
    )  # fmt: skip
    lot = LotSpec("lot", flash=FlashSpec() if instrument.kind == "spi-bridge" else None)
    spec = BenchSpec(instruments, [chamber], [board], taps, [lot], [PartSpec("part", "lot", "fixture")])
    bench = Bench(spec, now)
    for output in bench.instruments[model].outputs.values():
        output.set(extra_siemens=1 / LOAD_OHMS)
    if board.rails:
        bench.output("bias", 1).set(level_v=METERED_V, on=True)
    return bench
