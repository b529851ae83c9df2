# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

CONSTELLATIONS = ("bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256")


class _Help(argparse.HelpFormatter):
    """Shows the defaults that say something."""

    def _get_help_string(self, action: argparse.Action) -> str:
        default = action.default
        if default is None or isinstance(default, bool) or default == argparse.SUPPRESS:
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


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints warnings as the command's own, with no line of source."""
    with warnings.catch_warnings(record=True) as doubts:
        yield
    for message in dict.fromkeys(str(doubt.message) for doubt in doubts):
        print(f"chantrack: warning: {message}", file=sys.stderr)
