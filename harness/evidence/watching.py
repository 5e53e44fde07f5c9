"""What was seen of units under stress."""

import math
import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import LargeBinary, func, select
from sqlmodel import Session, col

from db.tables.watching import Sighting, WatchRound

_VALUE = struct.Struct("<d")


class Watched(NamedTuple):
    stage: int
    hours: float
    unix_s: float
    value: float | None


def sightings_of(session: Session, load_ids: Collection[int]) -> Sequence[Sighting]:
    """Oldest first."""
    query = select(Sighting).where(col(Sighting.load_id).in_(load_ids)).order_by(col(Sighting.id))
    return session.scalars(query).all()


def standing_sighting(sightings: Iterable[Sighting], placement_id: int, interval: int) -> Sighting | None:
    """When the unit went wrong in that interval, unless it came right again."""
    own = [row for row in sightings if (row.placement_id, row.interval_number) == (placement_id, interval)]
    return own[-1] if own and own[-1].result != "pass" else None


def last_round(session: Session, load_id: int, parameter: str) -> int | None:
    of_series = col(WatchRound.load_id) == load_id, col(WatchRound.parameter) == parameter
    return session.scalar(select(func.max(WatchRound.number)).where(*of_series))


def watched(
    session: Session, load_id: int, parameter: str, socket: int, rounds: Collection[int]
) -> Iterator[Watched]:
    own = func.substr(WatchRound.by_socket, (socket - 1) * _VALUE.size + 1, _VALUE.size, type_=LargeBinary)
    query = (
        select(col(WatchRound.stage), col(WatchRound.hours), col(WatchRound.unix_s), own)
        .where(col(WatchRound.load_id) == load_id, col(WatchRound.parameter) == parameter)
        .where(col(WatchRound.number).in_(rounds))
        .order_by(col(WatchRound.number))
    )
    for stage, hours, unix_s, packed in session.execute(query):
        yield Watched(stage, hours, unix_s, *unpacked(packed))


def unpacked(by_socket: bytes) -> list[float | None]:
    return [None if math.isnan(value) else value for (value,) in _VALUE.iter_unpack(by_socket)]
