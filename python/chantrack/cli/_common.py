# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands share."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

RANGES = "START:STEP:STOP gives a range with both ends"
_LONGEST_RANGE = 1000  # a longer one is a slip of the finger


class _Help(argparse.HelpFormatter):
    """Shows the defaults that say something."""

    def _get_help_string(self, action: argparse.Action) -> str:
        default = action.default
        if default in (None, [], argparse.SUPPRESS) or isinstance(default, bool):
            return action.help or ""
        shown = " ".join(map(str, default)) if isinstance(default, (list, tuple)) else default
        return f"{action.help} (default: {shown})"


def add_command(
    commands: Any, run: Callable[[argparse.Namespace], int | None]
) -> Callable[..., Any]:
    """Add a function as the command of its name, and return that command's add_argument."""
    text = run.__doc__ or ""
    summary = text[0].lower() + text[1:].split(".")[0]
    parser = commands.add_parser(
        run.__name__, help=summary, description=text, formatter_class=_Help
    )
    parser.set_defaults(run=run)
    # By itself, argparse takes -5:5:20 and -1e3 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    return parser.add_argument


def between(low: int, high: float = float("inf")) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(
                f"{text} is not from {low} to {high}" if high < 1e18 else f"{text} is under {low}"
            )
        return int(text)

    return whole_number


def _numbers(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(text)]
        start, step, stop = map(Decimal, text.split(":"))  # so that 0:0.1:1 holds 0.3 itself
        steps = (stop - start) / step
        fits = steps == 0 or 1 <= steps < _LONGEST_RANGE
    except (ValueError, ArithmeticError):
        raise ValueError(f"{text!r} is not a number, nor a range such as 0:5:30") from None
    if not fits:
        raise ValueError(
            f"{text} means from {start} to {stop} in steps of {step}, but a range has 2 to "
            f"{_LONGEST_RANGE} values; write START:STEP:STOP"
        )
    return [float(start + count * step) for count in range(int(steps) + 1)]


class Numbers(argparse.Action):
    """One list of all the numbers and ranges after a flag."""

    def __init__(self, **options: Any) -> None:
        super().__init__(nargs="+", **options)

    def __call__(self, parser: Any, options: Any, texts: Any, flag: str | None = None) -> None:
        try:
            setattr(options, self.dest, [value for text in texts for value in _numbers(text)])
        except ValueError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def check_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Raise if these files cannot go into --output."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but --output names a folder")
    for path in (folder / name for name in names):
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists; choose another --output, or give --overwrite")


@contextmanager
def new_folder(path: Path) -> Iterator[None]:
    """One that was made here is not left empty."""
    made = not path.exists()
    path.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        if made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints warnings as the command's own, with no line of source."""
    with warnings.catch_warnings(record=True) as doubts:
        yield
    for message in dict.fromkeys(str(doubt.message) for doubt in doubts):
        print(f"chantrack: warning: {message}", file=sys.stderr)
