"""The host's end of the emulated USB cable: a pseudo-terminal, or a loopback socket.

Neither ever blocks. While no program has the port open, output is dropped, as a real board's is.
"""

import os
import select
import socket
import sys
import time

_READ_BYTES = 4096


class SocketPort:
    """A `socket://` port for pyserial, where there are no pseudo-terminals."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self) -> bytes:
        try:
            if self._client is None:
                self._client = self._server.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            data = self._client.recv(_READ_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        return data

    def write(self, data: bytes | bytearray) -> int:
        """Return how many bytes were taken."""
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def wait(self, timeout_s: float) -> None:
        """Return when there may be input, or after the timeout."""
        select.select([self._client or self._server], [], [], timeout_s)

    def close(self) -> None:
        self._hang_up()
        self._server.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


class PtyPort:
    """A pseudo-terminal that programs can open and close as often as they like."""

    def __init__(self) -> None:
        import tty

        self._fd, far_end = os.openpty()
        tty.setraw(far_end)
        self.name = os.ttyname(far_end)
        # With our copy closed, a failed read tells us that nobody has the port open.
        os.close(far_end)
        os.set_blocking(self._fd, False)
        self._open = False

    def read(self) -> bytes:
        try:
            data = os.read(self._fd, _READ_BYTES)
        except BlockingIOError:
            self._open = True
            return b""
        except OSError:
            data = b""
        self._open = bool(data)
        return data

    def write(self, data: bytes | bytearray) -> int:
        """Return how many bytes were taken."""
        try:
            return os.write(self._fd, data) if self._open else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def wait(self, timeout_s: float) -> None:
        """Return when there may be input, or after the timeout."""
        if self._open:
            select.select([self._fd], [], [], timeout_s)
        else:
            time.sleep(timeout_s)  # a closed terminal always selects as readable

    def close(self) -> None:
        os.close(self._fd)


def open_port() -> PtyPort | SocketPort:
    if sys.platform != "win32":
        try:
            return PtyPort()
        except OSError:
            pass  # some containers mount no /dev/pts
    return SocketPort()
