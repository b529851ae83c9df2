# SPDX-License-Identifier: GPL-3.0-or-later
"""The `chantrack` command."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Sequence

from .._version import __version__
from . import _compare, _doctor, _experiments, _radio, _reproduce, _sound


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="chantrack", description="Channel tracking for OFDM links."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    _experiments.add_commands(commands)
    _reproduce.add_commands(commands)
    _radio.add_commands(commands)
    _compare.add_commands(commands)
    _sound.add_commands(commands)
    _doctor.add_arguments(commands.add_parser("doctor", help="check the installation"))
    options = parser.parse_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # ends as tidily as Ctrl-C
    try:
        return options.run(options) or 0
    except (ValueError, OSError) as error:
        print(f"chantrack: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("chantrack: interrupted", file=sys.stderr)
        return 130
