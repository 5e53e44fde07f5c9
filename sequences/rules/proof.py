"""A failure is booked once the fixture is proved around it, and a failure that was read is never lost.

After a sweep in which a unit failed, the reads go: control unit, the failing units, control unit.
"""

from collections.abc import Sequence
from statistics import median

from db.rows import FAILING_RESULTS
from sequences.model.decision import PendingRows
from sequences.model.load import Load
from sequences.model.roster import Read, Seat, read_key
from sequences.model.state import STRESS_STEPS
from sequences.rules.doubts import Doubt, Reads, doubts, witnesses
from sequences.rules.holds import hold
from sequences.rules.read_points import list_serials, record_failure, record_read_point
from sequences.rules.verdicts import within_drift

MOST_ROUNDS = 4


def order_another_round(load: Load) -> bool:
    """Call once every unit has a read in this sweep. True if some must be read again."""
    state, reads = load.state, load.latest_reads(load.state.sweep)
    if state.rounds >= MOST_ROUNDS:
        return False
    failing = _failing(reads)
    if state.rounds == 0:
        passing = [seat.placement_id for seat, read in reads.items() if read.result == "pass"]
        state.witness = passing[-1] if passing else 0
    elif any(reads[seat].result != "pass" for seat in witnesses(load)):
        return False
    # A unit that has come right shows that a fault ended, perhaps after the others were read again.
    fault_ended = state.rounds == 2 and bool(_recovered(load, reads))
    if failing and state.rounds == 0:
        again = witnesses(load) or failing
    elif failing and (state.rounds == 1 or fault_ended or not all(_repeats(load, seat) for seat in failing)):
        again = [seat for seat, read in reads.items() if read.result != "pass"]
    else:
        again = _unsteady_baselines(load, reads)
    for seat in (*again, *witnesses(load)) if again else ():
        load.void_reads(seat, state.sweep)
    state.rounds += bool(again)
    return bool(again)


def judge_sweep(pending: PendingRows, load: Load, in_chamber: Sequence[Load]) -> bool:
    """Book what is proved, and hold for the rest. True if nothing is left in doubt."""
    sweep, reads = load.state.sweep, load.latest_reads(load.state.sweep)
    found = doubts(load, sweep, reads, in_chamber)
    unsteady = [seat for seat in _failing(reads) if not _repeats(load, seat)]
    if unsteady := unsteady + _unsteady_baselines(load, reads):
        reason = f"{list_serials(unsteady)} read differently each time. Mend the fixture and resume"
        found.append(Doubt("fixture", reason, unsteady))
    _book(pending, load, reads, found)
    if found:
        hold(pending, load, found[0].cause, found[0].reason)
    elif recovered := _recovered(load, reads):
        text = f"{list_serials(recovered)} did not pass at first, and passed when read again"
        pending.event("warning", "passed-again", text, load)
    return not found


def has_open_failure(load: Load) -> bool:
    return load.state.step == "read" and bool(_failing(load.latest_reads(load.state.sweep)))


def judge_before_the_end(pending: PendingRows, load: Load, in_chamber: Sequence[Load]) -> None:
    """Nothing more will be read. A failing read counts, unless the other reads point to the fixture."""
    state, sweeps = load.state, range(len(load.plan.readout.temperatures_c))
    for sweep in sweeps:
        reads = load.latest_reads(sweep)
        found = doubts(load, sweep, reads, in_chamber)
        _book(pending, load, reads, found, "; the run was aborted before this was confirmed")
    last = [item for sweep in sweeps for item in load.latest_reads(sweep).items()]
    unproved = list(dict.fromkeys(seat for seat, read in last if read.result != "pass" and not seat.control))
    if unproved:
        text = f"{list_serials(unproved)} did not pass the last read, with the fixture in doubt: not counted"
        if text not in state.reason:
            state.reason = f"{state.reason}; {text}"
            pending.event("alarm", "unproved", f"{text}. Try a second fixture, and record a finding", load)
    elif state.step not in STRESS_STEPS and load.roster.reads and all_read(load) and _controls_passed(load):
        record_read_point(pending, load)


def _controls_passed(load: Load) -> bool:
    readout = load.plan.readout
    reads = [load.last_reads(seat).values() for seat in load.roster.controls]
    return readout.mode == "manual" or all(
        sum(read.result == "pass" for read in own) == len(readout.temperatures_c) for own in reads
    )


def all_read(load: Load) -> bool:
    sweeps = len(load.plan.readout.temperatures_c)
    return all(len(load.last_reads(seat)) == sweeps for seat in load.roster.units)


def _book(pending: PendingRows, load: Load, reads: Reads, found: Sequence[Doubt], remark: str = "") -> None:
    doubted = {seat for doubt in found for seat in doubt.seats}
    for seat in _failing(reads):
        if not seat.control and seat not in doubted:
            record_failure(pending, load, seat, reads[seat].detail + remark)


def _failing(reads: Reads) -> list[Seat]:
    return [seat for seat, read in reads.items() if read.result in FAILING_RESULTS]


def _recovered(load: Load, reads: Reads) -> list[Seat]:
    return [
        seat
        for seat, read in reads.items()
        if read.result == "pass" and any(old.result in FAILING_RESULTS for old in _attempts(load, seat))
    ]


def _attempts(load: Load, seat: Seat) -> tuple[Read, ...]:
    return load.roster.reads[read_key(seat.placement_id, load.state.sweep)]


def _repeats(load: Load, seat: Seat) -> bool:
    *earlier, last = _attempts(load, seat)
    return bool(earlier) and earlier[-1].result == last.result


def _unsteady_baselines(load: Load, reads: Reads) -> list[Seat]:
    """A wrong reading at the first read point would pass, and fail its unit by drift at the next.

    So unless the whole board reads alike, each unit must give the same figures twice running.
    """
    if load.state.number > 0 or not (limited := load.plan.every_limit):
        return []
    passes = {
        seat: [read.parameters for read in _attempts(load, seat) if read.result == "pass"]
        for seat, last in reads.items()
        if last.result == "pass"
    }
    limits = {seat: load.limits(seat, load.state.sweep) for seat in passes}
    every = [(seat, figures) for seat, own in passes.items() for figures in own]
    known = {name: [value for _, f in every if (value := f.get(name)) is not None] for name in limited}
    typical = {name: median(values) if values else None for name, values in known.items()}
    if all(within_drift(figures, limits[seat], typical) for seat, figures in every):
        return []
    return [
        seat for seat, own in passes.items() if not (own[1:] and within_drift(own[-1], limits[seat], own[-2]))
    ]
