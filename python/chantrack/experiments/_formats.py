# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats as a sweep names them: "wlan", "dvbt:mode=8k", "mine.json" or "mine.GRID"."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import layouts
from .._arguments import array, choice, positive
from .._estimator import explained
from .._format import CONSTELLATIONS, OfdmFormat, constellation_points
from .._grid import Cell, Layout, ResourceGrid
from ._link import FORMATS
from ._specs import options_in, source_of, users_module

STANDARDS = ("ieee80211a", "dvbt", "lte_downlink")
_LTE_SPACING = 15e3


@dataclass(frozen=True)
class Format:
    layout: Layout | None  # None for one of FORMATS, which a scenario makes itself
    samp_rate: float | None
    fixed: dict[str, Any]  # the settings of a scenario that it decides
    from_file: bool = False

    def digest(self) -> str:
        """Of what it means, so that a file may be saved again or get a comment."""
        parts: Any = self.layout.__reduce__()[1] if self.layout else ()
        if isinstance(self.layout, ResourceGrid):
            parts = *parts[:-1], *parts[-1]
        values = [np.rint(1e4 * np.ravel(each).astype(complex).view(float)) for each in parts]
        text = repr([each.astype(int).tolist() for each in values])
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def read_text(path: Path) -> str:
    raw = path.read_bytes()
    return raw.decode(json.detect_encoding(raw), errors="replace")


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file, in whichever encoding it was saved."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if twice := [key for key, value in pairs if value is not found[key]]:
            raise ValueError(f"it has {twice[0]} twice")
        return found

    try:
        found = json.loads(read_text(path), object_pairs_hook=once_each)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"cannot read {path} as JSON: {error}") from None
    if not isinstance(found, dict):
        raise ValueError(f"{path} must hold a JSON object, with names and values in braces")
    return found


def _standard(name: str, options: dict[str, Any], constellation: str) -> tuple[ResourceGrid, float]:
    if name == "ieee80211a":
        return layouts.ieee80211a(constellation=constellation, **{"data_len": 100} | options), 20e6
    if name == "dvbt":
        return layouts.dvbt(constellation=constellation, **options), 64e6 / 7
    cell = layouts.lte_downlink(**{"cell_id": 0, "resource_blocks": 6} | options)
    loaded = np.where(cell.kinds == Cell.UNKNOWN, 0, cell.kinds)
    grid = ResourceGrid(loaded, cell.values, cell.cp_lens, constellation)
    return grid, _LTE_SPACING * grid.fft_len


def _from_json(path: Path) -> tuple[Layout, Any]:
    fields = read_json(path)
    samp_rate = fields.pop("samp_rate", None)
    try:
        choice("alamouti", fields.get("alamouti", False), (False, True))
        for name in ("data_carriers", "pilot_carriers"):
            if fields.get(name) is not None:
                fields[name] = array(name, fields[name], float, 1)
        if isinstance(count := fields.get("training_symbols"), float) and count.is_integer():
            fields["training_symbols"] = int(count)  # as some JSON writers save it
        return OfdmFormat(**fields), samp_rate
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _from_python(path: Path, member: str | None) -> tuple[Layout, Any]:
    source = source_of(path)
    try:
        names = vars(users_module(str(path.absolute()), source))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} failed:\n{explained(error)}") from None
    found = [name for name, each in names.items() if isinstance(each, (OfdmFormat, ResourceGrid))]
    if not found:
        raise ValueError(f"{path} has no variable that is an OfdmFormat or a ResourceGrid")
    if member not in found and (member or len(found) > 1):
        listed = " or ".join(f"{path.with_suffix('')}.{name}" for name in found)
        raise ValueError(f"name the format in {path} as {listed}")
    return names[member or found[0]], names.get("samp_rate")


def _name_of(points: Any) -> str:
    names = (name for name in CONSTELLATIONS if np.array_equal(constellation_points(name), points))
    return next(names, f"{len(points)} points")


def _from_file(text: str) -> Format:
    path = Path(text).expanduser()
    module, _, member = str(path).rpartition(".")
    script = Path(module.removesuffix(".py") + ".py")
    if path.is_file():
        layout, rate = (
            _from_python(path, None) if path.suffix.lower() == ".py" else _from_json(path)
        )
    elif member != "json" and script.is_file():
        layout, rate = _from_python(script, member)
    else:
        raise ValueError(
            f"format is {text!r}, but must be one of {', '.join((*FORMATS, *STANDARDS))}, a JSON "
            "or Python file that exists, or such as mine.GRID for a variable in mine.py"
        )
    if rate is not None:
        name = f"samp_rate in {text}"
        rate = positive(name, float(array(name, rate, float, 0)))
    if isinstance(layout, OfdmFormat):
        if layout.data_len is None:
            raise ValueError(f"data_len in {text} is None, but a sweep needs frames that end")
        sender = {"streams": layout.streams, "alamouti": layout.alamouti}
        return Format(
            layout, rate, sender | {"constellation": _name_of(layout.constellation)}, True
        )
    kinds = np.unique(layout.kinds[layout.kinds >= 0])
    if not len(kinds):
        raise ValueError(f"the grid in {text} has no data cells, whose errors a sweep could count")
    names = " and ".join(_name_of(layout.constellations[kind]) for kind in kinds)
    return Format(layout, rate, {"streams": 1, "alamouti": False, "constellation": names}, True)


def read_format(text: str, constellation: str) -> Format:
    """A file has its own constellation."""
    if text in FORMATS:
        return Format(None, FORMATS[text], {})
    if (name := text.partition(":")[0]) not in STANDARDS:
        return _from_file(text)
    options = options_in(text)
    if "constellation" in options:
        raise ValueError(f"{text}: give the constellation with --constellation")
    try:
        return Format(*_standard(name, options, constellation), {"streams": 1, "alamouti": False})
    except (TypeError, ValueError) as error:
        raise ValueError(f"{text}: {error}") from None
