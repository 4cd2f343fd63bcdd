"""The device suite, which pytest runs on CPython, again on Unix MicroPython."""

import pytest

from support import ROOT, micropython, needs_micropython

SUITE = ROOT / "tests" / "device"


@needs_micropython
@pytest.mark.parametrize("module", sorted(path.stem for path in SUITE.glob("test_*.py")))
def test_the_device_suite_passes(module, tmp_path):
    assert " ok, 0 failed" in micropython(SUITE / "run.py", module, cwd=tmp_path)
