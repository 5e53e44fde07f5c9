"""A person's words, on their way into a record."""

from harness.errors import InputError
from harness.formats import one_line

LONGEST_TEXT = 2000


def typed_text(text: str, what: str, *, required: bool = False, longest: int = LONGEST_TEXT) -> str:
    line = one_line(text)
    if required and not line:
        raise InputError(f"give {what}")
    if len(line) > longest:
        raise InputError(f"{what} is longer than {longest:,} characters; attach a file for the rest")
    return line
