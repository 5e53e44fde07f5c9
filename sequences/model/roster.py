"""What the database says about a board's units, kept at hand so that reads go on while it is away."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from db.findings import standing

Parameters = dict[str, float | None]


class Seat(NamedTuple):
    placement_id: int
    socket: int
    serial: str
    control: bool
    lot: str = ""


class Read(NamedTuple):
    result: str
    detail: str
    fixture: str
    memory: bytes | None
    parameters: Parameters
    is_reference: bool


class Departure(NamedTuple):
    placement_id: int
    kind: str
    removed: bool  # a person recorded it, and may have pulled the unit from its socket


def read_key(placement_id: int, sweep: int) -> str:
    return f"{placement_id}:{sweep}"


def placement_of(key: str) -> int:
    return int(key.partition(":")[0])


@dataclass(frozen=True)
class Roster:
    seats: tuple[Seat, ...]
    departed: Mapping[int, Departure] = field(default_factory=dict)
    references: Mapping[int, bytes] = field(default_factory=dict)
    baselines: Mapping[str, Parameters] = field(default_factory=dict)
    reads: Mapping[str, tuple[Read, ...]] = field(default_factory=dict)  # at the open read point
    accepted_s: Mapping[int, float] = field(default_factory=dict)  # by stage
    # Reinstated units that have passed no read point since, with the last one that they did pass.
    returned: Mapping[int, int | None] = field(default_factory=dict)

    @cached_property
    def units(self) -> tuple[Seat, ...]:
        """The units still under test."""
        return tuple(
            seat for seat in self.seats if not seat.control and seat.placement_id not in self.departed
        )

    @cached_property
    def controls(self) -> tuple[Seat, ...]:
        return tuple(seat for seat in self.seats if seat.control and seat.placement_id not in self.departed)

    @cached_property
    def read_order(self) -> tuple[Seat, ...]:
        """Control units go last: they then prove that the fixture still worked after every other read."""
        return (*self.units, *self.controls)

    @cached_property
    def sockets(self) -> frozenset[int]:
        """Those that must be connected to the supply."""
        return frozenset(seat.socket for seat in self.read_order)

    @property
    def share_left(self) -> float:
        """Of the seats, those whose units must still be there and drawing current."""
        return len(self.read_order) / len(self.seats)

    def unit_power_w(self, board_power_w: float, earlier_w: float) -> float:
        """A unit with a person's finding may or may not have been pulled: the board's power tells which."""
        pulled = sum(departure.removed for departure in self.departed.values())
        least_w, most_w = board_power_w / len(self.seats), board_power_w / max(len(self.seats) - pulled, 1)
        return min(max(earlier_w, least_w), most_w)

    def standing(self, seat: Seat, sweep: int, superseded: Mapping[str, int]) -> tuple[Read, ...]:
        key = read_key(seat.placement_id, sweep)
        return self.reads.get(key, ())[superseded.get(key, 0) :]

    def with_readouts(self, rows: Iterable[Mapping[str, Any]]) -> "Roster":
        reads = dict(self.reads)
        for row in rows:
            key = read_key(row["placement_id"], row["sweep"])
            reads[key] = (*reads.get(key, ()), Read(*(row[name] for name in Read._fields)))
        return replace(self, reads=reads)

    def with_findings(self, findings: Iterable[Departure]) -> "Roster":
        return replace(self, departed=standing([*self.departed.values(), *findings]))

    def without_controls(self, sockets: Collection[int]) -> "Roster":
        retired = (seat for seat in self.controls if seat.socket in sockets)
        return self.with_findings(Departure(seat.placement_id, "withdrawn", removed=True) for seat in retired)

    def closed(self, number: int) -> "Roster":
        """The roster once read point `number` is complete."""
        references, baselines = dict(self.references), dict(self.baselines)
        for key, (*_, read) in self.reads.items():
            if read.result != "pass":
                continue
            if read.is_reference and read.memory is not None:
                references[placement_of(key)] = read.memory
            if number == 0 or key not in baselines:
                baselines[key] = read.parameters
        return replace(self, references=references, baselines=baselines, reads={}, returned={})
