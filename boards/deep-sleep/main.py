"""capgauge on an ESP32 that deep-sleeps between readings, while the sensor goes on counting."""

import machine
from machine import I2C, Pin

from capgauge import Gauge, RestedVoltage, ocv
from capgauge.console import Console

# ---- Your settings ------------------------------------------------------------
SENSOR = "INA228"  # or "LTC2944"; the others do not count by themselves
SHUNT_OHMS = 0.015
ADDRESS = None  # None for the sensor's usual one
REVERSE = False  # True if the shunt is wired backwards
NOMINAL_AH = 3.0  # what the label says
OCV = "NMC"  # or "NCA", "LCO", "LFP", or your own (soc, volts) points
CELLS_IN_SERIES = 1
PERIOD_S = 600.0  # the length of each sleep
AWAKE_S = 30  # after a reset or power-up, for `capgauge status` and Ctrl-C
I2C_BUS = 0
SDA_PIN = 21
SCL_PIN = 22
# -------------------------------------------------------------------------------

i2c = I2C(I2C_BUS, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN))
driver = getattr(__import__("capgauge.sensors." + SENSOR.lower(), None, None, [SENSOR]), SENSOR)
meter = driver(i2c, SHUNT_OHMS, reverse=REVERSE, **({"address": ADDRESS} if ADDRESS else {}))
table = getattr(ocv, OCV) if isinstance(OCV, str) else ocv.Table(OCV)
gauge = Gauge(meter, RestedVoltage(meter, table, CELLS_IN_SERIES), NOMINAL_AH, period_s=PERIOD_S)

try:
    if machine.reset_cause() == machine.DEEPSLEEP_RESET:
        gauge.step(slept_s=PERIOD_S)
    else:
        gauge.step()
        console = Console(gauge)
        for _ in range(AWAKE_S):
            console.serve(1000)
            gauge.step()
    # Your own work goes here, after the reading, so that its load cannot pull the voltage down.
finally:
    gauge.save()
machine.deepsleep(int(PERIOD_S * 1000))
