"""JSON for columns and spools. Pydantic's coder takes a tenth of the standard library's time over numbers."""

import json
from typing import Any

from pydantic_core import from_json, to_json


def encoded(value: object) -> bytes:
    try:
        return to_json(value, inf_nan_mode="constants")
    except ValueError:  # half a surrogate pair, which only an escape can hold
        return json.dumps(value).encode()


def dumps(value: object) -> str:
    return encoded(value).decode()


def loads(text: str | bytes) -> Any:
    try:
        return from_json(text)
    except ValueError:  # that escape, or no JSON at all
        return json.loads(text)
