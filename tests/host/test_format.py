"""Files from a float32 board, decoded by the tables of docs/format.md and by the gauge."""

import re
import struct
import zlib

import pytest

from capgauge import Gauge, RestedVoltage, ocv
from capgauge.sensors.ina228 import INA228
from capgauge_host.emulator.cell import Cell
from capgauge_host.emulator.chips import bus, ina228
from support import ROOT

CODES = {"u8": "B", "u16": "H", "u32": "I", "i32": "i", "f32": "f"}
BLOCKS = (ROOT / "tests" / "host" / "format_1.txt").read_text().split("\n\n")[1:]
FILES = {name: bytes.fromhex(text) for name, text in (block.split("\n", 1) for block in BLOCKS)}


def decode(heading, data):
    """The fields of the table under this heading, and where they end. They must leave no gap."""
    page = (ROOT / "docs" / "format.md").read_text("utf-8")
    section = page.split(f"## {heading}\n")[1].split("\n## ")[0]
    fields, end = {}, 0
    for at, count, kind, name in re.findall(
        r"^\| (\d+) \| (?:(\d+) × )?(\w+) \| `(\w+)`", section, re.M
    ):
        assert int(at) == end
        layout = struct.Struct(f"<{count}{CODES[kind]}")
        values = layout.unpack_from(data, end)
        fields[name], end = values if count else values[0], end + layout.size
    return fields, end


def payload(name):
    return FILES[name][7:-4]


@pytest.mark.parametrize("name", FILES)
def test_each_file_has_the_documented_frame(name):
    header, end = decode("A file", FILES[name])
    assert (bytes(header["magic"]), header["version"], end) == (b"CG", 1, 7)
    assert header["length"] == len(payload(name)) and header["sequence"] % 2 == name.endswith("b")
    assert FILES[name][-4:] == zlib.crc32(FILES[name][:-4]).to_bytes(4, "little")


def test_the_documented_fields_hold_what_the_gauge_lived_through():
    learned, end = decode("The learned record", payload("learned.b"))
    assert end == len(payload("learned.b"))
    assert (learned["pairs"], learned["nominal_ah"], learned["pair_age_s"]) == (3, 3, 21_700)
    assert learned["forgetting"] == pytest.approx(0.98) and not any(learned["refused"])
    c1, c2, *_ = learned["sums"]
    assert c2 / c1 / learned["k"] == pytest.approx(2.5, rel=0.05)

    snapshot, end = decode("The open record", payload("open.b"))
    assert (snapshot["age_s"], snapshot["rest_ms"], snapshot["still"]) == (21_700, 3_000_000, 1)
    assert snapshot["uv"] == pytest.approx(Cell(2.5, soc=0.359).ocv_v * 1e6, abs=300)
    tied = payload("learned.b")[:71] + struct.pack("<If", learned["setup"], 312.5e-9 / 54)
    assert snapshot["tie"] == zlib.crc32(tied)
    count = int.from_bytes(payload("open.b")[end + 2 :], "big")
    assert count * 312.5e-9 / 54 == pytest.approx(1.1)  # the net discharge, in Ah

    entry, end = decode("The history record", payload("history.a")[32:])
    assert (entry["pairs"], entry["age_s"], end) == (3, 21_700, 16)
    assert abs(entry["capacity_ah"] - 2.5) < 0.1 < entry["bound_ah"]


def test_the_gauge_opens_the_files_and_writes_the_same_bytes(tmp_path):
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    chip = ina228.INA228(Cell(2.5))
    INA228(bus.Bus(chip), 0.015)
    chip.registers[ina228.SUVL] |= payload("open.b")[110]  # the tag of a chip that kept counting
    meter = INA228(bus.Bus(chip), 0.015)
    gauge = Gauge(meter, RestedVoltage(meter, ocv.NMC), 3, forgetting=0.98, folder=str(tmp_path))
    assert gauge.status()["notes"] == [] and gauge.save()
    assert (tmp_path / "learned.a").read_bytes() == FILES["learned.a"]  # nothing had changed
    assert (tmp_path / "open.a").read_bytes()[7:-4] == payload("open.b")
