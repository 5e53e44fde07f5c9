"""Whether the names in bench.toml fit together."""

from collections.abc import Iterator
from itertools import combinations

from drivers.catalog import kind_of
from sequences.config.bench import Bench, Board, Relays, Wiring
from sequences.config.board_fit import measured_on_board
from sequences.config.plan import Plan
from sequences.config.problems import Place, Problem, no_such


def chamber_uses(bench: Bench, name: str) -> Iterator[tuple[Place, str, str]]:
    """The place, name and needed kind of each instrument that a chamber relies on."""
    yield ("chamber", name, "instrument"), bench.controller_of(name), "chamber"
    if sensor := bench.chamber[name].sensor:
        yield ("chamber", name, "sensor"), sensor.instrument, "meter"
    for key, condition in bench.chamber[name].condition.items():
        yield ("chamber", name, "condition", key), condition.instrument, "meter"


def wiring_uses(place: Place, wiring: Wiring) -> Iterator[tuple[Place, str, str]]:
    for index, rail in enumerate(wiring.rail):
        yield (*place, "rail", index, "supply"), rail.supply, "supply"
        if rail.shunt:
            yield (*place, "rail", index, "shunt"), rail.shunt.instrument, "meter"
    if wiring.reader:
        kinds = (
            "reader"
            if wiring.route(1)
            else "spi-bridge"
            if wiring.chip_selects
            else "reader or spi-bridge or line"
        )
        yield (*place, "reader"), wiring.reader, kinds
    for key, relays in _relays(wiring).items():
        yield (*place, key), relays.instrument, "switch"
    if wiring.counter:
        yield (*place, "counter"), wiring.counter, "meter"
    for name, parameter in wiring.parameter.items():
        yield (*place, "parameter", name), parameter.instrument, "meter"
    if isinstance(wiring, Board) and wiring.thermocouple:
        yield (*place, "thermocouple"), wiring.thermocouple.instrument, "meter"
    for name, condition in wiring.condition.items() if isinstance(wiring, Board) else ():
        yield (*place, "condition", name), condition.instrument, "meter"


def _relays(wiring: Wiring) -> dict[str, Relays]:
    both = {"switch": wiring.switch, "isolator": wiring.isolator if isinstance(wiring, Board) else None}
    return {key: relays for key, relays in both.items() if relays}


def all_wiring(bench: Bench) -> dict[Place, Wiring]:
    boards: dict[Place, Wiring] = {("board", name): board for name, board in bench.board.items()}
    return boards | {("fixture", name): fixture for name, fixture in bench.fixture.items()}


def bench_problems(bench: Bench) -> Iterator[Problem]:
    for place, text in _faults(bench):
        yield Problem(place, text, in_bench=True)


def _faults(bench: Bench) -> Iterator[tuple[Place, str]]:
    wirings = all_wiring(bench)
    uses = [use for name in bench.chamber for use in chamber_uses(bench, name)]
    uses += [use for place, wiring in wirings.items() for use in wiring_uses(place, wiring)]
    for place, name, kind in uses:
        if name not in bench.instrument:
            yield place, no_such("instrument", name, bench.instrument)
        elif (found := kind_of(bench.instrument[name].model)) not in kind.split(" or "):
            yield place, f"{name} is a {found}, and a {kind} is needed here"

    owners: dict[object, str] = {}
    fed: dict[tuple[str, int], Wiring] = {}
    for name, chamber in bench.chamber.items():
        controller = bench.controller_of(name)
        if owners.setdefault(controller, name) != name:
            yield ("chamber", name), f"instrument {controller} already drives chamber {owners[controller]}"
        if (
            controller in bench.instrument
            and bench.instrument[controller].resource is None
            and not chamber.sensor
        ):
            yield ("chamber", name), "a chamber that a person sets needs an independent sensor"
    for place, wiring in wirings.items():
        for index, rail in enumerate(wiring.rail):
            owner = f"rail {rail.name} of {place[0]} {place[1]}"
            first = owners.setdefault((rail.supply, rail.channel), owner)
            if fed.setdefault((rail.supply, rail.channel), wiring) is wiring and first == owner:
                continue
            if not rail.shared or not _may_share(fed[rail.supply, rail.channel], wiring):
                text = (
                    f"{rail.supply} channel {rail.channel} already feeds {first}. Boards share outputs only "
                    "if they name one chamber and have the same rails, each with shared = true"
                )
                yield (*place, "rail", index), text
        for key, relays in _relays(wiring).items():
            for socket, channel in enumerate(relays.channels, 1):
                owner = f"the {key} of socket {socket} of {place[0]} {place[1]}"
                if (first := owners.setdefault((relays.instrument, channel), owner)) != owner:
                    yield (*place, key), f"{relays.instrument} channel {channel} is already {first}"
    for name, board in bench.board.items():
        if board.chamber and board.chamber not in bench.chamber:
            yield ("board", name, "chamber"), no_such("chamber", board.chamber, bench.chamber)
        for place_name, settings in bench.chamber.items():
            for key in (
                board.condition.keys() & settings.condition.keys()
                if board.chamber in (None, place_name)
                else ()
            ):
                yield (
                    ("board", name, "condition", key),
                    f"chamber {place_name} has a condition of the same name",
                )
    selecting = [(place, wiring) for place, wiring in wirings.items() if wiring.reader or wiring.switch]
    for (first_place, one), (place, other) in combinations(selecting, 2):
        if one.switch or other.switch:
            same_switch = one.switch and other.switch and one.switch.instrument == other.switch.instrument
            if not same_switch and (common := sorted(_fed_by_selection(one) & _fed_by_selection(other))):
                text = (
                    f"{first_place[0]} {first_place[1]} reaches {common[0][0]} too, and not through the same "
                    "switch, so one's units could be read as the other's"
                )
                yield place, text
        elif one.reader == other.reader and _share_a_path(one, other):
            text = (
                f"{first_place[0]} {first_place[1]} is on the same reader with the same multiplexers, "
                "so one's units could be read as the other's"
            )
            yield (*place, "reader"), text


def _may_share(one: Wiring, other: Wiring) -> bool:
    if not (isinstance(one, Board) and isinstance(other, Board)) or one is other or one.chamber is None:
        return False
    return one.chamber == other.chamber and one.rail == other.rail and all(rail.shared for rail in one.rail)


def _fed_by_selection(wiring: Wiring) -> set[tuple[str, int]]:
    inputs = {(own.instrument, own.channel) for own in wiring.parameter.values() if own.channels is None}
    return inputs | {(name, 1) for name in (wiring.reader, wiring.counter) if name}


def _share_a_path(one: Wiring, other: Wiring) -> bool:
    if one.trunk and other.trunk and one.trunk.address == other.trunk.address:
        return bool(set(one.trunk.channels) & set(other.trunk.channels))

    def on_the_bus(wiring: Wiring) -> set[int]:
        return {wiring.trunk.address} if wiring.trunk else set(wiring.multiplexers)

    def answers(wiring: Wiring) -> set[int]:
        return on_the_bus(wiring) | set(wiring.multiplexers)

    always_connected = not on_the_bus(one) or not on_the_bus(other)
    return always_connected or bool(on_the_bus(one) & answers(other) or on_the_bus(other) & answers(one))


def instruments_of(plan: Plan, bench: Bench) -> list[str]:
    """The instruments that the run cannot do without."""
    parameters = [*plan.readout.parameters, *measured_on_board(plan)]
    uses = [use for cell in plan.cell for use in chamber_uses(bench, cell.chamber)]
    for name in dict.fromkeys(lot.board for cell in plan.cell for lot in cell.lots):
        board = bench.board[name]
        wanted = {key: value for key, value in board.parameter.items() if key in parameters}
        counter = board.counter if "frequency_hz" in parameters else None
        uses += wiring_uses((), board.model_copy(update={"parameter": wanted, "counter": counter}))
    return list(dict.fromkeys([*(name for _, name, _ in uses), *plan.part.instruments]))
