"""The file system in the emulated Pico's flash, laid out as the official firmware expects."""

from collections.abc import Mapping

from littlefs import LittleFS, LittleFSError

from capgauge_host.errors import UserError

START = 0xA0000
_BLOCK_BYTES = 4096
_BLOCKS = 352


def build_image(files: Mapping[str, bytes]) -> bytes:
    """A littlefs image that holds `files`, a mapping of board paths to contents."""
    # The firmware silently reformats a file system of a newer littlefs version.
    disk = LittleFS(
        block_size=_BLOCK_BYTES, block_count=_BLOCKS, prog_size=256, disk_version=0x00020000
    )
    try:
        for path, data in files.items():
            if folder := path.strip("/").rpartition("/")[0]:
                disk.makedirs(folder, exist_ok=True)
            with disk.open(path, "wb") as file:
                file.write(data)
    except (LittleFSError, OSError) as error:
        raise UserError(f"{path} does not fit in the emulated Pico's flash ({error}).") from error
    disk.unmount()
    return bytes(disk.context.buffer)
