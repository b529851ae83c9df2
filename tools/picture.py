# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Qt flowgraph without a screen, and saves a picture of its window as it opens."""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image


def compiled(flowgraph: Path, folder: str) -> Any:
    """The flowgraph's class."""
    subprocess.run(["grcc", "--output", folder, flowgraph], check=True, stdout=subprocess.DEVNULL)
    (script,) = Path(folder).glob("*.py")
    sys.path.insert(0, folder)
    return getattr(importlib.import_module(script.stem), script.stem)


def shrink(picture: Path) -> None:
    """To a palette, which takes a third of the bytes."""
    with Image.open(picture) as image:
        reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    reduced.save(picture, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flowgraph", type=Path)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--seconds", type=float, default=15)
    parser.add_argument("--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--set", nargs=2, action="append", default=[], metavar=("SLIDER", "VALUE"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # In that folder, Qt finds no stored size of the window.
        os.environ |= {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": folder}
        os.environ["GR_CONF_LOG_LOG_LEVEL"] = "error"
        from gnuradio.chantrack.blocks._panel import opening_size
        from PyQt5 import QtCore, QtWidgets

        application = QtWidgets.QApplication([])
        window = compiled(options.flowgraph, folder)()
    for name, value in options.set:
        slider = getattr(window, f"_{name}_win")
        slider.findChild(QtWidgets.QDoubleSpinBox).setValue(float(value))
    # It would not grow beyond the virtual screen, which is small.
    window.resize(QtCore.QSize(*options.size) if options.size else opening_size(window))
    window.show()
    window.start()
    QtCore.QTimer.singleShot(round(1000 * options.seconds), application.quit)
    application.exec_()
    saved = window.grab().save(str(options.picture))
    window.stop()
    window.wait()
    for label in window.findChildren(QtWidgets.QLabel):
        print(label.text())
    if not saved:
        sys.exit(f"cannot write {options.picture}")
    shrink(options.picture)


if __name__ == "__main__":
    main()
