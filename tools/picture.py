# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Qt flowgraph without a screen, and saves a picture of its window."""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


def compiled(flowgraph: Path, folder: str) -> Any:
    """The flowgraph's class."""
    subprocess.run(["grcc", "--output", folder, flowgraph], check=True, stdout=subprocess.DEVNULL)
    (script,) = Path(folder).glob("*.py")
    sys.path.insert(0, folder)
    return getattr(importlib.import_module(script.stem), script.stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flowgraph", type=Path)
    parser.add_argument("picture")
    parser.add_argument("--seconds", type=float, default=8)
    options = parser.parse_args()
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["GR_CONF_LOG_LOG_LEVEL"] = "error"
    from PyQt5 import QtCore, QtWidgets

    application = QtWidgets.QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        window = compiled(options.flowgraph, folder)()
    window.resize(1240, 580)
    window.show()
    window.start()
    QtCore.QTimer.singleShot(round(1000 * options.seconds), application.quit)
    application.exec_()
    saved = window.grab().save(options.picture)
    window.stop()
    window.wait()
    for label in window.findChildren(QtWidgets.QLabel):
        print(label.text())
    if not saved:
        sys.exit(f"cannot write {options.picture}")


if __name__ == "__main__":
    main()
