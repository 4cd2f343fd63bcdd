"""The official MicroPython firmware on an emulated RP2040, behind a serial port."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice

from capgauge_host.emulator import flash
from capgauge_host.emulator.chips.chip import Chip
from capgauge_host.emulator.chips.ltc4150 import LTC4150
from capgauge_host.emulator.firmware import find_firmware
from capgauge_host.emulator.ports import open_port
from capgauge_host.emulator.usb import UsbSerial
from capgauge_host.emulator.wiring import I2CBus, connect_adc, pin_driver
from capgauge_host.errors import UserError
from capgauge_host.link import announce

_RP2040_FAMILY = (0xE48BFF56).to_bytes(4, "little")  # in the header of each UF2 block
_BOOT_TIMEOUT_S = 60
_SLICE_NS = 1e6  # the most simulated time between two looks at the port and the pace
_NAP_S = 0.02


class EmulatedPico:
    """A Pico that runs on a thread of its own, for the length of a `with` block.

    `firmware` is a .uf2 file or a version; `files` maps board paths to their contents; `chips`
    are models from `emulator.chips`. Those with an address answer on both I2C buses, and an
    LTC4150's INT and POL are on `pulse_pins`. `analog` maps an ADC pin's GPIO number to its
    volts as a function of time.

    Sleeps pass `speed` times faster than real time, or at once if it is None. At the REPL, with
    nothing to wake for, time passes as it does outside.
    """

    def __init__(
        self,
        firmware: str | Path | None = None,
        files: Mapping[str, bytes] | None = None,
        chips: Sequence[Chip | LTC4150] = (),
        analog: Mapping[int, Callable[[float], float]] | None = None,
        speed: float | None = None,
        pulse_pins: tuple[int, int] = (4, 5),
    ) -> None:
        self.speed = speed
        self._image = find_firmware(firmware)
        with self._image.open("rb") as file:
            if file.read(512)[28:32] != _RP2040_FAMILY:
                raise self._wrong_image()
        try:
            self._device = BaseDevice(board=BoardSpec(image=self._image))
        except (ValueError, IndexError) as error:
            raise self._wrong_image() from error
        mcu = self._device.mcu
        disk = flash.build_image(files or {})
        mcu.flash[flash.START : flash.START + len(disk)] = disk
        self._pulsing = [chip for chip in chips if isinstance(chip, LTC4150)]
        for chip in self._pulsing:
            chip.set_int, chip.set_pol = (pin_driver(mcu.gpio[pin]) for pin in pulse_pins)
        on_the_bus = [chip for chip in chips if not isinstance(chip, LTC4150)]
        for controller in mcu.i2c:
            I2CBus(controller, on_the_bus, lambda: self.time_s)
        connect_adc(mcu.adc, analog or {}, lambda: self.time_s)

        self._clock = mcu.clock
        self._end_of_slice = self._clock.create_alarm(self._device.simulator.stop)
        self._thread = threading.Thread(target=self._run, name="emulated Pico", daemon=True)
        self._closing = False
        self._reset_wanted = False
        self._failure: Exception | None = None

    def __enter__(self) -> "EmulatedPico":
        self._port = open_port()
        self.port = self._port.name
        self._usb = UsbSerial(self._device.mcu.usb_ctrl, self._port)
        self._device.mcu.leave_reset()
        self._thread.start()
        with ExitStack() as stack:
            stack.callback(self._close)
            stack.enter_context(announce(self.port, public=False))  # so that clients are patient
            self._wait_for_boot()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()
        self.check()

    @property
    def time_s(self) -> float:
        """Simulated seconds since the first boot. A reset does not restart them."""
        return float(self._clock.nanos) / 1e9

    def reset(self) -> None:
        """Press the reset button, and return once USB is back. Flash and the port are kept."""
        self._reset_wanted = True
        self._wait_for_boot()

    def check(self) -> None:
        """Raise if the emulation has failed, as it does when a model raises."""
        if self._failure:
            raise UserError(f"The emulated Pico stopped: {self._failure!r}.") from self._failure

    def _close(self) -> None:
        self._closing = True
        self._thread.join()

    def _wait_for_boot(self) -> None:
        deadline_s = time.monotonic() + _BOOT_TIMEOUT_S
        while self._reset_wanted or not self._usb.connected:
            self.check()
            if time.monotonic() > deadline_s:
                raise self._wrong_image()
            time.sleep(0.01)

    def _wrong_image(self) -> UserError:
        return UserError(
            f"{self._image} does not boot. Give MicroPython's .uf2 file for the RPI_PICO board, "
            "or leave out --firmware."
        )

    def _run(self) -> None:
        try:
            while not self._closing:
                if self._reset_wanted:
                    self._device.hard_reset()
                    self._reset_wanted = False
                self._usb.pump()
                if self._device.mcu.core.waiting:
                    self._sleep()
                else:
                    self._compute()
                for chip in self._pulsing:
                    chip.advance_to(self.time_s)
        except Exception as error:
            self._failure = error
        finally:
            self._port.close()  # so that a waiting client hears of a failure at once

    def _compute(self) -> None:
        # Left to itself, rp2040py would jump over every sleep, and spin when there is none.
        self._end_of_slice.schedule(_SLICE_NS)
        self._device.simulator.stopped = False
        self._device.simulator._execute_batch()
        self._end_of_slice.cancel()

    def _sleep(self) -> None:
        """Let time pass towards the next alarm or pulse, at the chosen pace."""
        if self._clock.has_scheduled_alarm:
            left_ns, speed = self._clock.nanos_to_next_alarm, self.speed
        else:
            left_ns, speed = math.inf, 1.0
        for chip in self._pulsing:
            left_ns = min(left_ns, max(chip.next_pulse_s() - self.time_s, 1e-6) * 1e9)
        if speed and left_ns > _SLICE_NS:
            began_s = time.monotonic()
            self._port.wait(min(left_ns / 1e9 / speed, _NAP_S))
            left_ns = min(left_ns, (time.monotonic() - began_s) * speed * 1e9)
        self._clock.tick(left_ns)
