"""A unit's result at one read, and which stands where a file gives several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from harness.errors import InputError
from harness.files.datalogs.reading import Reading, listed
from harness.files.datalogs.values import is_outside
from harness.formats import one_line
from sequences.config.limits import Limits


class FileEntry(TypedDict):
    """The engine's `Entry`, as a command carries it."""

    serial: str
    fixture: str | None
    temperature_c: float | None
    parameters: dict[str, float]
    repeats: dict[str, list[float]]
    memory_hex: str | None
    passed: bool | None
    note: str
    place: str


@dataclass(slots=True)
class Result:
    """Of one unit, at one read."""

    serial: str
    place: str
    fixture: str | None = None
    temperature_c: float | None = None
    planned: float | None = None
    checks: dict[str, list[float]] = field(default_factory=dict)  # every value of each
    kept: dict[str, float] = field(default_factory=dict)  # that the plan does not check
    memory_hex: str | None = None
    says_pass: bool = False
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    bin: str = ""
    limits: Mapping[str, Limits] = field(default_factory=dict)  # of its lot, at its temperature

    def join(self, later: "Result") -> None:
        for name, values in later.checks.items():
            self.checks.setdefault(name, []).extend(values)
        self.kept |= later.kept
        self.failures += later.failures
        self.notes += later.notes
        self.says_pass |= later.says_pass
        self.bin = later.bin if later.failures else self.bin
        if self.memory_hex and later.memory_hex and self.memory_hex.lower() != later.memory_hex.lower():
            raise InputError(f"{later.place}: unit {self.serial} has two different memories.")
        self.memory_hex = self.memory_hex or later.memory_hex

    def is_bad(self) -> bool:
        return bool(self.failures) or any(
            is_outside(value, limits.min, limits.max)
            for name, limits in self.limits.items()
            for value in self.checks.get(name, ())
        )

    def entry(self) -> FileEntry:
        last = {name: values[-1] for name, values in self.checks.items()}
        notes = list(dict.fromkeys(self.notes))
        if self.failures:
            causes, in_bin = listed(filter(None, self.failures)), f" in bin {self.bin}" * bool(self.bin)
            notes.insert(0, f"the tester failed it{in_bin}: {causes or 'no test named'}")
        return {
            "serial": self.serial,
            "fixture": self.fixture,
            "temperature_c": self.temperature_c,
            "parameters": last | self.kept | last,  # the checks come first, and keep their names
            "repeats": {name: values for name, values in self.checks.items() if len(values) > 1},
            "memory_hex": self.memory_hex,
            "passed": False if self.failures else self.says_pass or None,
            "note": one_line("; ".join(notes)),
            "place": self.place,
        }


def one_for_each_read(by_file: Sequence[tuple[Reading, list[Result]]], notes: list[str]) -> list[Result]:
    """Joins a long table's rows, and settles retests."""
    found: dict[tuple[object, ...], tuple[Reading, Result]] = {}
    for reading, results in by_file:
        flagged, is_long = reading.datalog.retests, bool(reading.having("test"))
        for row, result in enumerate(results):
            # A tester always gives a verdict, unless it was stopped.
            has_values = flagged is None and (result.checks or result.memory_hex or is_long)
            if not (
                result.says_pass
                or has_values
                or (result.failures and (flagged is None or "" in result.failures))
            ):
                lacks = "has no result" if flagged is None else "got no verdict from the tester"
                notes.append(f"{result.place}: unit {result.serial} {lacks}, and is left out.")
                continue
            read = (result.serial, result.temperature_c, result.planned, result.fixture)
            first_reading, earlier = found.setdefault(read, (reading, result))
            if earlier is result:
                continue
            same_file, stands = first_reading is reading, reading.choices.retests
            if same_file and is_long:
                earlier.join(result)
                continue
            if stands is None and flagged is not None:
                stands = "last" if row in flagged else "worst" if same_file else None
            if stands == "last":
                if earlier.is_bad() and not result.is_bad():
                    notes.append(
                        f"{result.place}: unit {result.serial} failed at first, and passed its retest."
                    )
                    result.notes.append("it failed at first, and passed its retest")
                del found[read]
                found[read] = reading, result
            elif stands == "worst":
                earlier.join(result)
                notes.append(f"{result.place}: unit {result.serial} is tested again. Every value is judged.")
            else:
                raise InputError(
                    f"{result.place}: unit {result.serial} has already been read, at {earlier.place}. "
                    "Say which stands, with --retests last or --retests worst."
                )
    return [result for _, result in found.values()]
