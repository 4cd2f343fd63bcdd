"""What the gauge asks of the objects passed to it. For type checkers: no board imports this."""

from typing import Protocol


class Counter(Protocol):
    def poll(self) -> float:
        """Net ampere-hours into the cell since the last good poll."""


class VoltageSensor(Protocol):
    def voltage_v(self) -> float: ...


class Watchdog(Protocol):
    def feed(self) -> None: ...
