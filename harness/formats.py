"""Numbers, times and names as people are shown them: in the terminal, on a page and in a report."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from itertools import pairwise

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# What XML cannot hold, and the controls that would reorder the text around a name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
NO_VALUE = "–"


LONGEST_SERIES = 12
MOST_ROWS = 40


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """People's notes go into logs and terminals, where a control character could rewrite what is shown."""
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def figure(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant figures, with a power of ten outside the everyday range."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    if value == 0 or isinstance(value, int):
        return f"{int(value):,}".replace("-", "−")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < max(7, digits):
        return f"{value:,.{max(0, digits - 1 - int(exponent))}f}".replace("-", "−")
    return f"{mantissa.replace('-', '−')}\u00a0×\u00a0{power_of_ten(int(exponent))}"


def plain(value: float | None, digits: int = 6) -> str:
    """As it was typed or measured: no zeros are added."""
    return re.sub(r"(\.\d*?)0+\b", r"\1", figure(value, digits)).replace(".\u00a0", "\u00a0").rstrip(".")


def earned(amount: float) -> str:
    """Rounded down: 499.6 h must not read as a read point reached."""
    return plain(math.floor(amount * 10 + 1e-6) / 10, 8) if amount >= 1 else figure(amount)


def amount(value: float | None, decimals: int = 1) -> str:
    """Hours, cycles or degrees, with no trailing zero."""
    if value is None:
        return NO_VALUE
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if decimals else text


def hours(value: float | None) -> str:
    return figure(value, 2) if value and abs(value) < 0.1 else amount(value, 1 if (value or 0) >= 10 else 2)


def series(points: Sequence[float], joint: str = ", ", form: Callable[[float], str] = plain) -> str:
    """Read points. Of a long list only the ends are shown, and its interval or its length."""
    if len(points) <= LONGEST_SERIES:
        return joint.join(map(form, points))
    steps = {round(later - earlier, 6) for earlier, later in pairwise(points[:-1])}
    how = f"every {plain(steps.pop())}" if len(steps) == 1 else f"{len(points):,} in all"
    return f"{form(points[0])} to {form(points[-1])} ({how})"


def thinned(count: int, notable: Iterable[int]) -> list[int]:
    """Which of so many read points a table shows: all of a few, or else some, with all that are notable."""
    step = 1 if count <= MOST_ROWS else math.ceil((count - 1) / 10)
    return sorted({*range(0, count, step), *range(count)[-1:], *notable})


def celsius(value: float) -> str:
    return f"{amount(value)}\u00a0°C"


def percent(fraction: float | None) -> str:
    return NO_VALUE if fraction is None else f"{plain(100 * fraction)}\u00a0%"


def local_time(at: str | datetime | None) -> str:
    """Stored times are UTC; people at a screen are shown the computer's own."""
    return f"{_moment(at).astimezone():%Y-%m-%d %H:%M %Z}" if at else NO_VALUE


def utc_time(at: str | datetime) -> str:
    return f"{_moment(at).astimezone(UTC):%Y-%m-%d %H:%M}"


def utc_day(at: str | datetime) -> str:
    return utc_time(at)[:10]


def _moment(at: str | datetime) -> datetime:
    return datetime.fromisoformat(at) if isinstance(at, str) else at


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def mechanism_name(term: str) -> str:
    return term.upper() if term in ("eos", "esd", "tddb") else term.replace("_", " ").capitalize()


def cell_name(name: str, temperature_c: float | None) -> str:
    """A cell without a name of its own goes by its temperature, which needs its unit."""
    if temperature_c is None or not re.fullmatch(r"-?\d+(\.\d+)?", name):
        return name
    return celsius(float(name)) if abs(float(name) - temperature_c) <= 10 else f"Cell {name}"
