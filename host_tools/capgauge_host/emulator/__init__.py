"""An emulated Pico, with chip models and a simulated cell on its pins."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from capgauge_host.emulator.pico import EmulatedPico as EmulatedPico
else:

    def __getattr__(name: str) -> object:
        # The cell and the chip models also run under MicroPython, which cannot load the Pico.
        if name != "EmulatedPico":
            raise AttributeError(name)
        from capgauge_host.emulator.pico import EmulatedPico

        return EmulatedPico
