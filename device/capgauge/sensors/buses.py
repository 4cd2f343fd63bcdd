"""What drivers ask of `machine`. For type checkers: no board imports this."""

from typing import Protocol


class I2C(Protocol):
    def readfrom_mem(self, address: int, register: int, length: int, /) -> bytes: ...

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray, /) -> None: ...

    def writeto_mem(self, address: int, register: int, data: bytes, /) -> None: ...


class ADC(Protocol):
    def read_u16(self) -> int: ...
