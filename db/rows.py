"""Rows as plain values. It needs no database, so that the engine's rules can share it."""

import hashlib
import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

Row = dict[str, Any]
WriteMode = Literal["insert", "update", "upsert", "add", "stored"]
ENDED_STATES = ("complete", "aborted")
FAILING_RESULTS = ("wrong-bits", "out-of-limits", "no-signal", "rejected")
UNREADABLE_RESULTS = ("no-answer", "bus-fault", "unstable", "check-error")


class Write(NamedTuple):
    """Rows with the same keys. On a known primary key, "upsert" replaces values and "add" sums them.

    "stored" rows are in the database already, and only go into the station's journal.
    """

    table: str
    mode: WriteMode
    rows: list[Row]


class Batch(NamedTuple):
    number: int
    writes: list[Write]


def packed_values(by_socket: Sequence[float]) -> Row:
    """The columns of a watch round that hold its values."""
    packed = struct.pack(f"<{len(by_socket)}d", *by_socket)
    return {"crc32": zlib.crc32(packed), "by_socket": packed}


def readout_digest(row: Mapping[str, Any]) -> str:
    """A hash of what was measured. It leaves out ids, so it holds in another lab's database."""
    measured = [
        row["read_point"],
        row["sweep"],
        row["attempt"],
        round(row["at"].timestamp() * 1e6),
        row["temperature_c"],
        row["fixture"],
        row["instruments"],
        [None if row[name] is None else bytes(row[name]).hex() for name in ("memory", "memory_again")],
        row["parameters"],
        row["parameter_reads"],
        row["result"],
    ]
    return hashlib.sha256(json.dumps(measured, sort_keys=True).encode()).hexdigest()
