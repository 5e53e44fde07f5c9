"""One byte parser for each instrument model."""

from sim.instruments.base import Instrument
from sim.instruments.bus_pirate import BusPirate
from sim.instruments.csz_ezt570 import CszEzt570
from sim.instruments.despatch_protocol_3 import DespatchProtocol3
from sim.instruments.espec import Espec
from sim.instruments.eurotherm import Eurotherm
from sim.instruments.hp_34401a import Hp34401A
from sim.instruments.i2cdriver import I2CDriver
from sim.instruments.keithley_2400 import Keithley2400
from sim.instruments.keithley_2450 import Keithley2450
from sim.instruments.keithley_daq6510 import KeithleyDAQ6510
from sim.instruments.keysight_34970a import Keysight34970A
from sim.instruments.keysight_53230a import Keysight53230A
from sim.instruments.keysight_e36300 import KeysightE36300
from sim.instruments.keysight_n6700 import KeysightN6700
from sim.instruments.keysight_switch import KeysightSwitch
from sim.instruments.rigol_dp800 import RigolDP800
from sim.instruments.rs_hmp4040 import RsHmp4040
from sim.instruments.serial_line import SerialLine
from sim.instruments.spidriver import SPIDriver
from sim.instruments.tdk_genesys import TdkGenesys
from sim.instruments.thermotron import Thermotron
from sim.instruments.votsch import Votsch
from sim.instruments.watlow_f4 import WatlowF4
from sim.instruments.watlow_f4t import WatlowF4T

MODELS: dict[str, type[Instrument]] = {
    "watlow-f4": WatlowF4,
    "watlow-f4t": WatlowF4T,
    "eurotherm": Eurotherm,
    "espec": Espec,
    "thermotron": Thermotron,
    "despatch-protocol-3": DespatchProtocol3,
    "csz-ezt-570": CszEzt570,
    "votsch": Votsch,
    "keysight-e36300": KeysightE36300,
    "keysight-n6700": KeysightN6700,
    "rigol-dp800": RigolDP800,
    "rs-hmp4040": RsHmp4040,
    "tdk-genesys": TdkGenesys,
    "keysight-34970a": Keysight34970A,
    "keysight-53230a": Keysight53230A,
    "hp-34401a": Hp34401A,
    "keithley-2400": Keithley2400,
    "keithley-2450": Keithley2450,
    "keithley-daq6510": KeithleyDAQ6510,
    "i2cdriver": I2CDriver,
    "bus-pirate": BusPirate,
    "spidriver": SPIDriver,
    "keysight-switch": KeysightSwitch,
    "serial-line": SerialLine,
}
