"""With the heap locked, any allocation raises MemoryError."""

import pytest

from capgauge_host.emulator.cell import Cell
from capgauge_host.emulator.chips import ina228, ltc4150
from capgauge_host.link import Board
from capgauge_host.package import device_files

LOCKED = """
from micropython import heap_lock, heap_unlock
def locked(function):
    heap_lock()
    try:
        return function()
    finally:
        heap_unlock()
"""


def test_the_ina228s_sample_path_allocates_nothing_at_any_count(emulate):
    chip = ina228.INA228(Cell(3, 0.5, cells_in_series=20, noise_v=0))
    pico = emulate(files=device_files(compiled=True), chips=[chip])
    end, most = 1 << 39, (1 << 30) - 1
    with Board(pico.port) as board:
        board.exec(
            LOCKED + "from machine import I2C\nfrom capgauge.sensors.ina228 import INA228\n"
            "meter = INA228(I2C(0), 0.015)\nmeter.poll()"
        )
        # Each step sets out from the last: through zero, both ways through the wrap, and back.
        for start, steps in ((1, (-1, -1, -most, most)), (end - 5, (most, -most, -0xFFFFFF))):
            chip.charge = start
            board.exec("meter.poll()")
            for step in steps:
                chip.charge = (chip.charge + step + end) % (2 * end) - end
                assert int(board.exec("print(locked(meter.poll_counts))")) == -step
        uv = int(board.exec("print(locked(meter.voltage_uv))"))
    assert uv == pytest.approx(20 * 3_751_000, abs=200)


def test_the_ltc4150_counts_in_a_hard_interrupt(emulate):
    cell = Cell(3)
    pico = emulate(
        files=device_files(compiled=True), chips=[ltc4150.LTC4150(cell)], pulse_pins=(2, 3)
    )
    cell.current_a = -0.5
    with Board(pico.port) as board:
        pulses = board.exec(
            LOCKED + "import time\nfrom machine import Pin\n"
            "from capgauge.sensors.ltc4150 import LTC4150\n"
            "meter = LTC4150(Pin(2, Pin.IN, Pin.PULL_UP), Pin(3, Pin.IN, Pin.PULL_UP))\n"
            "meter.poll()\nlocked(lambda: time.sleep_ms(61_440))\n"
            "print(locked(meter.poll_counts))"
        )
    assert int(pulses) == pytest.approx(-50, abs=1)
