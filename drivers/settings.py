"""One `[instrument.NAME]` table of bench.toml."""

import re
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, ValidationInfo, field_validator, model_validator

from drivers.catalog import BUILT_IN, describe
from drivers.descriptions import ChamberRegisters, MeterCommands, SupplyCommands, Table, WordOrder

_EVERY_MODEL = {"model", "serial_number", "calibration_due"}
_EVERY_PORT = {
    *("resource", "timeout_s", "visa_library"),
    *("baud_rate", "data_bits", "parity", "stop_bits", "flow_control"),
}
_MODEL_DEFAULTS = ("timeout_s", "baud_rate", "parity", "stop_bits", "flow_control", "unit_address")
_ADDRESS_RANGES = {"tdk-genesys": (0, 30), "espec": (1, 32)}
_VISA_NAME = re.compile(r"(ASRL.+|(TCPIP|USB|GPIB|VXI|PXI|VICP|PRLGX-\w+?)\d*::.+)", re.IGNORECASE)
_HOST_WITH_PORT = re.compile(r"TCPIP\d*::([\w.-]+):(\d+)(::|$)", re.IGNORECASE)
_PROLOGIX = re.compile(r"PRLGX-(?:TCPIP\d*::([^:]+)(?:::(\d+))?|ASRL\d*::(.+))::INTFC", re.IGNORECASE)


def prologix_adapter(resource: str) -> str | None:
    """The socket or serial port that a Prologix name leads to. None for any other name."""
    if not (found := _PROLOGIX.fullmatch(resource)):
        return None
    host, port, device = found.groups()
    return f"ASRL{device}::INSTR" if device else f"TCPIP::{host}::{port or 1234}::SOCKET"


class InstrumentSettings(Table):
    model: str
    visa_library: str | None = None
    """Unset, pyvisa-py and pyserial do the work. "@ivi" or a path names a vendor's library."""
    resource: str | None = None
    serial_number: str | None = Field(None, coerce_numbers_to_str=True)
    calibration_due: date | None = None
    timeout_s: float = Field(2.0, gt=0, le=300)

    baud_rate: int = Field(9600, ge=50, le=12_000_000)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] = "none"
    unit_address: int | None = Field(None, strict=True)
    framing: Literal["rtu", "tcp"] | None = None

    min_temperature_c: float | None = Field(None, ge=-273.15)
    max_temperature_c: float | None = None
    humidity: bool = False
    enable_event: int | None = Field(None, ge=1, le=8, strict=True)
    humidity_event: int | None = Field(None, ge=1, le=8, strict=True)
    high_limit_alarm: bool = False
    word_order: WordOrder | None = None
    cascade: bool = False
    start_key: bool = False
    panel_unit: Literal["C", "F"] = "C"

    thermocouple_type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"
    gate_time_s: float = Field(0.1, ge=1e-6, le=100)
    input_impedance_ohm: Literal[50, 1_000_000] = 1_000_000
    source_voltage_v: float = Field(0.0, ge=-210, le=210)
    compliance_a: float = Field(0.01, gt=0, le=1.05)
    compliance_v: float = Field(21.0, gt=0, le=210)
    terminals: Literal["front", "rear"] | None = None
    remote_sense: bool = False

    i2c_speed_khz: Literal[100, 400] = 100
    pull_ups: bool = True
    line_ending: Literal["lf", "cr", "crlf"] = "lf"

    registers: ChamberRegisters | None = None
    supply: SupplyCommands | None = None
    meter: MeterCommands | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """For another package's driver."""

    @property
    def is_serial(self) -> bool:
        return (self.resource or "").upper().startswith("ASRL")

    @property
    def prologix_adapter(self) -> str | None:
        return prologix_adapter(self.resource or "")

    @model_validator(mode="before")
    @classmethod
    def _take_model_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("model"), str):
            return table
        try:
            model = describe(table["model"])
        except ValueError:
            return table  # The field's own validator reports it, under its key.
        return {key: getattr(model, key) for key in _MODEL_DEFAULTS} | table

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        describe(model)
        return model

    @field_validator("resource")
    @classmethod
    def _visa_name(cls, resource: str | None, info: ValidationInfo) -> str | None:
        if resource is None:
            return None
        resource = resource.strip()
        may_be_alias = info.data.get("visa_library") not in (None, "@py")
        if not resource.isprintable() or not (may_be_alias or _VISA_NAME.fullmatch(resource)):
            raise ValueError(
                f"{resource!r} is not a VISA name such as TCPIP::10.0.0.5::5025::SOCKET, "
                "ASRL/dev/ttyUSB0::INSTR, ASRLCOM3::INSTR or GPIB0::9::INSTR"
            )
        reached = prologix_adapter(resource) or resource
        if reached.upper().startswith("PRLGX"):
            raise ValueError(
                f"{resource!r} is not a Prologix adapter's name, such as PRLGX-TCPIP::10.0.0.9::INTFC "
                "or PRLGX-ASRL::/dev/ttyUSB0::INTFC"
            )
        if found := _HOST_WITH_PORT.match(resource):
            raise ValueError(
                f"{resource!r} has one colon before its port: write TCPIP::{found[1]}::{found[2]}::SOCKET "
                f"for a socket, or TCPIP::{found[1]}::INSTR for VXI-11"
            )
        if reached.upper().endswith("::SOCKET"):
            port = reached.split("::")[-2]
            if reached.count("::") < 3 or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError(f"{resource!r} needs a port from 1 to 65535: TCPIP::host::port::SOCKET")
        return resource

    @model_validator(mode="after")
    def _keys_fit_model(self) -> Self:
        model = describe(self.model)
        has_port = self.model != "manual"
        allowed = _EVERY_MODEL | set(model.keys.split()) | (_EVERY_PORT if has_port else set())
        if self.prologix_adapter:
            on_gpib = model.kind in ("supply", "meter", "switch", "line") and not model.unit_address
            if self.model in BUILT_IN and not on_gpib:
                raise ValueError(f"the driver for {self.model} does not speak GPIB, so no Prologix adapter")
            if self.unit_address is None or not 0 <= self.unit_address <= 30:
                raise ValueError(
                    "a Prologix adapter needs unit_address, the instrument's GPIB address, 0 to 30"
                )
            allowed.add("unit_address")
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.get_default(call_default_factory=True):
                others = ", ".join(model.keys.split()) or "none"
                raise ValueError(f"{key} does not apply to model {self.model} (its own keys: {others})")
        for key in model.required.split() + (["resource"] if has_port else []):
            if getattr(self, key) is None:
                raise ValueError(f"{key} is required for model {self.model}")
        return self

    @model_validator(mode="after")
    def _values_agree(self) -> Self:
        # Modbus unit 0 is a broadcast: every controller on the line would take the set point.
        first, last = _ADDRESS_RANGES.get(
            self.model, (1 if "framing" in describe(self.model).keys else 0, 255)
        )
        if self.unit_address is not None and not first <= self.unit_address <= last:
            raise ValueError(f"unit_address must be from {first} to {last} for model {self.model}")
        low, high = self.min_temperature_c, self.max_temperature_c
        if low is not None and high is not None and low >= high:
            raise ValueError("min_temperature_c must be below max_temperature_c")
        if self.cascade and high is None:
            raise ValueError("cascade needs max_temperature_c")
        if self.humidity_event and not self.humidity:
            raise ValueError("humidity_event needs humidity = true")
        if self.model == "votsch" and self.humidity and (self.humidity_event or 0) < 2:
            raise ValueError(
                "humidity needs humidity_event: the digital channel, from 2, that switches it on"
            )
        if self.humidity_event and self.humidity_event == self.enable_event:
            raise ValueError("humidity_event and enable_event must differ")
        for key in ("enable_event", "humidity_event"):
            if self.model == "watlow-f4t" and (getattr(self, key) or 0) > 4:
                raise ValueError(f"{key} must be from 1 to 4 for model watlow-f4t")
        if self.model == "keysight-53230a" and self.timeout_s < 4 * self.gate_time_s:
            raise ValueError("timeout_s must be at least 4 times gate_time_s")
        binary = (
            describe(self.model).kind in ("reader", "spi-bridge") or "framing" in describe(self.model).keys
        )
        if binary and (self.flow_control == "xon-xoff" or self.data_bits == 7):
            raise ValueError(
                f"{self.model} sends binary data: data_bits must be 8, flow_control not xon-xoff"
            )
        return self
