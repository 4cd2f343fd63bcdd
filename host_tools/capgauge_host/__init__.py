"""Host tools for capgauge: emulator, references, log readers and the command line."""
