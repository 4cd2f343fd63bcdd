"""Runs a program on a stand-in `machine` for up to eight hours: `run_board.py MAIN_PY AH`.

Its last line is JSON: the status of any `gauge`, and how the program used the hardware.
"""

import asyncio
import json
import sys

from capgauge_host.emulator.cell import Cell, partial_cycles
from capgauge_host.emulator.chips import bus
from capgauge_host.emulator.chips.ina228 import INA228
from capgauge_host.emulator.chips.ltc4150 import LTC4150
from capgauge_host.emulator.chips.max17048 import MAX17048

RUN_S = 8 * 3600  # two swings of the cell, and the rests around them

cell = Cell(float(sys.argv[2]))
cell.follow(partial_cycles(cell, c_rate=0.25, rest_s=2400))
chips = INA228(cell), MAX17048(cell)
pins = {number: bus.Pin(number) for number in range(49)}
pulses = LTC4150(cell, set_int=pins[4].value, set_pol=pins[5].value)
used = {"i2c": None, "outputs": [], "deep_sleeps": 0}
program = {}


class Reboot(BaseException):
    pass


class Time:
    boot_s = 0

    def ticks_ms(self):
        return round((cell.time_s - self.boot_s) * 1000) & 0x3FFFFFFF

    def sleep(self, seconds):
        pulses.advance_to(cell.time_s + seconds)
        if cell.time_s > RUN_S:
            raise KeyboardInterrupt

    def sleep_ms(self, ms):
        self.sleep(ms / 1000)


class Pins:
    IN, OUT, PULL_UP = bus.Pin.IN, bus.Pin.OUT, bus.Pin.PULL_UP

    def __call__(self, number, mode=IN, pull=None, value=None):
        if mode == self.OUT:
            used["outputs"].append([number, value])
        return pins[number]


class Machine:
    PWRON_RESET, DEEPSLEEP_RESET = 1, 4
    Pin = Pins()

    class ADC:
        def __init__(self, pin):
            pass

        def read_u16(self):
            return int(cell.sensed_voltage_v() / 2 / 3.3 * 4096) << 4

    def I2C(self, number, sda=pins[4], scl=pins[5]):
        used["i2c"] = [number, sda.id, scl.id]
        return bus.Bus(*chips)

    def reset_cause(self):
        return self.DEEPSLEEP_RESET if used["deep_sleeps"] else self.PWRON_RESET

    def deepsleep(self, ms):
        used["deep_sleeps"] += 1
        time.sleep_ms(ms)
        time.boot_s = cell.time_s
        raise Reboot


async def sleep(seconds, give_way=asyncio.sleep):
    time.sleep(seconds)
    await give_way(0)


asyncio.sleep = sleep
time = sys.modules["time"] = Time()
sys.modules["machine"] = Machine()
with open(sys.argv[1]) as file:
    source = file.read()
while True:
    program.clear()
    try:
        exec(source, program)
    except Reboot:
        continue
    except KeyboardInterrupt:
        pass
    break
print(json.dumps(dict(program["gauge"].status() if "gauge" in program else {}, used=used)))
