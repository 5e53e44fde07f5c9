"""Which of the lab's runs count for a qualification, and how far they have met it."""

import os
from collections.abc import Sequence

from db.tables.runs import Run
from harness.answers.qualifications import (
    ListedQualification,
    QualificationList,
    QualificationMatrix,
    ResultFromOutside,
)
from harness.errors import InputError
from harness.evidence.cases import cases_of
from harness.evidence.outside import outside_results
from harness.evidence.runs import all_runs
from harness.files.toml_files import load_toml
from harness.qualification.file import FOLDER, Qualification
from harness.qualification.matrix import judge, overall
from harness.qualification.trials import load_trials
from harness.workspace.named_files import named_file, toml_files
from harness.workspace.workspace import Workspace


def list_qualifications(workspace: Workspace) -> QualificationList:
    return {"qualifications": [_listed(workspace, name) for name in toml_files(workspace.path / FOLDER)]}


def _listed(workspace: Workspace, name: str) -> ListedQualification:
    try:
        matrix, error = show_qualification(workspace, name), None
    except InputError as refusal:
        matrix, error = None, str(refusal)
    return {
        "name": name,
        "title": matrix["title"] if matrix else None,
        "part": matrix["part"] if matrix else None,
        "family": matrix["family"] if matrix else None,
        "result": matrix["result"] if matrix else None,
        "runs": matrix["runs"] if matrix else None,
        "tests": len(matrix["tests"]) if matrix else None,
        "outside_results": sum(len(row["outside_results"]) for row in matrix["tests"]) if matrix else None,
        "tests_passed": sum(row["result"] == "pass" for row in matrix["tests"]) if matrix else None,
        "error": error,
    }


def show_qualification(
    workspace: Workspace, name: str | os.PathLike[str] | None = None, later_runs: Sequence[int] = ()
) -> QualificationMatrix:
    """`later_runs` may be listed though they are absent, from a view of the past."""
    path = named_file(
        workspace.path / FOLDER, _only_qualification(workspace) if name is None else name, "qualification"
    )
    qualification = load_toml(path, Qualification)
    with workspace.reading() as session:
        present = all_runs(session)
        if absent := set(qualification.runs) - {run.id for run in present} - set(later_runs):
            raise InputError(f"{path}, runs: there is no run {min(absent)}")
        runs, warnings = _member_runs(present, qualification, path.stem)
        outside, strays = _member_results(workspace, outside_results(session), qualification, path.stem)
        cases = cases_of(session, [run.id for run in runs])
        rows, unused = judge(qualification, load_trials(session, runs), outside, cases)
        labels = dict.fromkeys(run.data_label for run in runs if run.data_label)
    return {
        "name": path.stem,
        "title": qualification.title or path.stem,
        "part": qualification.part,
        "family": qualification.family,
        "result": overall(rows),
        "runs": [run.id for run in runs],
        "data_label": "; ".join(labels),
        "tests": rows,
        "cases": cases,
        "warnings": warnings + strays + unused,
    }


def _only_qualification(workspace: Workspace) -> str:
    names = list(toml_files(workspace.path / FOLDER))
    if len(names) > 1:
        raise InputError(f"the lab has several qualifications; name one of {', '.join(names)}")
    if not names:
        raise InputError(
            f"{workspace.path / FOLDER} holds no qualification; `harness init --template jesd47` writes one"
        )
    return names[0]


def _member_runs(runs: Sequence[Run], qualification: Qualification, name: str) -> tuple[list[Run], list[str]]:
    """Other runs of these tests on the part are pointed out, so that a bad one cannot be dropped unseen."""
    members, warnings, tests = [], [], {row.test for row in qualification.test}
    for run in runs:
        named, covered = run.plan.get("qualification"), qualification.covers(run.part_number, run.family)
        claimed = run.id in qualification.runs or (named or "").removesuffix(".toml") == name
        if claimed and covered:
            members.append(run)
        elif claimed:
            warnings.append(f"Run {run.id} does not count: it tests another part, {run.part_number}.")
        elif covered and tests & {run.test, *(stage["test"] for stage in run.plan.get("stage", ()))}:
            owner = f"the qualification {named}" if named else "no qualification"
            why = f"its plan names {owner}. To count it, list it in `runs`."
            warnings.append(f"Run {run.id} ({run.test}) does not count: {why}")
    return members, warnings


def _member_results(
    workspace: Workspace, results: Sequence[ResultFromOutside], qualification: Qualification, name: str
) -> tuple[list[ResultFromOutside], list[str]]:
    """Nor can a bad result be dropped unseen, by renaming its row or its file."""
    members, warnings = [], []
    files, labels = toml_files(workspace.path / FOLDER), {row.label for row in qualification.test}
    for own in results:
        claimed, covered = own["qualification"] == name, qualification.covers(own["part"], own["part"])
        if claimed and covered and own["test"] in labels:
            members.append(own)
            continue
        if claimed:
            why = "the qualification has no such test" if covered else f"it is of another part, {own['part']}"
        elif covered and (own["qualification"] not in files or own["rejects"]):
            why = f"it was entered for the qualification {own['qualification']}"
        else:
            continue
        if not own["withdrawn"]:
            had = f"{own['test']}, lot {own['lot']}, {own['rejects']} of {own['units']} rejected"
            warnings.append(f"Outside result {own['result']} ({had}) does not count: {why}.")
    return members, warnings
