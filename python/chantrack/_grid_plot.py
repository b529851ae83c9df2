# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a resource grid."""

from __future__ import annotations

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

# By kind, from -3 up. The colours of the data are told apart by the colour-blind too.
_OTHERS = {"unknown": "#bbbbbb", "known": "#000000", "empty": "#ffffff"}
_DATA = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")
_MARGIN = 2  # empty carriers that are shown on each side
_MOST_SHOWN = 300  # with more carriers, a pilot would be narrower than a pixel


def draw(kinds: NDArray[np.int8], sizes: list[int], axes: Axes | None) -> Axes:
    """`sizes` holds the number of points of each constellation."""
    if axes is None:
        axes = pyplot.subplots(figsize=(10, 4.5), constrained_layout=True)[1]
    names = [*_OTHERS, *(f"data {index}: {size} points" for index, size in enumerate(sizes))]
    colours = [*_OTHERS.values(), *(_DATA[index % len(_DATA)] for index in range(len(sizes)))]
    rows, fft_len = kinds.shape
    first = -(fft_len // 2)
    axes.imshow(
        kinds.astype(int) + len(_OTHERS),
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(first - 0.5, first + fft_len - 0.5, rows - 0.5, -0.5),
    )
    used = first + np.flatnonzero((kinds != -1).any(axis=0))
    axes.set(xlabel="carrier", ylabel="symbol", xlim=(used[0] - _MARGIN, used[-1] + _MARGIN))
    if len(used) > _MOST_SHOWN:
        shown = used[(len(used) - _MOST_SHOWN) // 2 :][:_MOST_SHOWN]
        title = f"the middle {_MOST_SHOWN} of {len(used)} carriers"
        axes.set(xlim=(shown[0] - 0.5, shown[-1] + 0.5), title=title)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    present = np.unique(kinds).astype(int) + len(_OTHERS)
    handles = [Patch(facecolor=colours[i], edgecolor="grey", label=names[i]) for i in present]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return axes
