"""The relays of a Keysight 34970A, 34972A, DAQ970A or 34980A."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from drivers.base import operation
from drivers.capabilities import Details
from drivers.errors import DamagedReplyError, InstrumentError
from drivers.scpi import ScpiDriver, channel_list
from drivers.text import fields, integer, truth


class KeysightSwitch(ScpiDriver):
    kind = "switch"
    identity_pattern = r"^[^,]*, *(3497[02]A|DAQ97[03]A|34980A)"
    _maybe_left_closed: frozenset[int] = frozenset()

    @contextmanager
    def select(self, channel: int, among: Sequence[int]) -> Iterator[None]:
        group = self._checked([channel, *among])
        with self.port.selection:
            # One that could not be opened may belong to another board, on the same meter.
            self.set_closed([*group, *self._maybe_left_closed], False)
            self._maybe_left_closed = frozenset()
            try:
                self.set_closed([channel], True)
                try:
                    yield
                except Exception:
                    self._require_alone(channel, group)  # Or a part would be blamed for its silence.
                    raise
                self._require_alone(channel, group)
            finally:
                self._release(channel)

    def _require_alone(self, channel: int, group: Sequence[int]) -> None:
        if (closed := self.closed(group)) != {channel}:
            found = ", ".join(map(str, sorted(closed))) or "none"
            raise self.refuse(
                f"channel {channel} did not stay selected (closed: {found}); did it lose power?"
            )

    def _release(self, channel: int) -> None:
        try:
            self.set_closed([channel], False)
        except InstrumentError:
            self._maybe_left_closed |= {channel}

    def _checked(self, channels: Iterable[int]) -> list[int]:
        for channel in (listed := list(channels)):
            if type(channel) is not int or not 100 < channel < 9000:
                raise self.refuse(f"it has no channel {channel!r}; the first of slot 1 is 101, or 1001")
        return sorted(set(listed))

    @operation
    def closed(self, channels: Sequence[int]) -> frozenset[int]:
        if not (listed := self._checked(channels)):
            return frozenset()
        # *OPC? waits for the relays to move, and is answered even if a channel does not exist.
        done, _, states = self.ask(f"*OPC?;:ROUT:CLOS? {channel_list(listed)}").partition(";")
        if not truth(done):
            raise DamagedReplyError(f"{done!r} is no answer to *OPC?")
        if not states and (errors := self.take_errors()):
            raise self.refuse(f"{channel_list(listed)} was refused: {errors[-1]}")
        closed = map(truth, fields(states, ",", len(listed)))
        return frozenset(channel for channel, is_closed in zip(listed, closed, strict=True) if is_closed)

    @operation
    def set_closed(self, channels: Sequence[int], closed: bool) -> None:
        if not (listed := self._checked(channels)):
            return
        # A scan works the relays by itself, and resumes after a power cut. Even its list reserves a card.
        self.insist("ROUT:SCAN:SIZE?", ["0"], "ABOR;:ROUT:SCAN (@)")
        self.command(f"ROUT:{'CLOS' if closed else 'OPEN'} {channel_list(listed)}")
        found = self.closed(listed)
        if wrong := [channel for channel in listed if (channel in found) != closed]:
            raise self.refuse(f"{channel_list(wrong)} did not {'close' if closed else 'open'}")

    @operation
    def inspect(self) -> Details:
        return {"channels_in_scan_list": integer(self.ask("ROUT:SCAN:SIZE?"))}
