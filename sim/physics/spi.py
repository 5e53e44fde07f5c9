"""A bridge's SPI bus. Chip select reaches every socket that its board's selectors connect."""

from sim.physics.board import Board
from sim.physics.flash import Flash
from sim.physics.part import Part
from sim.physics.world import World


class SpiBus:
    def __init__(self, world: World) -> None:
        self.world = world
        self.boards: list[Board] = []
        self.line = 3  # of a decoder on the bridge's two spare outputs
        self._frame: bytearray | None = None
        self._listeners: list[tuple[Board, int, Part, Flash]] = []

    @property
    def selected(self) -> bool:
        return self._frame is not None

    def connected_sockets(self, board: Board) -> list[int]:
        if board.spec.chip_selects:
            return [self.line + 1] if self.line < board.spec.sockets else []
        return list(board.parts)

    def _still_listening(self) -> list[tuple[Board, int, Part, Flash]]:
        """A part that drops out in the middle of a command does not come back to it."""
        self._listeners = [
            (board, socket, part, flash)
            for board, socket, part, flash in self._listeners
            if socket not in board.switched_out and board.live_part(socket) is part
        ]
        return self._listeners

    def select(self, selected: bool) -> None:
        if selected and self._frame is None:
            self._frame = bytearray()
            self._listeners = [
                (board, socket, part, part.memory)
                for board in self.boards
                for socket in self.connected_sockets(board)
                if (part := board.parts.get(socket)) and isinstance(part.memory, Flash)
            ]
            for board, _, _, flash in self._still_listening():
                flash.begin(self.world.now(), board.outages)
        elif not selected and self._frame is not None:
            for _, _, part, flash in self._still_listening() if self._frame else ():
                flash.command = bytes(self._frame)
                part.end_transfer(self.world.now())
            self._frame, self._listeners = None, []

    def transfer(self, data: bytes) -> bytes:
        """With nobody driving it, the input is pulled high. Of several talkers, a 0 wins."""
        level = (1 << 8 * len(data)) - 1
        if self._frame is not None:
            self._frame += data
            for *_, flash in self._still_listening():
                level &= int.from_bytes(flash.answer(self._frame, len(data)))
        return level.to_bytes(len(data))
