# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the C++ side, and says in plain words why if it cannot."""

import importlib
import sys
from pathlib import Path


def _explain(error: ImportError) -> str:
    here = Path(__file__).parent
    builds = [path.name for path in here.glob("_native*.so")]
    text = str(error)
    if not builds:
        return f"{here} holds no compiled module. Build it, with ./run or with cmake."
    if "unknown base type" in text:
        return (
            "it was built with another pybind11 or compiler than GNU Radio was. Remove the build "
            "folder, and build again with the system's pybind11 (pybind11-dev), not pip's."
        )
    if any(words in text for words in ("shared object", "undefined symbol", "chantrack.so")):
        return (
            f"a library is missing or has changed ({text}). After an upgrade of GNU Radio, "
            "build again; after an installation, run sudo ldconfig."
        )
    if isinstance(error, ModuleNotFoundError) and "_native" in text:
        return f"it was built as {builds[0]}, but this is Python {sys.version.split()[0]}."
    return f"GNU Radio does not load in {sys.executable} ({text})."


try:
    importlib.import_module("._native", __package__)
except ImportError as error:
    raise ImportError(
        f"gr-chantrack cannot load: {_explain(error)} `chantrack doctor` checks the rest."
    ) from error
