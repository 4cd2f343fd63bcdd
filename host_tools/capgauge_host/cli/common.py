"""Arguments and output that several commands share."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], None],
    *,
    port: bool = False,
    reports: bool = True,
) -> argparse.ArgumentParser:
    """Add a command whose help is `run`'s docstring."""
    parser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    if port:
        parser.add_argument("--port", help="serial port (default: the one board plugged in)")
    if reports:
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def positive(text: str) -> float:
    """An argument type: a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero, such as 2.5")
    return value


def plot_path(text: str) -> Path:
    """An argument type: where a picture can be written, checked before the work begins."""
    path = Path(text)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"{text!r} does not end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}; make it first")
    return path


def print_json(report: object) -> None:
    print(json.dumps(report, allow_nan=False), flush=True)


def note(message: str) -> None:
    """Tell the user something without disturbing standard output."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show progress on standard error. Call what this yields with the fraction done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1)
            yield lambda done: bar.update(task, completed=done)
        return

    from time import monotonic

    last_s = monotonic()

    def now_and_then(done: float) -> None:
        nonlocal last_s
        if monotonic() - last_s > 5:
            last_s = monotonic()
            note(f"{label}: {done:.0%}")

    yield now_and_then
