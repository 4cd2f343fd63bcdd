"""capgauge on a SparkFun Thing Plus RP2040, with SOC from the MAX17048 on the board."""

from machine import I2C, Pin

from capgauge import Gauge
from capgauge.sensors.max17048 import MAX17048

# ---- Your settings ------------------------------------------------------------
SENSOR = "INA228"  # or "INA226", "INA219", "LTC2944"
SHUNT_OHMS = 0.015
ADDRESS = None  # None for the sensor's usual one
REVERSE = False  # True if the shunt is wired backwards
NOMINAL_AH = 3.0  # what the label says
PERIOD_S = 1.0  # between samples
I2C_BUS = 1
SDA_PIN = 6
SCL_PIN = 7
# -------------------------------------------------------------------------------

i2c = I2C(I2C_BUS, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN))
driver = getattr(__import__("capgauge.sensors." + SENSOR.lower(), None, None, [SENSOR]), SENSOR)
meter = driver(i2c, SHUNT_OHMS, reverse=REVERSE, **({"address": ADDRESS} if ADDRESS else {}))
gauge = Gauge(meter, MAX17048(i2c), NOMINAL_AH, period_s=PERIOD_S)
gauge.run()
