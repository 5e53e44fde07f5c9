"""Building the simulated bench that bench.toml and sim.toml describe."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path

import sim
from drivers.catalog import kind_of
from harness.errors import InputError
from harness.files.toml_files import load_toml
from harness.simulation.conditions import conditions
from harness.simulation.settings import BoardContents, SimSettings
from harness.workspace.bench_file import load_bench
from sequences.config.bench import Bench, Board, Relays, Wiring

log = logging.getLogger(__name__)
HEALTHY_LOT, HEALTHY_FLASH_LOT = "healthy", "healthy-flash"
# A described instrument is played by a model whose registers or commands it can be given.
STAND_INS = {"modbus-chamber": "watlow-f4", "scpi-supply": "keysight-e36300", "scpi-meter": "hp-34401a"}


def part_serial(board: str, socket: int) -> str:
    """The simulator's own name for the part that starts in this socket. The controller never sees it."""
    return f"{board}/{socket}"


def lab_bench(folder: Path, now: Callable[[], float]) -> sim.Bench:
    if not (folder / "sim.toml").is_file():
        raise InputError(
            f"{folder.resolve()} has no sim.toml; `harness init --simulated` makes a lab that has one"
        )
    bench, settings = load_bench(folder / "bench.toml"), load_toml(folder / "sim.toml", SimSettings)
    for kind in ("chamber", "board", "fixture", "instrument"):
        known = getattr(bench, kind)
        for name in sorted(getattr(settings, kind).keys() - known.keys()):
            text = f"[{kind}.{name}] has no effect, since bench.toml has no such {kind}"
            log.warning("%s: %s. It has: %s", folder / "sim.toml", text, ", ".join(known) or "none")
    try:
        return sim.Bench(_spec(bench, settings), now)
    except sim.SpecError as error:
        raise InputError(f"{folder / 'sim.toml'}: {error}") from error


def _spec(bench: Bench, settings: SimSettings) -> sim.BenchSpec:
    driven = {bench.controller_of(name): name for name in bench.chamber}
    instruments = [
        sim.InstrumentSpec(
            name,
            STAND_INS.get(own.model, own.model),
            own.resource or "",
            own.unit_address,
            own.serial_number or "",
            driven.get(name),
            _rating(bench, name) | settings.instrument.get(name, {}),
            own.baud_rate,
        )
        for name, own in bench.instrument.items()
        if own.model != "manual"
    ]
    chambers = [settings.chamber.get(name, sim.ChamberSpec(name)) for name in bench.chamber]
    taps = [
        sim.TapSpec(sensor.instrument, sensor.channel, "air", name)
        for name, chamber in bench.chamber.items()
        if (sensor := chamber.sensor)
    ]
    lots = {
        HEALTHY_LOT: sim.LotSpec(HEALTHY_LOT),
        HEALTHY_FLASH_LOT: sim.LotSpec(HEALTHY_FLASH_LOT, flash=sim.FlashSpec()),
        **settings.lot,
    }
    boards: list[sim.BoardSpec] = []
    parts: list[sim.PartSpec] = []
    wirings: list[tuple[str, Wiring, BoardContents | None]] = [
        (n, b, settings.board.get(n)) for n, b in bench.board.items()
    ]
    wirings += [(name, fixture, settings.fixture.get(name)) for name, fixture in bench.fixture.items()]
    for name, wiring, given in wirings:
        contents = given or BoardContents()
        if isinstance(wiring, Board) and wiring.chamber is None:
            raise sim.SpecError(
                f"the simulator must know where board {name} stands: give it a chamber in bench.toml"
            )
        boards.append(_board(name, wiring, contents))
        on_spi = wiring.reader and kind_of(bench.instrument[wiring.reader].model) == "spi-bridge"
        own = list(_parts(name, wiring, contents, HEALTHY_FLASH_LOT if on_spi else HEALTHY_LOT))
        parts += own
        taps += _taps(name, wiring, any(part.lot in lots and lots[part.lot].output_v for part in own))
    seen = conditions(bench, settings, {(tap.meter, tap.channel) for tap in taps})
    return sim.BenchSpec(instruments, chambers, boards, taps, list(lots.values()), parts, settings.seed, seen)


def _rating(bench: Bench, name: str) -> dict[str, float]:
    """A Genesys comes in many ratings. Where its rails need more than the usual one, it has the highest."""
    if bench.instrument[name].model != "tdk-genesys":
        return {}
    wirings = (*bench.board.values(), *bench.fixture.values())
    high = any(rail.ovp_v > 44 for wiring in wirings for rail in wiring.rail if rail.supply == name)
    return {"rated_v": 600, "rated_a": 2.6} if high else {}


def _relays(relays: Relays | None, sockets: int) -> sim.RelaySpec | None:
    return sim.RelaySpec(relays.instrument, relays.channels[:sockets]) if relays else None


def _board(name: str, wiring: Wiring, contents: BoardContents) -> sim.BoardSpec:
    sockets = wiring.sockets if isinstance(wiring, Board) else 1
    routes = (
        [wiring.route(socket) for socket in range(1, sockets + 1)]
        if wiring.multiplexers or wiring.trunk
        else []
    )
    return sim.BoardSpec(
        name,
        chamber=wiring.chamber if isinstance(wiring, Board) else None,
        sockets=sockets,
        rails=[sim.RailSpec(rail.supply, rail.channel, rail.voltage_v < 0) for rail in wiring.rail],
        reader=wiring.reader,
        routes=[[(step.address, step.channel) for step in route] for route in routes],
        counter=wiring.counter,
        socket_ohms=contents.socket_ohms,
        rise_c_per_w=contents.rise_c_per_w,
        switch=_relays(wiring.switch, sockets),
        isolator=_relays(wiring.isolator, sockets) if isinstance(wiring, Board) else None,
        chip_selects=bool(wiring.chip_selects),
        series=contents.series,
    )


def _parts(name: str, wiring: Wiring, contents: BoardContents, usual_lot: str) -> Iterator[sim.PartSpec]:
    sockets, controls = (
        (wiring.unit_sockets, wiring.control_sockets) if isinstance(wiring, Board) else ([1], [])
    )
    if contents.parts is None:
        lots = [usual_lot] * len(sockets)
    else:
        lots = [parts.lot for parts in contents.parts for _ in range(parts.units)]
    if len(lots) > len(sockets):
        raise sim.SpecError(f"{len(lots)} parts do not fit the {len(sockets)} free sockets of {name}")
    for lot, socket in zip(lots, sockets, strict=False):
        yield sim.PartSpec(part_serial(name, socket), lot, name, socket)
    for socket in controls:
        yield sim.PartSpec(
            part_serial(name, socket), lots[0] if lots else usual_lot, name, socket, control=True
        )


def _taps(name: str, wiring: Wiring, parts_give_volts: bool) -> Iterator[sim.TapSpec]:
    if isinstance(wiring, Board) and wiring.thermocouple:
        yield sim.TapSpec(wiring.thermocouple.instrument, wiring.thermocouple.channel, "board", name)
    for index, rail in enumerate(wiring.rail):
        if shunt := rail.shunt:
            yield sim.TapSpec(
                shunt.instrument, shunt.channel, "rail-shunt", name, index, shunt_ohms=shunt.resistance_ohm
            )
    for key, source in wiring.parameter.items():
        channels: dict[int | None, int] = (
            dict(enumerate(source.channels, 1)) if source.channels else {None: source.channel}
        )
        for socket, channel in channels.items():
            if source.quantity == "current_a":
                yield sim.TapSpec(source.instrument, channel, "socket-amps", name, socket=socket)
            elif source.quantity == "voltage_v" and key.endswith("_a"):
                yield sim.TapSpec(
                    source.instrument,
                    channel,
                    "socket-shunt",
                    name,
                    socket=socket,
                    shunt_ohms=1 / source.scale,
                )
            elif source.quantity == "frequency_hz":
                yield sim.TapSpec(source.instrument, channel, "socket-hertz", name, socket=socket)
            elif source.quantity == "voltage_v" and parts_give_volts:
                yield sim.TapSpec(source.instrument, channel, "socket-volts", name, socket=socket)
            elif source.quantity == "voltage_v":
                yield sim.TapSpec(source.instrument, channel, "rail-volts", name)
