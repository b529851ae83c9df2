# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws flowgraphs as GRC shows them, and fails if blocks or comments overlap or have errors.

It needs a display, such as that of xvfb-run.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import gi
from picture import shrink

Box = tuple[float, float, float, float]  # left, top, right, bottom


def load_platform() -> Any:
    for name, version in (("Gtk", "3.0"), ("PangoCairo", "1.0")):
        gi.require_version(name, version)
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    from gnuradio.grc.gui import Actions  # isort: skip  (first, it would import itself)

    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    for name, action in vars(Actions).items():  # as GRC is set at its first start
        if name.startswith("TOGGLE_"):
            action.set_active(bool(action.default))
    return platform


def load(platform: Any, path: Path) -> Any:
    """GRC's flowgraph looks for the main window, which only its context menu needs."""
    canvas = "gnuradio.grc.gui.canvas.flowgraph"
    with mock.patch(f"{canvas}.Gtk"), mock.patch(f"{canvas}._ContextMenu"):
        flowgraph = platform.make_flow_graph(str(path))
    flowgraph.update()
    return flowgraph


def boxes(flowgraph: Any) -> Iterator[tuple[str, Box]]:
    """Of each block with its ports, and of each comment."""
    for block in flowgraph.blocks:
        yield block.name, block.get_extents()
        if block.comment:
            yield block.name, block.get_extents_comment()


def faults(flowgraph: Any) -> Iterator[str]:
    yield from flowgraph.get_error_messages()
    for (first, a), (second, b) in itertools.combinations(boxes(flowgraph), 2):
        if first != second and a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]:
            yield f"{first} overlaps {second}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flowgraphs", type=Path, nargs="+")
    parser.add_argument("--output", type=Path, required=True, help="a folder for the pictures")
    options = parser.parse_args()
    platform = load_platform()
    from gnuradio.grc.gui.Utils import make_screenshot

    found = []
    for path in options.flowgraphs:
        flowgraph = load(platform, path)
        picture = options.output / f"{path.stem}.png"
        make_screenshot(flowgraph, str(picture))
        shrink(picture)
        found += [f"{path.name}: {fault}" for fault in faults(flowgraph)]
    sys.exit("\n".join(found) or 0)


if __name__ == "__main__":
    main()
