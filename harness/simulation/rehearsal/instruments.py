"""The twin's instruments: the lab's own models, with no real address, or stand-ins for them."""

from collections.abc import Iterator
from typing import Any

import sim
from drivers.catalog import kind_of
from harness.simulation.builder import SCANNER_CHANNELS, LabBuilder, Table
from sequences.config.bench import Bench

# They say how a real one is reached, or how its panel is set up. A simulated one is as its driver expects.
_OF_THE_REAL_ONE = {
    "model", "resource", "visa_library", "baud_rate", "data_bits", "parity", "stop_bits", "flow_control",
    "unit_address", "framing", "enable_event", "high_limit_alarm", "word_order", "cascade", "start_key",
    "panel_unit", "terminals",
}  # fmt: skip
_OF_ANY_MODEL = {"calibration_due", "min_temperature_c", "max_temperature_c", "humidity"}
_STAND_INS = {
    "chamber": "watlow-f4",
    "supply": "keysight-n6700",
    "meter": "keysight-34970a",
    "counter": "keysight-53230a",
    "reader": "i2cdriver",
    "spi-bridge": "spidriver",
    "switch": "keysight-switch",
    "line": "serial-line",
}


def tables_in(value: Any) -> Iterator[Table]:
    """Every table of a TOML document, however deep."""
    if isinstance(value, dict):
        yield value
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from tables_in(part)


def add_instruments(twin: LabBuilder, bench: Bench, written: Table) -> Iterator[str]:
    """Adds those that the twin's wiring names. `written` are their tables. Yields what is not as it is."""
    wiring = list(tables_in([list(twin.bench[kind].values()) for kind in ("chamber", "board", "fixture")]))
    named = {value for table in wiring for value in table.values() if isinstance(value, str)}
    named |= set(map(bench.controller_of, twin.bench["chamber"]))
    for name in (name for name in bench.instrument if name in named):
        own, rails = bench.instrument[name], [table for table in wiring if table.get("supply") == name]
        if own.model != "manual" and own.model not in sim.MODELS:
            why = f"The simulator has no {own.model}"
        elif not (why := _beyond_rating(own.model, rails)):
            kept = {key: value for key, value in written[name].items() if key not in _OF_THE_REAL_ONE}
            twin.instrument(name, own.model, **kept)
            continue
        counts = any(table.get("counter") == name for table in wiring)
        model = _STAND_INS.get("counter" if counts else kind_of(own.model), own.model)
        kept = {key: value for key, value in written[name].items() if key in _OF_ANY_MODEL}
        if own.registers:
            kept["humidity"] = True  # its description, and not that key, says whether it has any
        twin.instrument(name, model, **kept)
        _renumber_rails(twin, name, model, rails)
        if model in (_STAND_INS["meter"], _STAND_INS["switch"]):
            _renumber_taps([table for table in wiring if table.get("instrument") == name])
        yield f"{why}, so a {model} stands in for {name}."


def _beyond_rating(model: str, rails: list[Table]) -> str:
    """A model's name covers a family, of which the simulator plays one member."""
    ratings = getattr(sim.MODELS.get(model), "ratings", ())
    for rail in rails if ratings else ():
        channel, volts, amps = rail.get("channel", 1), abs(rail["voltage_v"]), rail["current_limit_a"]
        most_v, most_a = ratings[channel - 1] if channel <= len(ratings) else (0, 0)
        if volts > most_v or amps > most_a:
            return (
                f"Check that channel {channel} of {rail['supply']} can give {volts:g} V and {amps:g} A. "
                f"The simulated {model} cannot"
            )
    return ""


def _renumber_rails(twin: LabBuilder, name: str, model: str, rails: list[Table]) -> None:
    channels = sorted({rail.get("channel", 1) for rail in rails})
    for rail in rails:
        further, index = divmod(channels.index(rail.get("channel", 1)), len(sim.MODELS[model].ratings))  # type: ignore[attr-defined]
        rail["supply"] = twin.instrument(f"{name}-{further + 1}", model) if further else name
        rail["channel"] = index + 1


def _renumber_taps(taps: list[Table]) -> None:
    """Those that shared a channel still do."""
    numbers: dict[int, int] = {}

    def renumbered(channel: int) -> int:
        return numbers.setdefault(channel, SCANNER_CHANNELS[len(numbers) % len(SCANNER_CHANNELS)])

    for tap in taps:
        if "channels" in tap:
            tap["channels"] = list(map(renumbered, tap["channels"]))
        else:
            tap["channel"] = renumbered(tap.get("channel", 1))
