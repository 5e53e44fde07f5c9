"""Writing the files of a simulated lab, wired the way a real one would be."""

import math
from itertools import count
from pathlib import Path
from typing import Any, Literal

import tomli_w

from harness.errors import InputError
from harness.simulation.settings import Seen
from sequences.config.bench import MUX_CHANNELS

Table = dict[str, Any]
DATA_LABEL = "Simulated data"
TRUNK_ADDRESS = 0x77
FIRST_MUX_ADDRESS = 0x70
MUXES_PER_BRANCH = 7
SUPPLY_CHANNELS = 3
SCANNER_CHANNELS = [slot * 100 + number for slot in (1, 2, 3) for number in range(1, 21)]
HIGHEST_BENCH_SUPPLY_V, HIGHEST_FIRST_CHANNEL_V = 25, 6
SERIAL_MODELS = (
    "watlow-f4", "eurotherm", "espec", "tdk-genesys", "i2cdriver", "bus-pirate", "spidriver", "serial-line",
)  # fmt: skip
# How a board's sockets are reached. With "switch", only by the meters that its parameters name.
Reach = Literal["i2c", "spi", "line", "switch", "none"]


class LabBuilder:
    """Describes a simulated lab, and writes its folder for `VirtualLab` or `harness sim`.

    Add chambers, then boards and fixtures. `lab`, `bench` and `sim` are the contents of the three TOML
    files, and `plans` holds each plan's text by name. Change them freely before `write`.
    """

    def __init__(
        self, name: str, *, seed: int = 1, sample_period_s: float = 10, first_port: int = 15025
    ) -> None:
        self.lab: Table = {"name": name, "sample_period_s": sample_period_s, "data_label": DATA_LABEL}
        self.bench: Table = {"instrument": {}, "chamber": {}, "board": {}, "fixture": {}}
        self.sim: Table = {"seed": seed, "chamber": {}, "lot": {}, "board": {}, "fixture": {}}
        self.plans: dict[str, str] = {}
        self._ports, self._supply_channels, self._scanner_channels = count(first_port), count(), count()
        self._high_supplies = count(1)
        self._taken: dict[str, int] = {}

    def instrument(self, name: str, model: str, **settings: Any) -> str:
        """Add an instrument on the next loopback port, unless the name is taken. Returns the name."""
        if name not in self.bench["instrument"]:
            port = next(self._ports)
            serial = model in SERIAL_MODELS
            resource = (
                f"ASRLsocket://127.0.0.1:{port}::INSTR" if serial else f"TCPIP::127.0.0.1::{port}::SOCKET"
            )
            address = {} if model == "manual" else {"resource": resource}
            self.bench["instrument"][name] = {"model": model, **address, **settings}
        return name

    def chamber(self, name: str, model: str = "watlow-f4", *, sensor: bool = False, **physics: Any) -> Table:
        """Add a chamber with its controller, and return its table in bench.toml.

        `sensor` adds an independent thermocouple. `physics` are keys of the chamber's table in sim.toml.
        """
        self.instrument(name, model, **({"humidity": True} if physics.get("humidity") else {}))
        table: Table = {
            "max_temperature_c": physics.get("max_c", 300),
            "min_temperature_c": physics.get("min_c", 0),
        }
        if sensor:
            table["sensor"] = self.tap()
        self.bench["chamber"][name], self.sim["chamber"][name] = table, physics
        return table

    def tap(self) -> Table:
        """Take the next free channel of a scanner, for a thermocouple or a shunt."""
        scanner, index = divmod(next(self._scanner_channels), len(SCANNER_CHANNELS))
        name = self.instrument(f"scanner-{scanner + 1}", "keysight-34970a")
        return {"instrument": name, "channel": SCANNER_CHANNELS[index]}

    def relays(self, sockets: int) -> Table:
        """Take a relay for each socket, for a board's `switch` or `isolator`."""
        return self._channels("switch", "keysight-switch", sockets)

    def parameter(self, sockets: int, quantity: str = "voltage_v", scale: float = 1) -> Table:
        """Take a scanner's channel for each socket, for a board's `parameter` table."""
        return self._channels("socket-scanner", "keysight-34970a", sockets) | {
            "quantity": quantity,
            "scale": scale,
        }

    def _channels(self, role: str, model: str, wanted: int) -> Table:
        if wanted > len(SCANNER_CHANNELS):
            raise InputError(f"a {role} has {len(SCANNER_CHANNELS)} channels, not {wanted}")
        for number in count(1):
            taken = self._taken.get(name := f"{role}-{number}", 0)
            if taken + wanted <= len(SCANNER_CHANNELS):
                break
        self._taken[name] = taken + wanted
        return {
            "instrument": self.instrument(name, model),
            "channels": SCANNER_CHANNELS[taken : taken + wanted],
        }

    def condition(self, owner: str, name: str, quantity: str = "voltage_v", **keys: Any) -> Table:
        """Give a board or a chamber a condition on a free channel, and return its table in bench.toml.

        `keys` are those of its table in bench.toml or in sim.toml.
        """
        if not (table := self.bench["board"].get(owner) or self.bench["chamber"].get(owner)):
            raise InputError(f"condition {name}: there is no board or chamber {owner!r}. Add it first")
        if seen := {key: keys.pop(key) for key in Seen.model_fields if key in keys}:
            self.sim.setdefault("condition", {}).setdefault(owner, {})[name] = seen
        condition = self.tap() | {"quantity": quantity} | keys
        table.setdefault("condition", {})[name] = condition
        return condition

    def rail(self, name: str = "vdd", voltage_v: float = 3.3, current_limit_a: float = 1.0) -> Table:
        """Take the next free channel of a supply, for a board's `rail` list. Above 25 V, a whole supply."""
        if abs(voltage_v) > HIGHEST_BENCH_SUPPLY_V:
            supply, index = self.instrument(f"high-supply-{next(self._high_supplies)}", "tdk-genesys"), 0
        else:
            number, index = divmod(next(self._supply_channels), SUPPLY_CHANNELS)
            if index == 0 and abs(voltage_v) > HIGHEST_FIRST_CHANNEL_V:
                number, index = divmod(next(self._supply_channels), SUPPLY_CHANNELS)
            supply = self.instrument(f"supply-{number + 1}", "keysight-e36300")
        return {
            "name": name,
            "supply": supply,
            "channel": index + 1,
            "voltage_v": voltage_v,
            "current_limit_a": current_limit_a,
            "ovp_v": round(abs(voltage_v) * 1.25, 2),
            "ocp_a": current_limit_a,
        }

    def board(
        self,
        name: str,
        chamber: str,
        lots: dict[str, int],
        *,
        control: bool = True,
        reach: Reach = "i2c",
        **settings: Any,
    ) -> Table:
        """Add a loaded board with a rail and what its `reach` needs, and return its table in bench.toml.

        `lots` gives the number of units of each simulated lot. `control` adds a socket with a control
        unit. `settings` are further keys of the board's table.
        """
        if chamber not in self.bench["chamber"]:
            raise InputError(f"board {name}: there is no chamber {chamber!r}. Add it first, with `chamber`")
        sockets = sum(lots.values()) + control
        table: Table = {
            "chamber": chamber,
            "sockets": sockets,
            "control_sockets": [sockets] if control else [],
            "max_temperature_c": self.bench["chamber"][chamber]["max_temperature_c"],
            **self._reaching(name, sockets, reach),
        }
        table["rail"] = settings.pop("rail", None) or [self.rail()]
        self.bench["board"][name] = table = table | settings
        self.sim["board"][name] = {"parts": [{"lot": lot, "units": units} for lot, units in lots.items()]}
        for lot in lots:
            self.sim["lot"].setdefault(lot, {"flash": {}} if reach == "spi" else {})
        return table

    def _reaching(self, name: str, sockets: int, reach: Reach) -> Table:
        match reach:
            case "none":
                return {}
            case "switch":
                return {"switch": self.relays(sockets)}
            case "line":
                return {
                    "reader": self.instrument(f"reader-{name}", "serial-line"),
                    "switch": self.relays(sockets),
                }
            case "spi":
                selector = {"chip_selects": sockets} if sockets <= 4 else {"switch": self.relays(sockets)}
                return {"reader": self.instrument(f"reader-{name}", "spidriver"), **selector}
        muxes = math.ceil(sockets / MUX_CHANNELS)
        table = self._reading(name)
        table["multiplexers"] = [FIRST_MUX_ADDRESS + index for index in range(min(muxes, MUXES_PER_BRANCH))]
        if muxes > MUXES_PER_BRANCH:
            table["trunk"] = {
                "address": TRUNK_ADDRESS,
                "channels": list(range(math.ceil(muxes / MUXES_PER_BRANCH))),
            }
        return table

    def fixture(self, name: str) -> Table:
        """Add an empty socket for manual readouts, and return its table in bench.toml."""
        table = self.bench["fixture"][name] = {
            **self._reading(name),
            "rail": [self.rail(current_limit_a=0.1)],
        }
        self.sim["fixture"][name] = {"parts": []}
        return table

    def _reading(self, name: str) -> Table:
        return {
            "reader": self.instrument(f"reader-{name}", "i2cdriver"),
            "counter": self.instrument(f"counter-{name}", "keysight-53230a"),
        }

    def write(self, folder: Path | str) -> Path:
        """Write the lab's files, replacing any of the same name. Returns the folder."""
        folder = Path(folder)
        (folder / "plans").mkdir(parents=True, exist_ok=True)
        (folder / "lab.toml").touch(0o600)  # it may come to hold passwords
        for name, table in (("lab", self.lab), ("bench", self.bench), ("sim", self.sim)):
            filled = {key: value for key, value in table.items() if value != {}}
            (folder / f"{name}.toml").write_text(tomli_w.dumps(filled), encoding="utf-8")
        for name, text in self.plans.items():
            (folder / "plans" / f"{name}.toml").write_text(text, encoding="utf-8")
        return folder
