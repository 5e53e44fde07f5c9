"""The process in which a user's Python runs. It is started as a script, and imports nothing of ours.

Each message is one line of JSON. The controller sends the source, and then calls. While it answers a call,
this side may ask for an instrument.
"""

import json
import os
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any


def encode(message: object) -> str:
    def plain(value: Any) -> object:
        if isinstance(value, bytes | bytearray):
            return {"\0": value.hex()}
        if isinstance(value, range):
            return list(value)
        return value.tolist() if hasattr(value, "tolist") else float(value)  # NumPy's, and decimals

    return json.dumps(message, default=plain) + "\n"


def decode(line: str) -> Any:
    return json.loads(line, object_hook=lambda table: bytes.fromhex(table["\0"]) if "\0" in table else table)


class NoAnswerError(Exception):
    """The part did not answer. Uncaught, it marks the unit as unreadable, and not as failed."""


class Instrument:
    def __init__(self, ask: Callable[..., Any], name: str | None) -> None:
        self._ask, self._name = ask, name

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._ask, "instrument", self._name, method)


class Unit:
    """What a procedure is given. Its socket is selected."""

    NoAnswer = NoAnswerError

    def __init__(self, ask: Callable[..., Any], facts: dict[str, Any]) -> None:
        vars(self).update(facts)
        self.bus, self.instrument = Instrument(ask, None), partial(Instrument, ask)
        self.measure, self.sleep = partial(ask, "measure"), partial(ask, "sleep")


def _serve() -> None:
    # The controller's service is among the last that Linux ends when memory runs out. This is the first.
    with suppress(OSError), open("/proc/self/oom_score_adj", "r+b") as score:
        score.write(b"1000")
    # What the user's code prints or reads must not touch the messages.
    inbox, outbox = os.fdopen(os.dup(0), encoding="ascii"), os.fdopen(os.dup(1), "w", encoding="ascii")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)

    def send(**message: object) -> None:
        outbox.write(encode(message))
        outbox.flush()

    def ask(*arguments: object, **keywords: object) -> Any:
        send(ask=arguments, keywords=keywords)
        reply = decode(inbox.readline())
        if "no_answer" in reply:
            raise NoAnswerError(reply["no_answer"])
        return reply["value"]

    file, source = decode(inbox.readline())
    scope: dict[str, Any] = {}
    while line := inbox.readline():
        function, facts, arguments = decode(line)
        try:
            if not scope:
                scope.update(__name__="check", __file__=file)
                exec(compile(source, file, "exec"), scope)
            send(value=scope[function](*([] if facts is None else [Unit(ask, facts)]), *arguments))
        except NoAnswerError as error:
            send(no_answer=str(error))
        except Exception as error:
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
            ]
            send(error=f"{type(error).__name__}: {error}"[:300] + "".join(f" (line {n})" for n in lines[-1:]))


if __name__ == "__main__":
    _serve()
