"""Making a plan from a template or from another plan, with its check beside it."""

import hashlib
import re
import threading
from collections.abc import Mapping
from pathlib import Path

from fastapi import Response

from harness.answers.plans import PlanCheck
from harness.errors import HarnessError, InputError
from harness.files.toml_files import parse_toml, read_text
from harness.files.writers import replacing, safe_name
from harness.operations.starting import check_plan_file
from harness.starter import plan_templates
from harness.web import drafts
from harness.web.files import listed_files
from harness.web.pages.page import Page, ThisPage, Typed, done
from harness.web.plan_form import PlanForm
from harness.web.routes import Routes
from harness.web.templating import link
from harness.workspace.plan_file import plan_from_text
from sequences.config.admission import plan_problems
from sequences.config.plan import Plan

routes = Routes()
_SAVING = threading.Lock()


class Draft:
    def __init__(self, page: Page, typed: Mapping[str, str]) -> None:
        self.lab, self.typed, self.bench = page.lab, typed, page.lab.workspace.read_bench()
        self.source: Path | None = None
        if typed.get("plan"):
            self.source = drafts.plan_path(self.lab, typed["plan"])
            text = read_text(self.source).replace("\r\n", "\n")
            parse_toml(text, Plan, typed["plan"])
        elif not (text := plan_templates().get(typed.get("template", ""), "")):
            raise InputError(f"there is no plan template {typed.get('template', '')!r}")
        self.seal = hashlib.sha256(text.encode()).hexdigest()
        self.file_name = typed.get("file", self.source.stem if self.source else typed["template"]).strip()
        # A copy stays beside its source, where the files that it names are.
        self.folder = self.source.parent if self.source else self.lab.path / "plans"
        qualifications = [
            name.removesuffix(".toml") for name in listed_files(self.lab.path / "qualifications")
        ]
        self.form = PlanForm(text, typed, self.bench, qualifications)

    def checked(self) -> tuple[str, Path, PlanCheck | str]:
        """Its text, its place, and its forecast or else what keeps it from starting just now."""
        name = f"{self.file_name.removesuffix('.toml')}.toml"
        if safe_name(name) != name:
            raise InputError("File name: use up to 55 letters, digits, spaces and - _ . ( ) +")
        path = self.folder / name
        if path != self.source and (path.exists() or path.is_symlink()):
            raise InputError(f"File name: there is a plan {self.file_name} already; choose another name")
        if self.typed.get("seal", self.seal) != self.seal:
            raise InputError("someone has changed the plan since this form was opened; open it again")
        file = plan_from_text(self.form.text(), path)
        if problems := list(dict.fromkeys(plan_problems(file.plan, self.bench))):
            raise file.error(problems, None)
        try:
            return file.text, path, check_plan_file(self.lab.workspace, file)
        except InputError as error:  # its boards or units are in use, which need not last
            return file.text, path, str(error)


@routes.on("GET /plans/new", "engineer")
def plan_page(page: ThisPage) -> Response:
    """The form's own boxes may be in the address: that is how its check keeps up with the typing."""
    if not {"template", "plan"} & set(page.query):
        summaries = {
            name: text.partition("\n")[0].removeprefix("# ") for name, text in plan_templates().items()
        }
        return page.show("plan_templates.html", summaries=summaries)
    return _show(page, Draft(page, page.query))


@routes.on("POST /plans/new", "engineer")
def save_plan(page: ThisPage, typed: Typed) -> Response:
    with _SAVING:
        draft = Draft(page, typed)
        try:
            text, path, _ = draft.checked()
        except InputError:
            return _show(page, draft, "Nothing was saved: the check says why.")
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    name = path.relative_to(page.lab.path / "plans").as_posix()
    return done(link("/start", plan=name), f"The plan is saved as {name}. Start it now, or later.")


def _show(page: Page, draft: Draft, problem: str = "") -> Response:
    def worded(error: HarnessError) -> list[str]:
        """Line numbers would be those of a file that nobody can open yet."""
        return [re.sub(r"^.*?\.toml(, line \d+)?[,:] ", "", line) for line in page.worded(error).split("\n")]

    text, checked, faults, busy = "", None, [], []
    try:
        text, _, outcome = draft.checked()
        checked, busy = (None, worded(InputError(outcome))) if isinstance(outcome, str) else (outcome, [])
    except InputError as error:
        faults = worded(error)
    return page.show(
        "plan.html", draft=draft, text=text, checked=checked, faults=faults, busy=busy, problem=problem
    )
