import random
from pathlib import Path

import pytest

import sim
from drivers.capabilities import MemoryPart
from drivers.errors import NoChipError, RefusedError
from drivers.memory_parts import MEMORY_PARTS
from drivers.parts import Eeprom, NorFlash, Registers
from drivers.registry import Instruments
from drivers.settings import InstrumentSettings
from drivers.transcript import SkippingTimer

BLOCK = 4096
DATA = random.Random(1).randbytes(2 * BLOCK)


class Socket:
    """Part "A" in socket 1 of a powered board. On SPI, "B" is in socket 2, and the other two are empty."""

    def __init__(self, model, **lot):
        self.timer, spi = SkippingTimer(), model == "spidriver"
        board = sim.BoardSpec("b", "oven", 4 if spi else 1, [sim.RailSpec("psu")], "bridge", chip_selects=spi)
        spec = sim.BenchSpec(
            [sim.InstrumentSpec("bridge", model), sim.InstrumentSpec("psu", "keysight-e36300")],
            [sim.ChamberSpec("oven")],
            [board],
            lots=[sim.LotSpec("lot", **lot)],
            parts=[sim.PartSpec(name, "lot", "b", n) for n, name in enumerate("AB" if spi else "A", 1)],
        )
        self.bench = sim.Bench(spec, self.timer.monotonic)
        self.truth = self.bench.truth
        self.power(True)
        settings = {"bridge": InstrumentSettings(model=model, resource="ASRLport::INSTR")}
        instruments = Instruments(
            settings, self.timer, Path(), lambda name, _: self.bench.connect(name, self.timer.sleep)
        )
        self.bridge = instruments.get("bridge")

    def power(self, on):
        self.bench.output("psu", 1).set(level_v=3.3, on=on)


def flash_of(blocks=(5, 2), block_bytes=BLOCK, jedec_id=0xEF4018, lot=None, sleep=None, **spec):
    own = sim.FlashSpec(**spec)
    socket = Socket("spidriver", flash=own, **lot or {})
    addresses = tuple(block * block_bytes for block in blocks)
    part = MemoryPart("blocks", len(blocks) * block_bytes, 3, block_bytes, addresses)
    return socket, NorFlash(socket.bridge, part, own.size_bytes, 256, jedec_id, sleep or socket.timer.sleep)


def wrong_bits(found, expected):
    return (int.from_bytes(found) ^ int.from_bytes(expected)).bit_count()


def test_an_eeprom_is_read_at_its_own_address():
    socket = Socket("i2cdriver", i2c_address=0x53)
    memory = Eeprom(socket.bridge, MEMORY_PARTS["24C02"], 0x53)
    memory.write(6, b"hello")
    assert memory.read(6, 5) == socket.truth.part("A").memory[6:11] == b"hello"


@pytest.mark.parametrize("model", ["i2cdriver", "bus-pirate"])
def test_registers_are_taken_in_the_order_listed(model):
    socket = Socket(model, i2c_address=0x2A, registers=sim.RegisterSpec([0x10, 0x300, 0x301], 2, 2))
    part = MemoryPart("2 registers", 4, 2, 2, (0x301, 0x10))
    memory, untouched = Registers(socket.bridge, part, 0x2A, 0.01, socket.timer.sleep), socket.truth.part("A")
    memory.write(0, b"abcd")
    memory.write(1, b"XY")
    assert socket.truth.part("A").memory == b"Yd" + untouched.memory[2:4] + b"aX"
    assert (memory.read(0, 4), memory.read(1, 2)) == (b"aXYd", b"XY")
    with pytest.raises(RefusedError, match="do not fit"):
        memory.write(3, b"ab")
    socket.power(False)
    with pytest.raises(NoChipError):
        memory.read(0, 4)


@pytest.mark.parametrize(("size_bytes", "blocks"), [(1 << 24, (5, 2)), (1 << 26, (9000, 2))])
def test_a_flash_is_written_by_the_block_in_the_steered_socket(size_bytes, blocks):
    socket, flash = flash_of(blocks, size_bytes=size_bytes)
    with socket.bridge.steer(1):
        flash.write(0, DATA[::-1])
        socket.power(False)
        socket.power(True)
        socket.bench.faults.power_cycle("bridge")
        flash.write(0, DATA[:BLOCK])
        assert flash.read(BLOCK - 3, 7) == DATA[BLOCK - 3 : BLOCK] + DATA[::-1][BLOCK : BLOCK + 4]
        with pytest.raises(RefusedError, match="whole blocks"):
            flash.write(1, DATA[:BLOCK])
    assert socket.truth.flash("B", blocks[0] * BLOCK, BLOCK) == DATA[:BLOCK]
    assert (socket.truth.erases("A"), socket.truth.erases("B")) == ({}, {blocks[0]: 2, blocks[1]: 1})


@pytest.mark.parametrize("block_bytes", [32768, 65536])
def test_a_large_block_is_erased_whole(block_bytes):
    socket, flash = flash_of([3], block_bytes)
    with socket.bridge.steer(0):
        flash.write(0, b"\xff" * (block_bytes - 1) + b"\0")
        flash.write(0, b"\xff" * block_bytes)
        assert flash.read(block_bytes - 1, 1) == b"\xff"
    assert socket.truth.erases("A", block_bytes) == {3: 2}


def test_an_absent_flash_gives_no_data():
    socket, flash = flash_of(jedec_id=None)
    for action in (lambda: flash.read(0, 16), lambda: flash.write(0, DATA)):
        with socket.bridge.steer(2), pytest.raises(NoChipError):
            action()


def test_a_flash_that_loses_power_during_a_read_gives_no_data(monkeypatch):
    socket, flash = flash_of()
    exchange = socket.bridge.exchange

    def cut_at_the_read(data, count=0):
        if data[0] == 3:
            socket.power(False)
        return exchange(data, count)

    monkeypatch.setattr(socket.bridge, "exchange", cut_at_the_read)
    with socket.bridge.steer(0), pytest.raises(NoChipError):
        flash.read(0, 16)


@pytest.mark.parametrize(
    ("keys", "words"), [({"protected": True}, "block protection"), ({"jedec_id": 0xC22018}, "id 0xef4018")]
)
def test_a_protected_flash_or_another_part_is_refused(keys, words):
    socket, flash = flash_of(**keys)
    with socket.bridge.steer(0), pytest.raises(RefusedError, match=words):
        flash.write(0, DATA)
    assert socket.truth.erases("A") == {}


@pytest.mark.parametrize(
    ("lost", "instead", "words"),
    [(0x06, b"\0", "write enable"), (0x20, b"\0", "ignored"), (0x20, b"\x04", "did not erase")],
)
def test_a_command_that_has_no_effect_is_refused(lost, instead, words, monkeypatch):
    socket, flash = flash_of()
    exchange = socket.bridge.exchange
    with socket.bridge.steer(0):
        flash.write(0, DATA[:BLOCK])
        monkeypatch.setattr(
            socket.bridge,
            "exchange",
            lambda data, count=0: exchange(instead if data[0] == lost else data, count),
        )
        with pytest.raises(RefusedError, match=words):
            flash.write(0, DATA[BLOCK:])


@pytest.mark.parametrize("left", [[b"\xb9"], [b"\x06", b"\xd8\x10\0\0"]], ids=["asleep", "erasing"])
def test_a_flash_is_taken_as_it_was_left(left):
    socket, flash = flash_of()
    with socket.bridge.steer(0):
        flash.write(0, DATA[:BLOCK])
        for command in left:
            socket.bridge.exchange(command)
        assert flash.read(0, 16) == DATA[:16]


def test_a_flash_that_stays_busy_is_given_up(monkeypatch):
    monkeypatch.setitem(sim.physics.flash.ERASES, 0x20, (BLOCK, 60))
    socket, flash = flash_of()
    with socket.bridge.steer(0), pytest.raises(NoChipError, match="still busy"):
        flash.write(0, DATA)


def test_a_flash_wears_and_leaks():
    lot = {"endurance_cycles": 2.9, "endurance_sigma": 0, "retention": sim.Life(100, 25, sigma=0)}
    socket, flash = flash_of([0], lot=lot)
    zeros, errors = bytes(BLOCK), []
    with socket.bridge.steer(0):
        for _ in range(4):
            flash.write(0, zeros)
            errors.append(wrong_bits(flash.read(0, BLOCK), zeros))
        socket.timer.sleep(1000 * 3600)
        assert wrong_bits(flash.read(0, BLOCK), zeros) == 4 + len(socket.truth.part("A").lost_bits) == 10
    assert errors == [0, 0, 1, 4]
    assert (socket.truth.part("A").mechanism, socket.truth.part("B").mechanism) == ("endurance", None)
