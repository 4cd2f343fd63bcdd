"""Paths and runners that the host-side tests share."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("CAPGAUGE_DATA", ROOT.parent / "shared" / "data"))
MICROPYTHON = shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which(
    "micropython"
)

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public data sets are absent; set CAPGAUGE_DATA to their folder"
)
needs_micropython = pytest.mark.skipif(
    not MICROPYTHON, reason="there is no Unix MicroPython for this platform"
)

# Where MicroPython finds the package, the test helpers, and the chip and cell models.
_MICROPYPATH = (
    ROOT / "device",
    ROOT / "tests" / "device",
    ROOT / "tests" / "unix",
    ROOT / "host_tools",
    ".frozen",
)


def micropython(*args, cwd=None, timeout=600):
    """Run Unix MicroPython, assert that it succeeds, and return what it printed."""
    done = subprocess.run(
        [MICROPYTHON, *map(str, args)],
        env={**os.environ, "MICROPYPATH": ":".join(map(str, _MICROPYPATH))},
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def capgauge(*args, timeout=300, **options):
    """Run the `capgauge` program as a user does, and return the finished process."""
    done = subprocess.run(
        [sys.executable, "-m", "capgauge_host", *map(str, args)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
