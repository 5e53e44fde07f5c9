"""SCPI: the identity query, the error queue, and readings that are really a status."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable

from drivers.capabilities import Identity
from drivers.descriptions import ScpiCommands
from drivers.errors import DamagedReplyError
from drivers.text import TextDriver, integer, number

_LONGEST_ERROR_QUEUE = 32
OFF, ON = ("0", "OFF", "NONE"), ("1", "ON")


def reading(text: str) -> float | None:
    """None for overload (±9.9E37) and for no result (9.91E37)."""
    value = number(text)
    return value if abs(value) < 9e37 else None


def channel_list(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


class ScpiDriver(TextDriver):
    identity_pattern = ""
    """A regular expression that must be found in the reply to *IDN?, in any letter case."""
    error_query = "SYST:ERR?"

    def handshake(self) -> Identity:
        # On RS-232 the panel often chooses how a reply ends; the other buses always use LF.
        reply = self.ask_and_learn_ending("*IDN?") if self.settings.is_serial else self.ask("*IDN?")
        parts = [part.strip() for part in reply.split(",")]
        if len(parts) < 2 or not parts[0][:1].isalpha():
            raise DamagedReplyError(f"{reply[:60]!r} is no answer to *IDN?")
        if not re.search(self.identity_pattern, reply, re.IGNORECASE):
            raise self.wrong_model(reply)
        maker, model, serial_number, firmware = [*parts, "", ""][:4]
        return Identity(maker, model, "" if serial_number == "0" else serial_number, firmware)

    def command(self, *settings: str, harmless: Collection[int] = ()) -> None:
        """Send settings in order, and stop at the first that is refused with a code not in `harmless`."""
        if self.error_query:
            self.take_errors()  # Somebody else's, or left from before a timeout.
        for setting in settings:
            self.send(setting)
            if self.error_query and (errors := self.take_errors(harmless)):
                raise self.refuse(f"{setting} was refused: {'; '.join(errors)}")

    def insist(self, query: str, wanted: Collection[str], setting: str) -> None:
        """Send `setting` only if the reply to `query` is none of `wanted`, and read back."""
        if self.word(query) not in wanted:
            self.command(setting)
            if (found := self.word(query)) not in wanted:
                raise self.refuse(f"{query} still gives {found[:40]} after {setting}")

    def word(self, query: str) -> str:
        return self.ask(query).strip('"+').upper()

    def take_errors(self, harmless: Collection[int] = ()) -> list[str]:
        errors: list[str] = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            reply = self.ask(self.error_query)
            if (code := integer(reply.partition(",")[0])) == 0:
                break
            if code not in harmless:
                errors.append(reply)
        return errors


class DescribedScpi(ScpiDriver):
    """An instrument whose commands stand in bench.toml."""

    @property
    @abstractmethod
    def commands(self) -> ScpiCommands: ...

    def handshake(self) -> Identity:
        self.identity_pattern = re.escape(self.commands.identity)
        self.error_query = self.commands.error_query
        return super().handshake()

    def select_channel(self, channel: int) -> None:
        if self.commands.select:
            self.command(self.commands.select.format(channel=channel))
