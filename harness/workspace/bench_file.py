"""Reading bench.toml, and pointing at the line that a problem comes from."""

from collections.abc import Iterable
from pathlib import Path

from drivers.registry import wiring_conflicts
from harness.errors import InputError
from harness.files.toml_files import load_toml, locate, read_text
from sequences.config.bench import Bench
from sequences.config.problems import Problem
from sequences.config.wiring_check import bench_problems


def load_bench(path: Path) -> Bench:
    bench = load_toml(path, Bench)
    problems = list(bench_problems(bench))
    problems += [
        Problem(("instrument",), text, True) for text in wiring_conflicts(bench.instrument, path.parent)
    ]
    if problems:
        raise InputError("\n".join(placed(problems, path, read_text(path))))
    return bench


def placed(problems: Iterable[Problem], path: Path | str, text: str) -> list[str]:
    return [
        f"{path}, {locate(text, tuple(problem.place))}: {problem.text}"
        if problem.place
        else f"{path}: {problem.text}"
        for problem in problems
    ]
