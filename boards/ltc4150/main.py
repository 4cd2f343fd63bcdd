"""capgauge with an LTC4150, on any board. The chip gives no voltage, so an ADC pin reads that."""

from machine import ADC, Pin

from capgauge import Gauge, RestedVoltage, ocv
from capgauge.sensors.adc import DividedVoltage
from capgauge.sensors.ltc4150 import LTC4150

# ---- Your settings ------------------------------------------------------------
SHUNT_OHMS = 0.05
REVERSE = False  # True if the shunt is wired backwards
NOMINAL_AH = 3.0  # what the label says
OCV = "NMC"  # or "NCA", "LCO", "LFP", or your own (soc, volts) points
CELLS_IN_SERIES = 1
PERIOD_S = 1.0  # between samples
INT_PIN = 4
POL_PIN = 5
ADC_PIN = 26
TOP_OHMS = 100_000  # from the battery's plus to the ADC pin
BOTTOM_OHMS = 100_000  # from the ADC pin to ground
# -------------------------------------------------------------------------------

int_pin, pol_pin = Pin(INT_PIN, Pin.IN, Pin.PULL_UP), Pin(POL_PIN, Pin.IN, Pin.PULL_UP)
meter = LTC4150(int_pin, pol_pin, SHUNT_OHMS, reverse=REVERSE)
adc = ADC(Pin(ADC_PIN))
if hasattr(adc, "atten"):
    adc.atten(ADC.ATTN_11DB)  # an ESP32's widest range
volts = DividedVoltage(adc, TOP_OHMS, BOTTOM_OHMS)
table = getattr(ocv, OCV) if isinstance(OCV, str) else ocv.Table(OCV)
gauge = Gauge(meter, RestedVoltage(volts, table, CELLS_IN_SERIES), NOMINAL_AH, period_s=PERIOD_S)
gauge.run()
