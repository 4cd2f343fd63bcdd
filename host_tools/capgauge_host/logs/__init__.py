"""Readers for cycler exports, logger files and small tables.

text -> sheet -> columns -> timeline -> rows -> survey -> reader: bytes become lines, lines become
cells, cells get a meaning, and one pass over the readings settles what the header leaves open.
"""

from capgauge_host.logs.overrides import Overrides
from capgauge_host.logs.reader import Log, Reading, open_log

__all__ = ["Log", "Overrides", "Reading", "open_log"]
