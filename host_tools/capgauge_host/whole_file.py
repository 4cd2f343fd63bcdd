"""Writes a file on the host that appears only once it is whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from capgauge_host.errors import UserError


@contextmanager
def whole_file(path: str | Path, remedy: str) -> Iterator[TextIO]:
    """If the block fails, `path` is as it was. `remedy` ends the message for a failed write."""
    target = Path(path).resolve()
    partial = target.with_name(f".capgauge-{os.getpid()}.part")
    try:
        with partial.open("w", encoding="utf-8") as file:
            yield file
        partial.replace(target)
    except OSError as error:
        raise UserError(f"{path} cannot be written ({error.strerror}). {remedy}") from error
    finally:
        if partial.exists():
            partial.unlink()
