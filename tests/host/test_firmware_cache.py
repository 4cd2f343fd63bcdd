"""Where the firmware comes from. The package index is replaced by an archive made here."""

import hashlib
import io
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from capgauge_host.emulator import EmulatedPico, firmware
from capgauge_host.errors import UserError

IMAGE = b"the official image"


@pytest.fixture
def index(monkeypatch, tmp_path):
    class Index:
        serves = IMAGE
        downloads = 0
        together = threading.Barrier(1)

    def download(folder):
        Index.downloads += 1
        with tarfile.open(folder / "carrier.tar.gz", "w:gz") as archive:
            member = tarfile.TarInfo("tests/binaries/pico.uf2")
            member.size = len(Index.serves)
            archive.addfile(member, io.BytesIO(Index.serves))
        Index.together.wait(10)
        return folder / "carrier.tar.gz"

    images = {"1.25.0": ("pico.uf2", hashlib.sha256(IMAGE).hexdigest())}
    monkeypatch.setattr(firmware, "IMAGES", images)
    monkeypatch.setattr(firmware, "_download", download)
    monkeypatch.setattr(firmware.platformdirs, "user_cache_path", lambda *_, **__: tmp_path)
    return Index


def test_the_image_is_fetched_once_and_again_only_if_damaged(index):
    firmware.find_firmware()
    image = firmware.find_firmware("1.25.0")
    assert (image.read_bytes(), index.downloads) == (IMAGE, 1)
    image.write_bytes(IMAGE[:5])
    assert (firmware.find_firmware().read_bytes(), index.downloads) == (IMAGE, 2)


def test_two_that_start_together_both_get_the_whole_image(index, tmp_path):
    index.together = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        images = list(pool.map(lambda _: firmware.find_firmware().read_bytes(), range(2)))
    assert images == [IMAGE, IMAGE]
    assert [path.name for path in tmp_path.iterdir()] == ["pico.uf2"]


def test_an_image_with_the_wrong_hash_is_refused_with_the_way_round(index, tmp_path):
    index.serves = b"something else"
    with pytest.raises(UserError, match=r"hash.*micropython\.org.*--firmware"):
        firmware.find_firmware()
    assert not list(tmp_path.iterdir())


def test_a_given_file_is_used_without_any_download(index, tmp_path):
    (tmp_path / "mine.uf2").write_bytes(b"mine")
    assert firmware.find_firmware(tmp_path / "mine.uf2") == tmp_path / "mine.uf2"
    with pytest.raises(UserError, match="no firmware file"):
        firmware.find_firmware(tmp_path / "absent.uf2")
    assert index.downloads == 0


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", bytes(2048)])
def test_a_file_that_is_no_image_is_refused(tmp_path, content):
    (tmp_path / "bad.uf2").write_bytes(content)
    with pytest.raises(UserError, match=r"bad\.uf2.*RPI_PICO"):
        EmulatedPico(tmp_path / "bad.uf2")
