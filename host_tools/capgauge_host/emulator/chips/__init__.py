"""Register-level models of the sensor chips, one a module. They run under MicroPython too."""
