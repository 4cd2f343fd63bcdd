"""Reads a running gauge through its line protocol, without stopping it."""

import json
from collections.abc import Callable, Iterator
from time import monotonic, sleep
from typing import Any

from capgauge_host.errors import UserError
from capgauge_host.link.discovery import find_port
from capgauge_host.link.wire import LinkLost, Wire

_REPLY = b"@cg "
_PROMPT = b">>> "


class NotRunning(UserError):
    """MicroPython answers, but no gauge does."""


class Console:
    """`Console(port).ask("status")`. In a `with` block, the port stays open between requests."""

    def __init__(self, port: str | None = None) -> None:
        self.port = find_port(port)
        self._wire: Wire | None = None

    def __enter__(self) -> "Console":
        self._wire = Wire(self.port)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None

    def ask(self, command: str, timeout_s: float | None = None) -> dict[str, Any]:
        if self._wire:
            return ask(self._wire, command, timeout_s)
        with self:
            return self.ask(command, timeout_s)


def follow(port: str | None, command: str, tell: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    """A fresh reply each time, for ever. Once the gauge has answered, absences are waited out."""
    answered = present = False
    while True:
        try:
            # Looked for afresh, as a board that resets may come back under another name.
            with Console(port) as console:
                while True:
                    yield console.ask(command)
                    answered = present = True
        except UserError:
            if not answered:
                raise
            if present:
                tell("The gauge has stopped answering. Waiting for it to come back.")
            present = False
            sleep(0.5)


def ask(
    wire: Wire, command: str, timeout_s: float | None, starting: bool = False
) -> dict[str, Any]:
    """The gauge's reply. With `starting`, what main.py has printed so far explains a failure."""
    if not (command.isascii() and command.isprintable()):
        raise ValueError(f"{command!r} is not one line of plain text")
    if not starting:
        # A late reply to an earlier request is not the answer to this one.
        wire.receive(wait=False)
        wire.received.clear()
    request = f"#cg {command}\r\n".encode()
    timeout_s = timeout_s or wire.patience_s
    again_s = wire.patience_s / 4  # a board that was booting has missed the request
    printed = b""
    began_s = monotonic()
    asked = 0
    while (waited_s := monotonic() - began_s) < timeout_s:
        if waited_s >= asked * again_s:
            wire.write(request)
            asked += 1
        line = wire.wait_for(b"\n", timeout_s=0.1) or b""
        if (reply := _parse(line)) is not None:
            # A board that was only slow answers every request. The next caller must not get those.
            while asked > 1 and wire.wait_for(_REPLY, timeout_s=min(again_s, 3)):
                wire.wait_for(b"\n", timeout_s=again_s)
                asked -= 1
            return reply
        printed += line
        # Only a REPL echoes.
        if line.endswith(request) and wire.wait_for(_PROMPT, timeout_s=again_s):
            raise _not_running(wire.port, printed if starting else b"")
    raise LinkLost(
        f"No gauge answered on {wire.port} within {timeout_s:g} s. The board may be in deep "
        "sleep, running another program or without MicroPython: reset it, or run "
        "`capgauge install`."
    )


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        # The user's program may have left a line of its own unfinished in front of the reply.
        reply = json.loads(line.partition(_REPLY)[2])
    except ValueError:
        return None
    return reply if isinstance(reply, dict) else None


def _not_running(port: str, printed: bytes) -> NotRunning:
    # What main.py printed ends where the REPL's greeting begins.
    text = printed.decode(errors="replace").partition("MicroPython v")[0]
    if last_line := text.strip().rpartition("\n")[2]:
        return NotRunning(f"The gauge did not start. The board says: {last_line}")
    return NotRunning(
        f"The board on {port} is at the REPL, and no gauge is running. Reset it (`mpremote "
        f"connect {port} reset`) if it has a main.py, or run `capgauge install`."
    )
