"""capgauge on a Raspberry Pi Pico or Pico W."""

from machine import I2C, Pin

from capgauge import Gauge, RestedVoltage, ocv

# ---- Your settings ------------------------------------------------------------
SENSOR = "INA228"  # or "INA226", "INA219", "LTC2944"
SHUNT_OHMS = 0.015
ADDRESS = None  # None for the sensor's usual one
REVERSE = False  # True if the shunt is wired backwards
NOMINAL_AH = 3.0  # what the label says
OCV = "NMC"  # or "NCA", "LCO", "LFP", or your own (soc, volts) points
CELLS_IN_SERIES = 1
PERIOD_S = 1.0  # between samples
I2C_BUS = 0
SDA_PIN = 4
SCL_PIN = 5
# -------------------------------------------------------------------------------

i2c = I2C(I2C_BUS, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN))
driver = getattr(__import__("capgauge.sensors." + SENSOR.lower(), None, None, [SENSOR]), SENSOR)
meter = driver(i2c, SHUNT_OHMS, reverse=REVERSE, **({"address": ADDRESS} if ADDRESS else {}))
table = getattr(ocv, OCV) if isinstance(OCV, str) else ocv.Table(OCV)
gauge = Gauge(meter, RestedVoltage(meter, table, CELLS_IN_SERIES), NOMINAL_AH, period_s=PERIOD_S)
gauge.run()
