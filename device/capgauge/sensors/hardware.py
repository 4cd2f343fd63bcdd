"""What drivers ask of `machine`. For type checkers: no board imports this."""

from collections.abc import Callable
from typing import Any, Protocol


class I2C(Protocol):
    def readfrom_mem(self, address: int, register: int, length: int) -> bytes: ...

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None: ...

    def writeto_mem(self, address: int, register: int, data: bytes) -> None: ...


class ADC(Protocol):
    def read_u16(self) -> int: ...


class Pin(Protocol):
    IRQ_FALLING: int

    def value(self) -> int: ...

    def irq(self, handler: Callable[[Any], None], trigger: int, hard: bool = ...) -> object: ...
