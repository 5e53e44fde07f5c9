"""What a check of a plan or a bench finds, and where."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from sequences.config.plan import Plan

Place = tuple[str | int, ...]


class Problem(NamedTuple):
    """`place` is the path of keys to the fault, in the plan or, with `in_bench`, in bench.toml."""

    place: Place
    text: str
    in_bench: bool = False


class AdmissionError(Exception):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__("; ".join(problem.text for problem in self.problems))


def no_such(kind: str, name: str, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(name, names, 1)
    advice = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(names[:20]) or 'none'}"
    return f"bench.toml has no {kind} {name!r}; {advice}"


def stage_place(plan: Plan, index: int) -> Place:
    return ("stage", index) if plan.stage else ()
