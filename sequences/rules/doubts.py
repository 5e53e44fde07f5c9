"""When reads that did not pass say more about the fixture, or about who sits where, than about the units."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from db.rows import FAILING_RESULTS, UNREADABLE_RESULTS
from sequences.model.load import Load
from sequences.model.roster import Read, Seat, read_key
from sequences.rules.read_points import list_serials
from sequences.rules.verdicts import within_limits

Reads = Mapping[Seat, Read]
# Neighbours that fail alike are doubted if chance would put so many in a row on fewer boards than this.
CHANCE = 0.01
# Lost charge flips bits one way. This many each way is other data.
FOREIGN_BITS = 8
CONFIRM = "confirm on a second fixture and record a finding"


class Doubt(NamedTuple):
    cause: str
    reason: str
    seats: Sequence[Seat]  # no failure may be booked on these


def witnesses(load: Load) -> list[Seat]:
    """The control units, or on a board without any, a unit that has just passed."""
    controls = list(load.roster.controls)
    return controls or [seat for seat in load.roster.units if seat.placement_id == load.state.witness]


def doubts(load: Load, sweep: int, reads: Reads, in_chamber: Sequence[Load]) -> list[Doubt]:
    """The most telling first. `reads` are in read order, and may lack units that were not reached."""
    if all(read.result == "pass" for read in reads.values()):
        return []
    return [
        *_swapped(load, sweep, reads, in_chamber),
        *_unproved_fixture(load, reads),
        *_alike(load, reads),
        *_unreadable(reads),
    ]


def _unproved_fixture(load: Load, reads: Reads) -> Iterator[Doubt]:
    bad = [seat for seat, read in reads.items() if read.result != "pass"]
    proving = [seat for seat in witnesses(load) if seat in reads]
    for seat in proving:
        read = reads[seat]
        if seat in bad and seat.control:
            reason = f"the control unit in socket {seat.socket} did not pass: {read.detail}"
            if len(bad) == 1:
                reason += (
                    f". If it is itself at fault: `harness run amend {load.run_id} "
                    f"board.{load.name}.retired_control_socket={seat.socket} --reason ...`, and resume"
                )
            yield Doubt("control-unit", reason, bad)
        elif seat in bad:
            yield Doubt("fixture", f"{seat.serial} passed, and did not when read again: {read.detail}", bad)
        elif stuck := [other for other in bad if _same_figures(reads[other], read)]:
            reason = f"{list_serials(stuck)} read exactly as {seat.serial} does, which points to the meter"
            yield Doubt("fixture", reason, stuck)
    units = [read for seat, read in reads.items() if not seat.control]
    if len(units) < len(load.roster.units) or any(read.result == "pass" for read in units):
        return
    # A memory that is right but for its own few bits has proved the way to its socket.
    lost_bits = all(read.result == "wrong-bits" for read in units)
    if len(units) > 1 and not (lost_bits and len({read.memory for read in units}) > 1):
        reason = f"no unit passed, which points to the fixture. The first: {units[0].detail}"
        yield Doubt("fixture", reason, bad)
    elif not witnesses(load) and not lost_bits and units[0].result in FAILING_RESULTS:
        reason = f"{bad[0].serial}: {units[0].detail}, and nothing shows that the fixture still worked"
        yield Doubt("fixture", reason, bad)


def _same_figures(failing: Read, passing: Read) -> bool:
    return failing.result == "out-of-limits" and failing.parameters == passing.parameters


def _symptom(read: Read) -> str | None:
    if read.result not in FAILING_RESULTS:
        return None
    # Whatever the figure, one parameter out of limits is one symptom.
    return read.detail.partition(" is ")[0] if read.result == "out-of-limits" else read.detail


def _alike(load: Load, reads: Reads) -> Iterator[Doubt]:
    """Neighbours share multiplexers and wires that the control unit does not prove.

    A weak lot fails here and there, so its shorter rows tell how long a row chance would give.
    """
    units = [seat for seat in load.roster.units if seat in reads]
    by_symptom = groupby(units, lambda seat: _symptom(reads[seat]))
    rows = [list(seats) for symptom, seats in by_symptom if symptom is not None]

    def is_chance(row: list[Seat]) -> bool:
        lots = {seat.lot for seat in row}
        peers = [seat for seat in units if seat.lot in lots]
        shorter = sum(other[0].lot in lots and len(other) < len(row) for other in rows)
        share = shorter / max(sum(reads[seat].result == "pass" for seat in peers), shorter, 1)
        return len(peers) * share ** len(row) >= CHANCE

    long_rows = [row for row in rows if len(row) > 1]
    if not all(map(is_chance, long_rows)):
        seats = [seat for row in long_rows for seat in row]
        reason = (
            f"{list_serials(seats)} sit side by side and fail alike, which points to the fixture (socket "
            f"{seats[0].socket}: {reads[seats[0]].detail}). Mend it and resume, or {CONFIRM}"
        )
        yield Doubt("fixture", reason, seats)


def _unreadable(reads: Reads) -> Iterator[Doubt]:
    if seats := [seat for seat, read in reads.items() if read.result in UNREADABLE_RESULTS]:
        reason = (
            f"{list_serials(seats)} could not be read (socket {seats[0].socket}: {reads[seats[0]].detail}). "
            f"Reseat and resume, or {CONFIRM}"
        )
        # Until it is read, nothing shows that it does not fail as its neighbour does.
        beside = [
            other
            for pair in pairwise(seat for seat in reads if not seat.control)
            for seat, other in (pair, pair[::-1])
            if seat in seats and reads[other].result != "wrong-bits"
        ]
        yield Doubt("unreadable", reason, [*seats, *beside])


def _swapped(load: Load, sweep: int, reads: Reads, in_chamber: Sequence[Load]) -> Iterator[Doubt]:
    traded = _traded_figures(load, sweep, reads, in_chamber)
    found = {}
    for seat, read in reads.items():
        if seat in traded:
            found[seat] = f"the figures of {traded[seat].serial}"
        elif read.result == "wrong-bits" and read.memory:
            if owner := owner_of(read.memory, load, seat, sweep, in_chamber):
                found[seat] = f"the data of {owner.serial}"
            elif is_foreign(read.memory, load, seat, sweep):
                found[seat] = "other data altogether"
    if found:
        places = [f"socket {seat.socket} is for {seat.serial} and has {what}" for seat, what in found.items()]
        reason = (
            f"units seem to be swapped: {'; '.join(places[:8])}{'; ...' * (len(places) > 8)}. "
            f"Put each in its own socket and resume, or {CONFIRM}"
        )
        yield Doubt("swapped", reason, list(found))


def _own_data(load: Load, seat: Seat, sweep: int) -> bytes | None:
    """None while a pattern is being laid down: until it is, the memory tells nothing of who this is."""
    if load.at_reference and load.stage.pattern is not None and not seat.control:
        return None
    return load.expected_memory(seat, sweep)


def owner_of(memory: bytes, load: Load, seat: Seat, sweep: int, loads: Sequence[Load]) -> Seat | None:
    """The other unit whose reference `memory` is, but for bits that it may have lost."""
    own, found = _own_data(load, seat, sweep), int.from_bytes(memory)
    if own is None:
        return None
    distances = (
        ((int.from_bytes(reference) ^ found).bit_count(), other)
        for board in loads
        for other in board.roster.seats
        if (reference := board.roster.references.get(other.placement_id))
        and len(reference) == len(memory)
        and reference != own
    )
    bits, nearest = min(distances, default=(0, None))
    return nearest if 2 * bits < (int.from_bytes(own) ^ found).bit_count() else None


def is_foreign(memory: bytes, load: Load, seat: Seat, sweep: int) -> bool:
    found, expected = int.from_bytes(memory), int.from_bytes(_own_data(load, seat, sweep) or memory)
    return min((found & ~expected).bit_count(), (expected & ~found).bit_count()) >= FOREIGN_BITS


def _traded_figures(load: Load, sweep: int, reads: Reads, in_chamber: Sequence[Load]) -> dict[Seat, Seat]:
    """Units that fail by drift, and would pass in each other's places. A lot that drifts forms no ring."""
    seen = [(load, seat, read) for seat, read in reads.items()]
    for other in (other for other in in_chamber if other.id != load.id):
        seen += [(other, seat, read) for seat, read in other.latest_reads(sweep).items()]
    drifted = {
        seat: (
            read.parameters,
            board.roster.baselines.get(read_key(seat.placement_id, sweep)),
            board.limits(seat, sweep),
        )
        for board, seat, read in seen
        if read.result == "out-of-limits"
    }
    fits = {
        seat: [
            other
            for other, (_, start, limits) in drifted.items()
            if start and within_limits(now, limits, start)
        ]
        for seat, (now, *_) in drifted.items()
    }
    while loose := [seat for seat, others in fits.items() if not any(other in fits for other in others)]:
        for seat in loose:
            del fits[seat]
    return {seat: next(other for other in others if other in fits) for seat, others in fits.items()}
