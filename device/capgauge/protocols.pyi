# What the gauge asks of the objects passed to it. A stub, so that no board has to hold it.

from typing import Protocol

class Counter(Protocol):
    def poll(self) -> float: ...

class VoltageSensor(Protocol):
    def voltage_v(self) -> float: ...

class Watchdog(Protocol):
    def feed(self) -> None: ...
