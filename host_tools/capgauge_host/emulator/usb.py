"""Carries bytes between the emulated USB serial device and a port on the host."""

from typing import Any

from rp2040py.peripherals.usb import INTR_DEV_SOF, SOF_RD
from rp2040py.usb.cdc import USBCDC

from capgauge_host.emulator.ports import PtyPort, SocketPort

# What is held for a program that has the port open and does not read, or writes without pause.
_BACKLOG_BYTES = 1 << 20
_FRAME_NS = 1e6


class UsbSerial:
    def __init__(self, controller: Any, port: PtyPort | SocketPort) -> None:
        self.connected = False
        self._port = port
        self._controller = controller
        self._to_board = bytearray()
        self._to_host = bytearray()
        self._held: tuple[int, int] | None = None  # the endpoint and size of a waiting transfer

        cdc = USBCDC(controller)
        cdc.on_serial_data = self._to_host.extend
        cdc.on_device_connected = self._on_connect
        self._control_read, controller.on_endpoint_read = controller.on_endpoint_read, self._on_read
        self._reset_cdc, controller.on_reset = controller.on_reset, self._on_reset
        self._read_register, controller.read_uint32 = controller.read_uint32, self._on_register_read
        self._frame = controller.rp2040.clock.create_alarm(self._on_frame)
        self._frame_due = False

    def pump(self) -> None:
        """Move what is waiting in either direction."""
        if len(self._to_board) < _BACKLOG_BYTES:
            self._to_board += self._port.read()
        self._deliver()
        self._want_frames()
        if self._to_host:
            del self._to_host[: self._port.write(self._to_host)]
            del self._to_host[:-_BACKLOG_BYTES]

    def _on_connect(self) -> None:
        self.connected = True

    def _want_frames(self) -> None:
        # The firmware holds output back until a frame starts, after connecting and late in a
        # frame, and rp2040py has no frames. Ours come only while the firmware listens for them,
        # so that a sleeping board costs nothing.
        if self._controller._int_enable & INTR_DEV_SOF and not self._frame_due:
            self._frame_due = True
            self._frame.schedule(_FRAME_NS)

    def _on_frame(self) -> None:
        self._frame_due = False
        self._controller._int_raw |= self._controller._int_enable & INTR_DEV_SOF
        self._controller.check_interrupts()
        self._want_frames()

    def _on_register_read(self, offset: int) -> int:
        if offset == SOF_RD:
            self._controller._int_raw &= ~INTR_DEV_SOF
            self._controller.check_interrupts()
        return int(self._read_register(offset))

    def _on_reset(self) -> None:
        self.connected = False
        self._held = None
        self._to_board.clear()
        self._reset_cdc()

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == 0:
            self._control_read(endpoint, size)
            return
        # rp2040py would answer at once with an empty packet, and drown the firmware in
        # interrupts. A real host leaves the transfer waiting until it has something to send.
        self._held = endpoint, size
        self._deliver()

    def _deliver(self) -> None:
        if self._held and self._to_board and self.connected:
            (endpoint, size), self._held = self._held, None
            self._controller.endpoint_read_done(endpoint, self._to_board[:size])
            del self._to_board[:size]
