"""The line protocol that lets a host read a running gauge. The board speaks only when asked."""

import sys

from capgauge.runtime import const, sleep_ms, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from capgauge.gauge import Gauge

_REQUEST = const(b"#cg ")  # a comment, should it reach a REPL
_LONGEST_LINE = const(32)


class Console:
    """Call `serve()` now and then from a loop of your own. It reads standard input."""

    def __init__(self, gauge: "Gauge") -> None:
        self._gauge = gauge
        self._line = b""
        self._poll: Any = None
        if sys.implementation.name == "micropython":
            import select

            self._poll = select.poll()
            self._poll.register(sys.stdin, select.POLLIN)

    def interrupt_on(self, character: int) -> None:
        """Choose the character that interrupts a board; -1 for none."""
        if self._poll and sys.platform not in ("linux", "darwin"):
            from micropython import kbd_intr

            kbd_intr(character)

    def serve(self, wait_ms: int = 0) -> None:
        """Answer what has been asked, waiting up to `wait_ms` for it."""
        for _ in range(2 * _LONGEST_LINE):  # and no more, so that a flood cannot hold up sampling
            if not self._poll:
                sleep_ms(wait_ms)
                return
            for _ in self._poll.ipoll(wait_ms):
                break
            else:
                return
            self._take(sys.stdin.buffer.read(1))
            wait_ms = 0

    def _take(self, byte: bytes) -> None:
        if not byte:
            self._poll = None  # The input has ended.
        elif byte == b"\x03":
            raise KeyboardInterrupt
        elif byte not in b"\r\n":
            self._line = (self._line + byte)[-_LONGEST_LINE:]
        else:
            line, self._line = self._line, b""
            if _REQUEST in line:
                try:
                    from capgauge.report import answer

                    print("@cg", answer(self._gauge, line.split(_REQUEST)[-1].strip()))
                except MemoryError:
                    print('@cg {"error": "out of memory"}')
                unload("report", "store")
