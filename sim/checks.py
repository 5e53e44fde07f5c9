"""Refuses a bench that could not be built, naming the place and the cause."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import get_args

from sim.physics.eeprom import GEOMETRY
from sim.spec import BenchSpec, BoardSpec, ChamberSpec, FailureMode, LotSpec, Sees, SpecError, TapKind


def require(holds: object, message: str) -> None:
    if not holds:
        raise SpecError(message)


def require_one_of(value: object, choices: Iterable[object], what: str) -> None:
    allowed = list(choices)
    require(value in allowed, f"{what} must be one of {', '.join(map(str, allowed))}, not {value!r}")


def _positive(owner: object, place: str, *keys: str) -> None:
    for key in keys:
        value = getattr(owner, key)
        require(0 < value < math.inf, f"{place}: {key} must be above 0, not {value}")


def check_spec(spec: BenchSpec) -> None:
    names = {
        "instrument": [instrument.name for instrument in spec.instruments],
        "chamber": [chamber.name for chamber in spec.chambers],
        "board": [board.name for board in spec.boards],
        "lot": [lot.name for lot in spec.lots],
        "part": [part.serial for part in spec.parts],
    }
    for what, listed in names.items():
        for name, count in Counter(listed).items():
            require(count == 1, f"The simulated bench has {what} {name!r} {count} times")
    for instrument in spec.instruments:
        if instrument.baud_rate is not None:
            _positive(instrument, f"Instrument {instrument.name!r}", "baud_rate")
    for chamber in spec.chambers:
        _check_chamber(chamber)
    for board in spec.boards:
        _check_board(board)
    for lot in spec.lots:
        _check_lot(lot)
    for tap in spec.taps:
        require_one_of(tap.kind, get_args(TapKind), f"Meter {tap.meter!r} channel {tap.channel}: kind")
    for condition in spec.conditions:
        place = f"Condition {condition.name!r} of {condition.owner!r}"
        require_one_of(condition.sees, get_args(Sees), f"{place}: sees")
        require(condition.scale, f"{place}: scale must not be 0")


def _check_chamber(chamber: ChamberSpec) -> None:
    place = f"Chamber {chamber.name!r}"
    _positive(
        chamber, place, "heating_c_per_min", "cooling_c_per_min", "time_constant_s", "humidity_pct_per_min"
    )
    require(-200 <= chamber.min_c < chamber.max_c <= 1000, f"{place}: need -200 <= min_c < max_c <= 1000")
    require(-200 <= chamber.ambient_c <= 1000, f"{place}: ambient_c must be from -200 to 1000")


def _check_board(board: BoardSpec) -> None:
    place = f"Board {board.name!r}"
    _positive(board, place, "sockets")
    require(board.socket_ohms >= 0, f"{place}: socket_ohms must not be negative")
    outputs = {(rail.supply, rail.channel) for rail in board.rails}
    require(len(outputs) == len(board.rails), f"{place}: two rails use one supply channel")
    for relays in filter(None, (board.switch, board.isolator)):
        require(len(relays.channels) == board.sockets, f"{place} needs one relay for each of its sockets")
    if board.chip_selects:
        require(
            board.reader and board.sockets <= 4, f"{place}: chip selects need a reader, and reach 4 sockets"
        )
    if board.routes or (board.reader and board.sockets > 1 and not (board.switch or board.chip_selects)):
        require(board.reader, f"{place} has routes but no reader")
        require(
            len(board.routes) == board.sockets,
            f"{place} has {board.sockets} sockets but {len(board.routes)} routes",
        )
    for address, channel in (hop for route in board.routes for hop in route):
        require(
            0x70 <= address <= 0x77 and 0 <= channel <= 7,
            f"{place}: a mux has address 0x70 to 0x77 and channel 0 to 7, not {address:#x} and {channel}",
        )


def _check_lot(lot: LotSpec) -> None:
    place = f"Lot {lot.name!r}"
    if lot.memory is not None:
        require_one_of(lot.memory.upper(), GEOMETRY, f"{place}: memory")
    require(not (lot.registers and lot.flash), f"{place}: give registers or flash, not both")
    if registers := lot.registers:
        _positive(registers, place, "address_bytes", "value_bytes")
        require(registers.addresses, f"{place}: registers needs at least one address")
    if flash := lot.flash:
        require(
            flash.size_bytes > 0 == flash.size_bytes % 4096, f"{place}: size_bytes must be a multiple of 4096"
        )
        require(0 <= flash.jedec_id < 1 << 24, f"{place}: jedec_id has three bytes")
    _positive(
        lot, place, "nominal_v", "min_v", "endurance_cycles", "leakage_doubling_c", "runaway_doubling_s"
    )
    for law in (lot.retention, lot.wearout, lot.corrosion):
        if law:
            _positive(law, place, "median_hours")
            require_one_of(law.mode, get_args(FailureMode), f"{place}: mode")
    if lot.fatigue:
        _positive(lot.fatigue, place, "median_cycles", "reference_swing_c", "exponent")
        require_one_of(lot.fatigue.mode, get_args(FailureMode), f"{place}: mode")
