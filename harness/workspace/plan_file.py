"""Reading a plan with the files that it names, so that a run can keep a copy of all of them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from harness.errors import InputError
from harness.files.toml_files import locate, parse_toml, read_text
from harness.workspace.bench_file import placed
from sequences.config.plan import LotLoad, Plan
from sequences.config.problems import Place, Problem, stage_place
from sequences.config.program import memory_of


@dataclass(frozen=True)
class PlanFile:
    path: Path
    text: str
    plan: Plan
    attachments: dict[str, str]

    def error(self, problems: Sequence[Problem], bench_path: Path | None) -> InputError:
        """Without `bench_path`, the bench is another station's."""
        lines = placed((p for p in problems if not p.in_bench), self.path, self.text)
        of_bench = [problem for problem in problems if problem.in_bench]
        if of_bench and bench_path:
            lines += placed(of_bench, bench_path, read_text(bench_path))
        elif of_bench:
            lines += [f"bench.toml, {'.'.join(map(str, p.place))}: {p.text}" for p in of_bench]
        return InputError("\n".join(lines))


def find_plan(name: Path | str, lab_folder: Path) -> Path:
    """From the current folder, or else from the lab's folder or its plans/."""
    path = Path(name)
    candidates = (path, lab_folder / path, lab_folder / "plans" / path, lab_folder / "plans" / f"{path}.toml")
    # A bare name that is found nowhere is reported where a misspelling can be told.
    missing = path if path.suffix or path.parent != Path() else candidates[-1]
    return next((candidate for candidate in candidates if candidate.is_file()), missing)


def load_plan(path: Path) -> PlanFile:
    return plan_from_text(read_text(path), path)


def plan_from_text(text: str, path: Path) -> PlanFile:
    """`path` names the plan in messages, and the files that it names are found beside it."""
    plan = parse_toml(text, Plan, str(path))
    attachments: dict[str, str] = {}
    place: Place = ()
    try:
        for index, stage in enumerate(plan.stages):
            place = (*stage_place(plan, index), "image")
            if stage.image and (memory := memory_of(plan)):
                from harness.files.images import read_image

                attachments[stage.image] = _base64(read_image(path.parent / stage.image, memory.size_bytes))
        if check := plan.readout.python_check:
            place, file = ("readout", "python_check"), check.rpartition(":")[0]
            attachments[file] = _base64(
                _check_source(path.parent / file, [check.rpartition(":")[2]]).encode()
            )
        if procedure := plan.part.procedure:
            place = ("part", "procedure")
            attachments[procedure] = _base64(
                _check_source(path.parent / procedure, _functions(plan)).encode()
            )
        cells = []
        for cell_index, cell in enumerate(plan.cell):
            lots = []
            for lot_index, lot in enumerate(cell.lots):
                place = ("cell", cell_index, "lots", lot_index, "serials_file")
                lots.append(_with_serials(lot, path.parent / lot.serials_file) if lot.serials_file else lot)
            cells.append(cell.model_copy(update={"lots": lots}))
    except InputError as error:
        raise InputError(f"{path}, {locate(text, place)}: {error}") from error
    return PlanFile(path, text, plan.model_copy(update={"cell": cells}), attachments)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _functions(plan: Plan) -> list[str]:
    """What the plan will ask of its procedure."""
    writes = any(stage.endurance or ((stage.pattern or stage.image) and stage.write) for stage in plan.stages)
    exercises = any(stage.bias and stage.bias.is_exercised for stage in plan.stages)
    return ["read", *["write"] * writes, *["exercise"] * exercises]


def _check_source(path: Path, functions: Sequence[str]) -> str:
    source = read_text(path)
    try:
        code = compile(source, str(path), "exec")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from error
    if missing := [function for function in functions if function not in code.co_names]:
        raise InputError(f"{path} defines no {missing[0]}")
    return source


def _with_serials(lot: LotLoad, path: Path) -> LotLoad:
    from harness.files.tables import Column, read_table

    columns = [
        Column("serial", aliases=("serial number", "sn", "s/n", "unit")),
        Column("lot", required=False),
    ]
    table = read_table(path, columns)
    serials: dict[str, int] = {}
    for index, row in enumerate(table.rows()):
        if row["lot"] in (None, lot.name) and (first := serials.setdefault(row["serial"], index)) != index:
            raise table.error(
                index, f"duplicate serial number {row['serial']!r}: see {table.place(first)}", "serial"
            )
    if not serials:
        raise InputError(f"{path} lists no unit of lot {lot.name}")
    try:
        return LotLoad.model_validate(lot.model_dump() | {"serials": list(serials), "serials_file": None})
    except ValidationError as error:
        raise InputError(f"{path}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from error
