"""Finding and opening a port, with stand-ins for what is plugged in."""

import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import serial

from capgauge_host import link
from capgauge_host.emulator.ports import open_port
from capgauge_host.errors import UserError


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    monkeypatch.setenv("CAPGAUGE_EMULATORS", str(tmp_path))

    def plug(*names):
        ports = [SimpleNamespace(device=name, vid=0x2E8A, description="Board") for name in names]
        built_in = SimpleNamespace(device="ttyS0", vid=None, description="n/a")
        monkeypatch.setattr(link.discovery.list_ports, "comports", lambda: [built_in, *ports])

    plug()
    return plug


def test_no_board_says_what_to_do(plug_in):
    with pytest.raises(link.NoBoard, match=r"Plug one in.*capgauge emulate"):
        link.find_port()


def test_the_one_usb_port_is_found_and_a_given_port_wins(plug_in):
    plug_in("first")
    assert link.find_port() == "first"
    assert link.find_port("other") == "other"


def test_two_boards_are_both_named(plug_in):
    plug_in("first", "second")
    with pytest.raises(UserError, match=r"first.*second.*--port"):
        link.find_port()


def test_an_emulator_is_found_while_it_runs_but_never_chosen_over_a_real_board(plug_in):
    with link.announce("emulated"):
        assert link.find_port() == "emulated"
        plug_in("real")
        with pytest.raises(UserError, match=r"emulated.*real.*--port"):
            link.find_port()
    assert link.find_port() == "real"


def test_a_private_emulator_is_known_as_one_but_never_chosen(plug_in):
    with link.announce("private", public=False):
        assert link.is_emulated("private")
        with pytest.raises(link.NoBoard):
            link.find_port()


def test_a_killed_emulator_is_forgotten(plug_in, tmp_path):
    code = "from capgauge_host.link import announce\nwith announce('p'): input('up\\n')"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        assert link.find_port() == "p"
        process.kill()
        process.wait()
    assert not link.is_emulated("p")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (serial.SerialException(errno.EACCES, "denied"), "no permission.*dialout"),
        (serial.SerialException(errno.EBUSY, "busy"), "is busy. Close"),
        (serial.SerialException("could not open port: PermissionError(13)"), "is busy. Close"),
        (serial.SerialException(errno.ENOENT, "absent"), "no port P. Plug"),
    ],
)
def test_a_port_that_will_not_open_says_what_to_do(monkeypatch, error, remedy):
    def refuse(_self):
        raise error

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(UserError, match=remedy):
        link.Console("P").ask("status")


def test_an_ordinary_file_is_not_written_to(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(UserError, match="cannot be opened as a serial port"):
        link.Console(str(tmp_path / "notes")).ask("status")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_board_without_micropython_says_what_to_do(monkeypatch):
    monkeypatch.setattr(link.wire, "_ANSWER_S", 0.2)
    silent = open_port()
    try:
        with pytest.raises(UserError, match=r"No MicroPython answers.*micropython\.org"):
            link.Board(silent.name).__enter__()
        with pytest.raises(UserError, match=r"No gauge answered.*without MicroPython"):
            link.Console(silent.name).ask("status")
    finally:
        silent.close()


@pytest.mark.skipif(os.name != "posix", reason="watches pyserial's Unix calls")
@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_rts_is_never_asserted_without_dtr_which_would_reset_an_esp32(monkeypatch, platform):
    # (DTR, RTS). Unix raises both as it opens a port; Windows opens it in the state asked for.
    states = [(platform == "linux",) * 2]
    monkeypatch.setattr(link.wire, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(
        serial.Serial, "_update_dtr_state", lambda s: states.append((s.dtr, states[-1][1]))
    )
    monkeypatch.setattr(
        serial.Serial, "_update_rts_state", lambda s: states.append((states[-1][0], s.rts))
    )
    port = open_port()
    try:
        with link.Console(port.name):
            assert states[-1] == (True, True)  # a Pico needs DTR, and an ESP32 then needs RTS
    finally:
        port.close()
    assert (False, True) not in states
    assert states[-1] == (True, False)
