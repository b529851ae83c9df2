# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures, drawn without a screen."""

from __future__ import annotations

from typing import Any

import numpy as np

_MARKERS = "osv^DxP*<>h"


def figure(rows: int, columns: int, width: float = 5.2, height: float = 4.0) -> tuple[Any, Any]:
    """A figure and its axes, as a flat array."""
    from matplotlib.figure import Figure

    made = Figure(figsize=(width * columns, height * rows), dpi=110, layout="constrained")
    axes = np.ravel(made.subplots(rows, columns, squeeze=False))
    for axis in axes:
        axis.grid(alpha=0.3)
    return made, axes


def plain_text(text: str) -> str:
    """A user's text, in which Matplotlib is to see no mathematics."""
    return text.replace("$", r"\$")


def curve_style(number: int) -> dict[str, str]:
    marker = _MARKERS[number % len(_MARKERS)]
    return {"color": f"C{number % 10}", "marker": marker, "fillstyle": "none"}


def draw_intervals(axis: Any, x: Any, intervals: Any, label: str, number: int) -> None:
    """A curve and its band on a logarithmic scale, from a value, a low and a high for each x."""
    values, lows, highs = np.transpose(intervals)
    style = curve_style(number)
    axis.semilogy(x, values, label=plain_text(label), **style)
    axis.fill_between(x, lows, highs, color=style["color"], alpha=0.15, linewidth=0)
