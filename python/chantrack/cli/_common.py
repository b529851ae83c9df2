# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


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
    return parser.add_argument


def between(low: int, high: float = float("inf")) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(
                f"{text} is not from {low} to {high}" if high < 1e18 else f"{text} is under {low}"
            )
        return int(text)

    return whole_number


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
