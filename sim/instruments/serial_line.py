"""A serial port, and the microcontrollers that its boards connect to it."""

import re

from sim.instruments.base import Instrument
from sim.physics.board import Board
from sim.physics.part import Part


class SerialLine(Instrument):
    kind = "line"
    serial_only = True
    default_baud_rate = 115200

    def take(self, received: bytearray) -> bytes | None:
        if not (found := re.match(rb"([^\r\n]*)[\r\n]", bytes(received))):
            return None
        del received[: found.end()]
        if not (question := found[1].decode("latin-1")):
            return b""
        answers = [
            self._answer(board, part, question)
            for board in self.wiring.boards.values()
            if board.spec.reader == self.name
            for socket in self.wiring.selected(board)
            if (part := board.live_part(socket))
        ]
        if len(answers) > 1:
            return b"\xfe\x80\xf8\r\n"  # they talk over each other
        return b"".join(answer.encode("ascii", "replace") + b"\r\n" for answer in answers)

    def _answer(self, board: Board, part: Part, question: str) -> str:
        test = part.lot.self_test
        if question != test.ask:
            return "ERROR unknown command"
        self.busy_s = test.duration_s
        volts = board.volts()[0] if board.rails else part.lot.nominal_v
        return (test.fails if part.mode == "stop" else test.passes).replace("{vdd}", f"{volts:.2f}")
