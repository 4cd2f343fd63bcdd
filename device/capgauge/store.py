"""Bytes that survive a power cut: two files, overwritten in turn, each with a checksum."""

import os
import struct
from binascii import crc32

from capgauge.runtime import const

VERSION = const(1)
_MAGIC = const(b"CG")
_HEADER = const("<2sBHH")  # magic, version, sequence, length
_HEADER_BYTES = const(7)
_ENOENT = const(2)
_EROFS = const(30)
_EFBIG = const(27)


class Store:
    """The newest of a series of records. `damage` is None, or what the last `load` found wrong."""

    def __init__(self, folder: str, name: str = "learned") -> None:
        self._folder = str(folder)
        self._paths = ["%s/%s.%s" % (folder, name, slot) for slot in "ab"]
        self.damage: str | None = None
        self.too_new = False

    def _scan(self) -> "tuple[tuple[int, int, bytes] | None, list[str]]":
        """The newest whole record as (slot, sequence, data), and the damaged files."""
        newest, damaged = None, []
        self.too_new = False
        for slot, path in enumerate(self._paths):
            try:
                with open(path, "rb") as file:
                    record = file.read(_HEADER_BYTES)
                    record += file.read(min(os.stat(path)[6], 0x10004))
            except OSError as error:
                if error.args[0] != _ENOENT:
                    damaged.append(path)
                continue
            body = record[:-4]
            # The checksum comes first, so that a flipped bit is never taken for a new version.
            if len(body) < _HEADER_BYTES or record[-4:] != struct.pack("<I", crc32(body)):
                damaged.append(path)
                continue
            magic, version, sequence, length = struct.unpack_from(_HEADER, body)
            if magic == _MAGIC and version > VERSION:
                self.too_new = True
            elif (magic, version, length) != (_MAGIC, VERSION, len(body) - _HEADER_BYTES):
                damaged.append(path)
            elif not newest or (sequence - newest[1]) & 0xFFFF < 0x8000:
                newest = slot, sequence, body[_HEADER_BYTES:]
        return newest, damaged

    def _upgrade(self) -> str:
        return "%s was written by a newer capgauge. Upgrade capgauge to read it." % self._folder

    def load(self) -> "bytes | None":
        newest, damaged = self._scan()
        self.damage = None
        if self.too_new:
            self.damage = self._upgrade()
            return None
        if damaged:
            self.damage = "Damaged: %s. %s" % (
                ", ".join(damaged),
                "Fell back to the last whole record."
                if newest
                else "No record is readable, so this starts afresh. The files are kept as *.bad.",
            )
        return newest[2] if newest else None

    def save(self, data: bytes) -> None:
        """Raises only OSError, and then the newest whole record is as it was."""
        newest, damaged = self._scan()
        if self.too_new:
            raise OSError(_EROFS, self._upgrade())
        if len(data) > 0xFFFF:
            raise OSError(_EFBIG, "A record holds at most 65535 bytes.")
        if newest:
            slot, sequence = 1 - newest[0], (newest[1] + 1) & 0xFFFF
        else:
            slot = sequence = 0
            self._make_folder()
            if damaged:
                self.set_aside()
        record = struct.pack(_HEADER, _MAGIC, VERSION, sequence, len(data)) + data
        with open(self._paths[slot], "wb") as file:
            file.write(record + struct.pack("<I", crc32(record)))

    def set_aside(self) -> None:
        """Rename the files to *.bad: they may be all that is left of years of learning."""
        for path in self._paths:
            name = path.rsplit("/", 1)[1]
            names = os.listdir(self._folder)
            if name in names:
                if name + ".bad" in names:
                    os.remove(path + ".bad")
                os.rename(path, path + ".bad")

    def _make_folder(self) -> None:
        parts = self._folder.split("/")
        for depth in range(len(parts)):
            try:
                os.mkdir("/".join(parts[: depth + 1]) or "/")
            except OSError:
                pass  # It exists, or opening the file will say what is wrong.
