"""The emulator itself: its port, its clock and its wiring."""

import subprocess
import sys
import time

import pytest
import serial

from capgauge_host.emulator import EmulatedPico, ports
from capgauge_host.emulator.cell import Cell
from capgauge_host.emulator.chips.ina228 import INA228
from capgauge_host.emulator.chips.ltc4150 import LTC4150
from capgauge_host.errors import UserError
from capgauge_host.link import Board, BoardError, LinkLost

pytestmark = pytest.mark.emulator_only


def mpremote(port, *args):
    command = [sys.executable, "-m", "mpremote", "connect", port, *args]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.mark.parametrize("kind", ["usual", "socket"])
def test_stock_mpremote_reopens_the_port_and_flash_survives_a_reset(emulate, monkeypatch, kind):
    if kind == "socket":
        monkeypatch.setattr("capgauge_host.emulator.pico.open_port", ports.SocketPort)
    pico = emulate(files={"a/b.txt": b"from the image"})
    mpremote(pico.port, "exec", "with open('a/b.txt', 'a') as f: f.write(', and more')\nx = 1")
    before_s = pico.time_s
    pico.reset()
    assert pico.time_s > before_s
    with Board(pico.port, soft_reset=False) as board:
        assert board.exec("print('x' in globals())") == "False\n"
        assert board.get("a/b.txt") == b"from the image, and more"


def test_a_sleep_of_an_hour_moves_both_clocks_by_an_hour(emulate):
    pico = emulate()
    with Board(pico.port) as board:
        before_s = pico.time_s
        slept = board.exec(
            "import time; t = time.ticks_ms(); time.sleep(3600); print(time.ticks_ms() - t)", 30
        )
    assert int(slept) == pytest.approx(3_600_000, abs=5)
    assert pico.time_s - before_s == pytest.approx(3600, abs=10)


def test_an_idle_pico_leaves_the_processor_alone(emulate):
    emulate()
    before_s = time.process_time()
    time.sleep(1)
    assert time.process_time() - before_s < 0.3


def test_output_that_nobody_reads_does_not_hold_the_board_up(emulate):
    chatter = b"import time\nwhile True:\n print('x' * 2000)\n time.sleep(100)"
    pico = emulate(files={"main.py": chatter})

    def passes(seconds):
        goal_s, deadline_s = pico.time_s + seconds, time.monotonic() + 60
        while pico.time_s < goal_s and time.monotonic() < deadline_s:
            time.sleep(0.05)
        return pico.time_s >= goal_s

    assert passes(500)
    with serial.serial_for_url(pico.port):
        assert passes(2000)  # 40 KB, which is more than a terminal holds


def test_long_output_arrives_whole_even_after_a_boot_that_filled_the_usb_buffer(emulate):
    with Board(emulate(files={"main.py": b"print('x' * 2000)"}).port) as board:
        assert board.exec("print('y' * 20_000)", timeout_s=30) == "y" * 20_000 + "\n"


def test_an_i2c_model_sees_simulated_time_and_its_faults_reach_the_firmware(emulate):
    cell = Cell(3.0)
    cell.current_a = -1.0
    chip = INA228(cell, shunt_ohms=0.01)
    with Board(emulate(chips=[chip]).port) as board:
        board.exec(
            "import machine, time; i2c = machine.I2C(0, sda=4, scl=5)\n"
            "charge = lambda: int.from_bytes(i2c.readfrom_mem(0x40, 0x0A, 5), 'big')"
        )
        counts = int(board.exec("q = charge(); time.sleep(1000); print(charge() - q)"))
        assert counts == pytest.approx(1000 * 0.01 / 312.5e-9, rel=1e-4)

        with pytest.raises(BoardError, match="EIO"):
            board.exec("i2c.readfrom_mem(0x41, 0, 2)")
        for transfer in ("charge()", "i2c.writeto_mem(0x40, 2, b'ab')"):
            chip.fail()
            with pytest.raises(BoardError, match="EIO"):
                board.exec(transfer)
            board.exec(transfer)  # one fault costs one transfer
    assert chip.writes == [(2, b"ab")]


def test_pulses_raise_interrupts_and_the_adc_follows_its_input(emulate):
    cell = Cell(3.0)
    cell.current_a = -0.5
    pico = emulate(chips=[LTC4150(cell, 0.05)], analog={27: lambda time_s: 1.1})
    with Board(pico.port) as board:
        pulses, high, adc = board.exec(
            "from machine import ADC, Pin; import time\n"
            "pol, levels = Pin(5, Pin.IN), []\n"
            "Pin(4, Pin.IN).irq(lambda _: levels.append(pol.value()), Pin.IRQ_FALLING)\n"
            "time.sleep(100)\n"
            "print(len(levels), sum(levels), ADC(27).read_u16())"
        ).split()
    assert int(pulses) == pytest.approx(100 * 0.5 * 0.05 * 32.55, abs=1)
    assert int(high) == 0
    assert int(adc) == pytest.approx(65535 / 3, abs=20)


def test_a_model_that_crashes_is_reported_and_does_not_hang_the_client(firmware):
    pico = EmulatedPico(firmware, analog={26: lambda time_s: 1 / 0})
    with (
        pytest.raises(UserError, match="stopped: ZeroDivisionError"),
        pico,
        pytest.raises(LinkLost),
        Board(pico.port) as board,
    ):
        board.exec("import machine; machine.ADC(26).read_u16()")
