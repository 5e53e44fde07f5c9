"""Calling a user's Python in a process of its own, so that it can crash or hang and harm nothing."""

import base64
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from drivers.errors import NoChipError
from sequences.hardware import user_process
from sequences.hardware.user_process import decode, encode

Facts = dict[str, str | float | bool]

_LOOK_UP_S = 0.25


class UserCodeError(Exception):
    """It crashed, hung or answered nonsense. That says nothing about the part."""


class Outcome(NamedTuple):
    """What a part's test came to. `problem` is a result and its detail."""

    problem: tuple[str, str] | None
    parameters: dict[str, float]


class UserCode:
    """The process starts at the first call, and lives until `close` or until a call goes wrong."""

    def __init__(self, file: str, attachments: Mapping[str, str], folder: Path, timeout_s: float) -> None:
        self.file, self.timeout_s, self._folder = file, timeout_s, folder
        self._source = base64.b64decode(attachments[file]).decode()
        self._process: subprocess.Popen[str] | None = None
        self._lines = SimpleQueue[str]()

    def call(
        self,
        function: str,
        *arguments: object,
        unit: Facts | None = None,
        serve: Callable[..., object] | None = None,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> Any:
        """`serve` does what `unit` asks. Raises `NoChipError` if the code says that the part is silent."""
        name, until_s = f"{self.file}:{function}", time.monotonic() + self.timeout_s
        try:
            self._send([function, unit, arguments])
            while "ask" in (message := self._receive(name, until_s, while_waiting)):
                assert serve
                try:
                    self._send({"value": serve(*message["ask"], **message["keywords"])})
                except NoChipError as error:
                    self._send({"no_answer": str(error)})
            if "error" in message:
                raise UserCodeError(f"{name} failed: {' '.join(message['error'].split())}")
        except BaseException:
            self.close()
            raise
        if "no_answer" in message:
            raise NoChipError(message["no_answer"] or f"{name} got no answer")
        return message["value"]

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close() if process.stdin else None

    def _send(self, message: object) -> None:
        if self._process is None:
            self._start()
        assert self._process and self._process.stdin
        with suppress(OSError):  # it has ended, which the next read tells
            self._process.stdin.write(encode(message))
            self._process.stdin.flush()

    def _start(self) -> None:
        command = [sys.executable, "-P", "-X", "utf8", user_process.__file__]
        pipe, lines = subprocess.PIPE, SimpleQueue[str]()
        try:
            errors = tempfile.TemporaryFile()  # noqa: SIM115 (the listener closes it)
            process = subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=errors,
                encoding="ascii",
                cwd=self._folder,
            )
        except OSError as error:
            raise UserCodeError(f"{self.file} could not be started: {error}") from error

        def listen() -> None:
            assert process.stdout
            with process.stdout, errors:
                for line in process.stdout:
                    lines.put(line)
                errors.seek(max(errors.seek(0, os.SEEK_END) - 300, 0))
                last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            lines.put(encode({"error": last_words or "its process ended"}))

        self._process, self._lines = process, lines
        threading.Thread(target=listen, name="user code", daemon=True).start()
        self._send([self.file, self._source])

    def _receive(self, name: str, until_s: float, while_waiting: Callable[[], None]) -> Any:
        while (left_s := until_s - time.monotonic()) > 0:
            while_waiting()
            with suppress(Empty):
                line = self._lines.get(timeout=min(left_s, _LOOK_UP_S))
                if line.endswith("\n"):  # or the process died in the middle of it
                    return decode(line)
        raise UserCodeError(f"{name} gave no answer in {self.timeout_s:g} s")


def outcome_of(name: str, answer: Any) -> Outcome:
    """From True, False, or a dict with "passed", "reason" and "parameters"."""
    answer = {"passed": answer} if isinstance(answer, bool) else answer
    if not isinstance(answer, dict) or not isinstance(answer.get("passed"), bool):
        wanted = 'True, False or a dict with "passed"'
        raise UserCodeError(f"{name} failed: it must return {wanted}, not {answer!r:.200}")
    try:
        parameters = {key: float(value) for key, value in answer.get("parameters", {}).items()}
    except (TypeError, ValueError, AttributeError, OverflowError):
        parameters = {"": math.nan}
    if not all(math.isfinite(value) and key.isprintable() for key, value in parameters.items()):
        raise UserCodeError(f"{name} failed: parameters must be finite numbers with printable names")
    reason = " ".join(str(answer.get("reason", "")).replace("\0", "").split())
    return Outcome(None if answer["passed"] else ("rejected", reason or f"{name} rejected it"), parameters)
