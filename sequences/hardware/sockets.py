"""Connecting one socket to the instruments, and each unit to its supply."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from drivers.catalog import kind_of
from drivers.registry import Instruments
from sequences.config.bench import Bench, Wiring
from sequences.model.load import Load


@contextmanager
def selected(instruments: Instruments, bench: Bench, wiring: Wiring, socket: int) -> Iterator[None]:
    """By every means that the wiring has. A switch always comes first, so two boards cannot deadlock."""
    with ExitStack() as stack:
        if switch := wiring.switch:
            among = bench.selecting_channels[switch.instrument]
            stack.enter_context(
                instruments.switch(switch.instrument).select(switch.channels[socket - 1], among)
            )
        if wiring.reader and wiring.chip_selects:
            stack.enter_context(instruments.spi_bridge(wiring.reader).steer(socket - 1))
        elif wiring.reader and kind_of(bench.instrument[wiring.reader].model) == "reader":
            stack.enter_context(instruments.reader(wiring.reader).select(wiring.route(socket)))
        yield


def connected_sockets(instruments: Instruments, load: Load) -> frozenset[int]:
    isolator = load.board.isolator
    assert isolator
    closed = instruments.switch(isolator.instrument).closed(isolator.channels)
    return frozenset(socket for socket, channel in enumerate(isolator.channels, 1) if channel in closed)


def connect_sockets(instruments: Instruments, load: Load, sockets: frozenset[int], connected: bool) -> None:
    isolator = load.board.isolator
    assert isolator
    if channels := [isolator.channels[socket - 1] for socket in sorted(sockets)]:
        instruments.switch(isolator.instrument).set_closed(channels, connected)
