import json
import math
from datetime import UTC, date, datetime

import pytest

from db import json_text
from db.backlog import as_line, from_line
from db.rows import Batch, Write

AWKWARD = [
    [0.1 + 0.2, -0.0, 1.0, 1e16, 1e-5, 5e-324, 1.7976931348623157e308, 10**30, math.inf, math.nan],
    {"µA \N{SLIGHTLY SMILING FACE}": ['"\\\n\0\u2028'], 3: (None, True)},
    "half of a pair: \ud83d",
]


@pytest.mark.parametrize("value", AWKWARD, ids=["numbers", "text", "surrogate"])
def test_values_come_back_as_from_the_standard_library(value):
    expected = repr(json.loads(json.dumps(value)))
    assert repr(json.loads(json_text.dumps(value))) == expected
    assert repr(json_text.loads(json_text.dumps(value))) == expected
    assert repr(json_text.loads(json.dumps(value))) == expected


@pytest.mark.parametrize("text", ["\u2028\n°C", "\ud83d"], ids=["text", "surrogate"])
def test_a_line_keeps_bytes_and_times_in_whichever_row_they_are(text):
    at = datetime(2026, 1, 5, tzinfo=UTC)
    rows = [
        {"memory": None, "at": None, "due": None, "text": text},
        {"memory": b"\xff\n", "at": at, "due": date(2027, 1, 1), "text": ""},
    ]
    line = as_line(Batch(7, [Write("table", "insert", rows)]), at)
    assert line.count(b"\n") == 1
    assert from_line(line) == [7, [["table", "insert", rows]], at]
