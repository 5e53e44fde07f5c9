"""Jinja, with escaping on, and the ways that pages write numbers, times and addresses."""

import re
import secrets
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from harness import formats
from harness.answers.overview import Need
from harness.answers.runs import RunFacts
from harness.evidence.results import FAILING_RESULTS, UNREADABLE_RESULTS
from harness.operations.needs import tone_of
from harness.views.columns import unit_link
from harness.views.table import Column, Row

# A sign and a word go with every colour. "running" alone does not say that all is well.
TONES = {
    "good": ("complete", "good", "pass", "alive", "reinstated", "in date"),
    "bad": ("bad", "alarm", "held", "stalled", "failed", "fail", "dead", "overdue", *FAILING_RESULTS),
    "warn": (
        "warn",
        "warning",
        "open",
        "in-analysis",
        "under analysis",
        "paused",
        "pausing",
        "aborting",
        "stale",
        "to-do",
        "due soon",
        *UNREADABLE_RESULTS,
    ),
}
_COMMAND_ADVICE = re.compile(
    r"(?:^|(?<=[.?]) |[;:,] )(?:(?![.;:,] )[^`\n])*"  # the clause, up to
    r"`(?:harness|run|bench) [^`]*`"  # a command,
    r"(?:(?![.;] ).)*(?:\.(?= ))?"  # and the rest of it
)
_FLAG = re.compile(r"(?<![^\s(`])`?--([a-z][a-z-]*[a-z])`?")
SIGNS = {"good": "✓", "bad": "✕", "warn": "!", "plain": "•"}


def local_time(at: str | None) -> Markup:
    """In the server's zone, until the page's script puts it in the reader's."""
    if not at:
        return Markup(formats.NO_VALUE)
    return Markup('<time datetime="{}">{}</time>').format(at, formats.local_time(at))


def table_cell(column: Column[Row], row: Row) -> Markup:
    value = column.of(row)
    if value is None or value == "":
        return Markup(formats.NO_VALUE)
    text = on_screen(column.text(row)) if _is_ours(column, row) else column.text(row)
    shown = _MARKED_UP[column.kind](value) if column.kind in _MARKED_UP else escape(text)
    address = column.link(row) if column.link else None
    return Markup('<a href="{}">{}</a>').format(address, shown) if address else shown


def _is_ours(column: Column[Row], row: Row) -> bool:
    """Prose that the program wrote. A person's is shown as typed."""
    return column.kind == "prose" and isinstance(row, dict) and row.get("actor") == "controller"


def tone(state: str) -> str:
    return next((name for name, states in TONES.items() if state in states), "plain")


def badge(state: str, text: str | None = None) -> Markup:
    look = tone(state)
    return Markup('<span class="badge {}"><span aria-hidden="true">{}</span> {}</span>').format(
        look, SIGNS[look], text or state
    )


def run_badge(run: RunFacts, needs: Sequence[Need], place: str | None = None) -> Markup:
    """Green only while nothing of the run, or of that chamber of it, needs a person."""
    own = [need for need in needs if run["run"] in need["runs"] and place in (None, *need["chambers"])]
    if run["state"] != "running":
        return badge(run["state"])
    active = own and own[0]["active"]
    return badge(tone_of(own), own[0]["title"] if active else "alarm cleared" if own else "running")


def sentence(text: str) -> str:
    """A file name or a key at the start keeps its case."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


def on_screen(text: str) -> str:
    """A message that is shared with the terminal, without its commands, and with its flags as words."""
    text = _COMMAND_ADVICE.sub("", text)
    return _FLAG.sub(lambda flag: f"“{flag[1].replace('-', ' ')}”", text)


def link(path: str, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "", [])}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def form_key() -> Markup:
    return Markup('<input type="hidden" name="key" value="{}">').format(secrets.token_hex(16))


_MARKED_UP: dict[str, Callable[[str], Markup]] = {
    "time": local_time,
    "state": badge,
    "trouble": lambda text: badge(*text.split(": ", 1)),
}
_FORMATS = ("figure", "plain", "earned", "percent", "amount", "hours", "celsius", "series")
TEMPLATES = Environment(
    loader=PackageLoader("harness.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    {name: getattr(formats, name) for name in _FORMATS},
    time=local_time,
    sentence=sentence,
    on_screen=on_screen,
)
TEMPLATES.globals.update(
    badge=badge,
    run_badge=run_badge,
    signs=SIGNS,
    tone_of=tone_of,
    tone=tone,
    table_cell=table_cell,
    link=link,
    unit_link=unit_link,
    form_key=form_key,
)
