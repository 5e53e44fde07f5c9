"""What one unit's two reads come to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from statistics import fmean
from typing import NamedTuple

from db.rows import Row, readout_digest
from drivers.capabilities import MemoryPart
from sequences.config.limits import Limits
from sequences.config.plan import Plan
from sequences.config.program import memory_of
from sequences.model.decision import PendingRows
from sequences.model.load import Load
from sequences.model.roster import Parameters, Seat, read_key

BIT_ERRORS = "bit_errors"
_FLIPS_NAMED = 4


class Flip(NamedTuple):
    address: int
    bit: int
    direction: str

    def __str__(self) -> str:
        return f"address 0x{self.address:04X} bit {self.bit} {self.direction}"


def flipped_bits(expected: bytes, found: bytes) -> Iterator[Flip]:
    for address, (before, after) in enumerate(zip(expected, found, strict=False)):
        if before != after:
            for bit in range(8):
                if (before ^ after) >> bit & 1:
                    yield Flip(address, bit, "0->1" if after >> bit & 1 else "1->0")


class MemoryRule(NamedTuple):
    """How many wrong bits the part's error correction would mend, and how its addresses are told."""

    allowed_bits: int = 0
    per_bytes: int | None = None
    part: MemoryPart | None = None

    @classmethod
    def of(cls, plan: Plan) -> "MemoryRule":
        return cls(plan.readout.allowed_bit_errors, plan.readout.allowance_bytes, memory_of(plan))

    def accepts(self, expected: bytes, found: bytes) -> bool:
        if expected == found or not self.allowed_bits:
            return expected == found
        width = self.per_bytes or len(expected)
        return all(
            wrong_bits(expected[at : at + width], found[at : at + width]) <= self.allowed_bits
            for at in range(0, len(expected), width)
        )

    def flips(self, expected: bytes, found: bytes) -> Iterator[Flip]:
        for flip in flipped_bits(expected, found):
            yield flip._replace(address=self.part.address_of(flip.address)) if self.part else flip

    def describe(self, expected: bytes, found: bytes) -> str:
        count = wrong_bits(expected, found)
        named = ", ".join(map(str, islice(self.flips(expected, found), _FLIPS_NAMED)))
        return f"{count} bit{'s' * (count != 1)} flipped: {named}{', ...' * (count > _FLIPS_NAMED)}"


EXACT = MemoryRule()


def wrong_bits(expected: bytes, found: bytes) -> int:
    return (int.from_bytes(expected) ^ int.from_bytes(found)).bit_count()


@dataclass
class Measurement:
    """What a fixture, a tester or an operator found.

    `problem` is a result and its detail, if one is known.
    """

    memories: list[bytes] = field(default_factory=list)
    parameter_reads: dict[str, list[float | None]] = field(default_factory=dict)
    instruments: str = ""
    problem: tuple[str, str] | None = None

    @property
    def parameters(self) -> Parameters:
        return {name: _mean(reads) for name, reads in self.parameter_reads.items()}


def _mean(reads: list[float | None]) -> float | None:
    if len(reads) == 1:  # as each of a tester's hundreds of tests is
        return None if reads[0] is None else reads[0] + 0.0
    known = [read for read in reads if read is not None]
    return fmean(known) + 0.0 if known else None


def judge(
    measured: Measurement,
    expected: bytes | None,
    limits: Mapping[str, Limits],
    baseline: Parameters,
    rule: MemoryRule = EXACT,
) -> tuple[str, str]:
    if measured.problem and measured.problem[0] != "rejected":
        return measured.problem
    if measured.memories:
        first, second = measured.memories[0], measured.memories[-1]
        # Two reads that differ prove a failure only by the bits that are wrong in both.
        if expected is not None:
            reference = int.from_bytes(expected)
            wrong = (int.from_bytes(first) ^ reference) & (int.from_bytes(second) ^ reference)
            if wrong and not rule.accepts(expected, found := (reference ^ wrong).to_bytes(len(expected))):
                return "wrong-bits", rule.describe(expected, found)
        if not all(rule.accepts(first if expected is None else expected, own) for own in (first, second)):
            return "unstable", f"two reads of the memory differ, {rule.describe(first, second)}"
    for name, taken in measured.parameter_reads.items():
        if name not in limits and taken and None not in taken:
            continue
        if (value := _mean(taken)) is None:
            # Unless its memory answered, nothing shows that the unit sits in its socket.
            return "no-signal" if measured.memories else "no-answer", f"{name} gave no signal"
        if None in taken:
            return "unstable", f"{name} gave a signal in only one of two reads"
        reads = [read for read in taken if read is not None]
        breaches = [_breach(read, limits[name], baseline.get(name)) for read in reads]
        if all(breaches):
            return (
                "out-of-limits",
                f"{name} is {value:.9g}, {_breach(value, limits[name], baseline.get(name)) or breaches[0]}",
            )
        # One wild read must neither fail a unit nor become the value that its drift is measured from.
        if any(breaches) or _drift(reads[-1], limits[name], reads[0]):
            return "unstable", f"two reads of {name} disagree: {reads[0]:.9g} and {reads[-1]:.9g}"
    return measured.problem or ("pass", "")


def within_limits(figures: Parameters, limits: Mapping[str, Limits], baseline: Parameters) -> bool:
    known = ((name, value) for name, value in figures.items() if value is not None and name in limits)
    return not any(_breach(value, limits[name], baseline.get(name)) for name, value in known)


def within_drift(figures: Parameters, limits: Mapping[str, Limits], baseline: Parameters) -> bool:
    known = ((name, value) for name, value in figures.items() if value is not None and name in limits)
    return not any(_drift(value, limits[name], baseline.get(name)) for name, value in known)


def _breach(value: float, limits: Limits, at_start: float | None) -> str:
    if limits.min is not None and value < limits.min:
        return f"below its limit of {limits.min:.9g}"
    if limits.max is not None and value > limits.max:
        return f"above its limit of {limits.max:.9g}"
    return _drift(value, limits, at_start)


def _drift(value: float, limits: Limits, at_start: float | None) -> str:
    if at_start is None:
        return ""
    drift = abs(value - at_start)
    if limits.max_drift is not None and drift > limits.max_drift:
        return f"more than {limits.max_drift:g} from its first read of {at_start:.9g}"
    if limits.max_drift_percent is not None and drift > abs(at_start) * limits.max_drift_percent / 100:
        return f"more than {limits.max_drift_percent:g} % from its first read of {at_start:.9g}"
    return ""


def record_readout(
    pending: PendingRows,
    load: Load,
    seat: Seat,
    measured: Measurement,
    *,
    sweep: int,
    fixture: str,
    temperature_c: float | None,
) -> Row:
    """Judge the measurement and enter it in the pending rows and the roster."""
    key = read_key(seat.placement_id, sweep)
    expected = load.expected_memory(seat, sweep)
    baseline, rule, memories = load.roster.baselines.get(key, {}), MemoryRule.of(load.plan), measured.memories
    if rule.allowed_bits and expected is not None and memories:
        measured.parameter_reads[BIT_ERRORS] = [wrong_bits(expected, memory) for memory in memories]
    result, detail = judge(measured, expected, load.limits(seat, sweep), baseline, rule)
    row: Row = {
        "load_id": load.id,
        "placement_id": seat.placement_id,
        "read_point": load.state.number,
        "sweep": sweep,
        "attempt": len(load.roster.reads.get(key, ())) + 1,
        "at": pending.at,
        "temperature_c": None if temperature_c is None else temperature_c + 0.0,
        "fixture": fixture,
        "instruments": measured.instruments,
        "actor": pending.actor,
        "memory": memories[0] if memories else None,
        "memory_again": memories[-1] if memories and memories[-1] != memories[0] else None,
        "is_reference": sweep == 0 and bool(memories) and (load.at_reference or expected is None),
        "parameters": measured.parameters,
        "parameter_reads": measured.parameter_reads,
        "result": result,
        "detail": detail,
    }
    row["sha256"] = readout_digest(row)
    pending.insert_all("readout", [row])
    load.roster = load.roster.with_readouts([row])
    return row
