"""A port with a part's own line of text at its other end."""

from drivers.base import Driver, operation
from drivers.capabilities import Details, Identity
from drivers.errors import BusFaultError, DamagedReplyError, LinkError, NoChipError
from drivers.text import decode_line

_ENDINGS = {"lf": b"\n", "cr": b"\r", "crlf": b"\r\n"}
_QUIET_S = 0.02  # longer than a USB adapter holds bytes back
_QUIET_AFTER_SILENCE_S = 0.25
_KILL_LINE = b"\x15"  # A console drops the line, and any other part finds it invalid.
_MOST_BLANK_LINES = 8


class SerialLine(Driver):
    kind = "line"
    _answer_is_owed = _line_was_cut = False

    def handshake(self) -> Identity:
        return Identity("", "serial line")  # There is nobody to ask.

    @operation
    def send(self, text: str) -> None:
        if not (text.isascii() and text.isprintable()):
            raise self.refuse(f"{text!a} is not one line of ASCII, and was not sent")
        ending = _ENDINGS[self.settings.line_ending]
        if self._line_was_cut:
            self.link.write(_KILL_LINE + ending)
        self.link.drain(_QUIET_AFTER_SILENCE_S if self._line_was_cut else _QUIET_S)
        self._line_was_cut = True
        self.link.write(text.encode() + ending)
        self._line_was_cut = False

    @operation
    def ask(self, text: str) -> str:
        self.send(text)
        was_owed, self._answer_is_owed = self._answer_is_owed, True
        try:
            line = self._next_text()
            if was_owed and self.link.drain(_QUIET_AFTER_SILENCE_S).strip():
                self._answer_is_owed = False
                raise BusFaultError(f"{self.name}: two answers came, and one may be late; raise timeout_s")
        except DamagedReplyError as error:
            raise BusFaultError(f"{self.name}: {error}; check baud_rate and line_ending") from None
        except OSError as error:  # A part may not take kindly to being told twice.
            raise LinkError(f"the link broke after {text!r} was sent: {error}") from error
        self._answer_is_owed = False
        return line

    def _next_text(self) -> str:
        for _ in range(_MOST_BLANK_LINES):
            if line := decode_line(self._read_line().replace(b"\t", b" ")):
                return line
        raise DamagedReplyError("only blank lines came")

    def _read_line(self) -> bytes:
        try:
            return self.link.read_until(_ENDINGS[self.settings.line_ending][-1:])
        except TimeoutError:
            if partial := self.link.drain(0).strip():
                raise DamagedReplyError(f"{partial[:40]!r} came with no line end") from None
            raise NoChipError(f"{self.name}: no part answers within {self.settings.timeout_s:g} s") from None

    @operation
    def inspect(self) -> Details:
        return {"line_ending": self.settings.line_ending}
