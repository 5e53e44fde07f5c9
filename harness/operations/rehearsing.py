"""A rehearsal in a process of its own, so that a program with a real bench never loads the simulator."""

import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

from harness.answers.rehearsal import Rehearsal
from harness.errors import HarnessError, InputError
from harness.workspace.folder import LabFolder


def rehearse(
    lab: LabFolder, plan: str | os.PathLike[str], start: str | date | None, python_check: bool
) -> Rehearsal:
    command = [sys.executable, "-P", "-m", "harness", "rehearse", "--json", f"--lab={lab.path}"]
    command += [f"--start={start or lab.clock.now()}", *["--no-python-check"] * (not python_check)]
    # It must be this very copy of the program, even if that was found by way of the current folder.
    path = filter(None, (str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")))
    own = {"PYTHONPATH": os.pathsep.join(path), "PYTHONIOENCODING": "utf-8", "HARNESS_DEBUG": ""}
    done = subprocess.run(
        [*command, "--", os.fspath(plan)],
        env=os.environ | own,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if not done.stdout:
        message = done.stderr[max(done.stderr.find("Error: "), 0) :].removeprefix("Error: ").strip()
        raise (InputError if done.returncode == 2 else HarnessError)(message or "the rehearsal was stopped")
    answer: Rehearsal = json.loads(done.stdout)
    return answer
