"""A station's instruments, by the names that bench.toml gives them."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import cast

from drivers.base import Driver, Port
from drivers.capabilities import Chamber, Instrument, Line, MemoryReader, Meter, SpiBridge, Supply, Switch
from drivers.catalog import Kind, describe, driver_class, kind_of, models
from drivers.errors import InstrumentError
from drivers.link import Link, Timer
from drivers.settings import InstrumentSettings
from drivers.transports.opening import open_link, port_key

__all__ = ["Connect", "Instruments", "kind_of", "models", "wiring_conflicts"]

Connect = Callable[[str, InstrumentSettings], Link]
_LINE_SETTINGS = ("baud_rate", "data_bits", "parity", "stop_bits", "flow_control", "visa_library")


def wiring_conflicts(settings: Mapping[str, InstrumentSettings], folder: Path) -> list[str]:
    """Why instruments that share a resource cannot, one sentence each. Empty when all is well."""
    conflicts = []
    lines: dict[str, list[str]] = {}
    for name, own in settings.items():
        if own.resource is None:
            continue
        neighbours = lines.setdefault(port_key(own.resource, folder), [])
        for neighbour in neighbours:
            other, both = settings[neighbour], f"{neighbour} and {name} share {own.resource}"
            if own.unit_address is None or other.unit_address in (None, own.unit_address):
                conflicts.append(f"{both}, so each needs a unit_address of its own")
            elif own.is_serial:
                differing = [key for key in _LINE_SETTINGS if getattr(own, key) != getattr(other, key)]
                conflicts += [f"{both}, so their {key} must be the same" for key in differing]
        neighbours.append(name)
    return conflicts


class Instruments:
    """Nothing connects until first use. `connect` replaces the real transports."""

    def __init__(
        self,
        settings: Mapping[str, InstrumentSettings],
        timer: Timer,
        folder: Path,
        connect: Connect | None = None,
    ) -> None:
        self._settings = dict(settings)
        self._timer = timer
        self._folder = folder
        self._connect: Connect = connect or (lambda _name, own: open_link(own, folder))
        self._lock = threading.Lock()
        self._drivers: dict[str, Driver] = {}
        self._ports: dict[str, Port] = {}

    def get(self, name: str) -> Instrument:
        return self._driver(name)

    def chamber(self, name: str) -> Chamber:
        return cast(Chamber, self._driver(name, "chamber"))

    def supply(self, name: str) -> Supply:
        return cast(Supply, self._driver(name, "supply"))

    def meter(self, name: str) -> Meter:
        return cast(Meter, self._driver(name, "meter"))

    def reader(self, name: str) -> MemoryReader:
        return cast(MemoryReader, self._driver(name, "reader"))

    def spi_bridge(self, name: str) -> SpiBridge:
        return cast(SpiBridge, self._driver(name, "spi-bridge"))

    def switch(self, name: str) -> Switch:
        return cast(Switch, self._driver(name, "switch"))

    def line(self, name: str) -> Line:
        return cast(Line, self._driver(name, "line"))

    def trace(self, name: str, sink: Callable[[str], None] | None) -> None:
        """From its next call on, hand `sink` a line for all that one instrument sends and receives."""
        self._driver(name).trace_sink = sink

    def is_failing(self, name: str) -> bool:
        """Whether its last call ended without an answer."""
        return self._driver(name).failing

    def end_back_off(self) -> None:
        """The next call to a silent instrument really tries it, since it may be back."""
        for driver in list(self._drivers.values()):
            driver.end_back_off()

    def close(self) -> None:
        """Close every port. No output or set point changes, and a later call connects again."""
        for driver in list(self._drivers.values()):
            driver.close()

    def _driver(self, name: str, kind: Kind | None = None) -> Driver:
        driver = self._drivers.get(name) or self._create(name)
        if kind and driver.kind != kind:
            raise InstrumentError(f"{name} is a {driver.kind} ({driver.settings.model}), not a {kind}")
        return driver

    def _create(self, name: str) -> Driver:
        if name not in self._settings:
            raise InstrumentError(f"no instrument is named {name!r}; there are: {', '.join(self._settings)}")
        settings = self._settings[name]
        create = driver_class(describe(settings.model).driver)
        with self._lock:
            if name not in self._drivers:
                key = port_key(settings.resource, self._folder) if settings.resource else ""
                port = self._ports.setdefault(key, Port())
                connect = partial(self._connect, name, settings)
                self._drivers[name] = create(name, settings, self._timer, port, connect)
            return self._drivers[name]
