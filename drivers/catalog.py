"""The models that bench.toml may name. A driver's module is imported only when it is used."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

Kind = Literal["chamber", "supply", "meter", "reader", "spi-bridge", "switch", "line"]
ENTRY_POINT_GROUP = "stress_harness.drivers"


@dataclass(frozen=True)
class Model:
    kind: Kind
    driver: str
    """As an entry point is written: `module:Class`."""
    keys: str = ""
    """The keys that it takes beyond those of every instrument, separated by spaces."""
    required: str = ""
    baud_rate: int = 9600
    parity: str = "none"
    stop_bits: int = 1
    flow_control: str = "none"
    timeout_s: float = 2.0
    unit_address: int | None = None
    watchdog_range_s: tuple[float, float] | None = None
    """Where it is known without asking the instrument."""


_RANGE = "min_temperature_c max_temperature_c"
_MODBUS = f"{_RANGE} unit_address framing"
_WATLOW = f"{_MODBUS} humidity enable_event humidity_event"
_SOURCE_METER = "source_voltage_v compliance_a compliance_v terminals remote_sense"
_I2C = "i2c_speed_khz pull_ups"

BUILT_IN: dict[str, Model] = {
    "watlow-f4": Model(
        "chamber", "drivers.chambers.watlow_f4:WatlowF4", f"{_WATLOW} high_limit_alarm", unit_address=1
    ),
    "watlow-f4t": Model(
        "chamber",
        "drivers.chambers.watlow_f4t:WatlowF4T",
        f"{_WATLOW} word_order cascade start_key",
        baud_rate=38400,
        unit_address=1,
    ),
    "eurotherm": Model("chamber", "drivers.chambers.eurotherm:Eurotherm", _MODBUS, unit_address=1),
    "espec": Model(
        "chamber", "drivers.chambers.espec:Espec", f"{_RANGE} unit_address humidity", timeout_s=4.0
    ),
    "thermotron": Model(
        "chamber", "drivers.chambers.thermotron:Thermotron", f"{_RANGE} humidity panel_unit", timeout_s=4.0
    ),
    "despatch-protocol-3": Model(
        "chamber", "drivers.chambers.despatch:DespatchProtocol3", _MODBUS, unit_address=1
    ),
    "csz-ezt-570": Model(
        "chamber",
        "drivers.chambers.csz_ezt570:CszEzt570",
        f"{_MODBUS} humidity panel_unit",
        parity="even",
        unit_address=1,
    ),
    "votsch": Model("chamber", "drivers.chambers.votsch:Votsch", f"{_RANGE} humidity humidity_event"),
    "modbus-chamber": Model(
        "chamber",
        "drivers.chambers.generic:ModbusChamber",
        f"{_MODBUS} registers panel_unit",
        required="registers max_temperature_c",
        unit_address=1,
    ),
    "manual": Model("chamber", "drivers.chambers.manual:ManualChamber", f"{_RANGE} humidity"),
    "keysight-e36300": Model("supply", "drivers.supplies.keysight_e36300:KeysightE36300"),
    "keysight-n6700": Model(
        "supply", "drivers.supplies.keysight_n6700:KeysightN6700", watchdog_range_s=(1, 3600)
    ),
    "rigol-dp800": Model("supply", "drivers.supplies.rigol_dp800:RigolDP800"),
    "rs-hmp4040": Model("supply", "drivers.supplies.rs_hmp:RohdeSchwarzHMP"),
    "tdk-genesys": Model("supply", "drivers.supplies.tdk_genesys:TdkGenesys", "unit_address", unit_address=6),
    "scpi-supply": Model("supply", "drivers.supplies.generic:DescribedSupply", "supply", required="supply"),
    "keysight-34970a": Model(
        "meter",
        "drivers.meters.keysight_34970a:Keysight34970A",
        "thermocouple_type",
        baud_rate=57600,
        flow_control="xon-xoff",
        timeout_s=10.0,
    ),
    "keysight-53230a": Model(
        "meter",
        "drivers.meters.keysight_53230a:Keysight53230A",
        "gate_time_s input_impedance_ohm",
        timeout_s=3.0,
    ),
    "hp-34401a": Model("meter", "drivers.meters.hp_34401a:HP34401A", "terminals", stop_bits=2, timeout_s=5.0),
    "keithley-2400": Model(
        "meter",
        "drivers.meters.keithley_2400:Keithley2400",
        _SOURCE_METER,
        timeout_s=5.0,
    ),
    "keithley-2450": Model(
        "meter", "drivers.meters.keithley_2450:Keithley2450", _SOURCE_METER, timeout_s=5.0
    ),
    "keithley-daq6510": Model(
        "meter", "drivers.meters.keithley_daq6510:KeithleyDAQ6510", "thermocouple_type", timeout_s=5.0
    ),
    "scpi-meter": Model(
        "meter", "drivers.meters.generic:DescribedMeter", "meter", required="meter", timeout_s=5.0
    ),
    "i2cdriver": Model("reader", "drivers.readers.i2cdriver:I2CDriver", _I2C, baud_rate=1_000_000),
    "bus-pirate": Model("reader", "drivers.readers.bus_pirate:BusPirate", _I2C, baud_rate=115200),
    "spidriver": Model("spi-bridge", "drivers.readers.spidriver:SPIDriver", baud_rate=460_800),
    "keysight-switch": Model(
        "switch",
        "drivers.switches.keysight:KeysightSwitch",
        baud_rate=57600,
        flow_control="xon-xoff",
        timeout_s=5.0,
    ),
    "serial-line": Model("line", "drivers.readers.serial_line:SerialLine", "line_ending", baud_rate=115200),
}


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def models() -> list[str]:
    """Every model name, other packages' included."""
    return sorted({*BUILT_IN, *_installed()})


def driver_class(target: str) -> type:
    from pkgutil import resolve_name

    found: type = resolve_name(target)
    return found


def describe(model: str) -> Model:
    """Raises ValueError for a model that is unknown, or whose package is broken."""
    if model in BUILT_IN:
        return BUILT_IN[model]
    target = _installed().get(model)
    if target is None:
        from difflib import get_close_matches

        hint = "".join(f" Did you mean {name!r}?" for name in get_close_matches(model.lower(), models(), 1))
        raise ValueError(f"unknown model {model!r}.{hint} The models are: {', '.join(models())}")
    try:
        kind = getattr(driver_class(target), "kind", None)
    except Exception as error:
        raise ValueError(f"the driver for {model!r} ({target}) cannot be loaded: {error}") from error
    if kind is None or kind not in get_args(Kind):
        raise ValueError(f"the driver for {model!r} ({target}) must set `kind` to one of {get_args(Kind)}")
    return Model(kind, target, "options unit_address" + (f" {_RANGE} humidity" if kind == "chamber" else ""))


def kind_of(model: str) -> Kind:
    return describe(model).kind
