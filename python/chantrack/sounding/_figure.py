# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a sounding."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._delay import steering
from ._snapshots import Array
from ._words import findings, headline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._file import Sounding

_COLUMNS = 1200  # of the response, which is about one for each pixel
_GAINS_DB = (-25, 10)  # a Rayleigh channel is within them for 99.7 % of the time
_DEPTH_DB = 45  # of the delay profile and the Doppler spectrum
_DOPPLER_REACH = 6  # spreads on each side; a Jakes spectrum ends at 1.4


def _decibels(powers: Array) -> Array:
    return 10 * np.log10(np.maximum(powers, np.finfo(np.float32).tiny))


def _picked(sounding: Sounding) -> tuple[Array, Array]:
    """Evenly spaced times, and antennas x paths of the nearest taps; NaN where there are none."""
    first, last = np.inf, -np.inf
    for times in sounding._blocks("times"):
        first, last = min(first, times[0]), times[-1]
    step = 1 / sounding.snapshot_rate
    wanted = np.linspace(first, last, min(round((last - first) / step) + 1, _COLUMNS))
    near = max(step, (last - first) / _COLUMNS)
    picked = np.full((len(wanted), sounding.antennas, len(sounding.delays)), np.nan, np.complex64)
    distances = np.full(len(wanted), near)
    for times, taps in zip(sounding._blocks("times"), sounding._blocks("taps"), strict=True):
        nearest = np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(int)
        better = abs(times[nearest] - wanted) < distances
        picked[better], distances[better] = (
            taps[nearest[better]].reshape(-1, *picked.shape[1:]),
            abs(times[nearest] - wanted)[better],
        )
    return wanted, picked


def _draw_responses(panels: list[Axes], sounding: Sounding) -> None:
    times, taps = _picked(sounding)
    frequencies, (low, high) = sounding.frequencies, _GAINS_DB
    for antenna, axes in enumerate(panels):
        gains = _decibels(abs(steering(frequencies, sounding.delays) @ taps[:, antenna].T) ** 2)
        mesh = axes.pcolormesh(
            times, frequencies / 1e6, gains, vmin=low, vmax=high, shading="nearest"
        )
        axes.figure.colorbar(mesh, ax=axes, label="gain (dB)", pad=0.01)
        title = "Response" if len(panels) == 1 else f"Response at antenna {antenna}"
        axes.set(title=title, ylabel="frequency (MHz)")
    panels[-1].set(xlabel="time (s)")


def _draw_profile(axes: Axes, sounding: Sounding) -> None:
    delays, levels = 1e6 * sounding.delays, _decibels(sounding.powers)
    axes.stem(delays, levels, bottom=-_DEPTH_DB, basefmt=" ")
    resolution = 1e6 / sounding.summary["bandwidth"]
    axes.set(xlabel="delay (us)", ylabel="share of the power (dB)", ylim=(-_DEPTH_DB, 2))
    axes.set(xlim=(-resolution, 1.05 * delays[-1] + resolution))
    axes.set(title=f"Delay profile, at a resolution of {resolution:.2g} us")
    axes.grid(alpha=0.3)


def _draw_doppler(axes: Axes, sounding: Sounding) -> None:
    frequencies, shares = sounding.doppler_frequencies, sounding.doppler_spectrum
    if not len(shares):
        axes.set(title="Doppler spectrum: the segments are too short", xticks=[], yticks=[])
        return
    spread, resolution = (sounding.summary[f"doppler_{name}"] for name in ("spread", "resolution"))
    reach = min(_DOPPLER_REACH * (spread + 2 * resolution), frequencies[-1])
    axes.plot(frequencies, _decibels(shares / shares.max()), linewidth=1)
    axes.set(xlabel="shift (Hz)", ylabel="density (dB)", xlim=(-reach, reach), ylim=(-_DEPTH_DB, 2))
    axes.set(title=f"Doppler spectrum, at a resolution of {resolution:.3g} Hz")
    axes.grid(alpha=0.3)


def draw(sounding: Sounding) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6 + 2 * sounding.antennas), dpi=110, layout="constrained")
    places = figure.add_gridspec(sounding.antennas + 1, 2)
    rows = range(sounding.antennas)
    _draw_responses([figure.add_subplot(places[row, :]) for row in rows], sounding)
    _draw_profile(figure.add_subplot(places[-1, 0]), sounding)
    _draw_doppler(figure.add_subplot(places[-1, 1]), sounding)
    figure.suptitle(f"{headline(sounding.summary)}\n{findings(sounding.summary)}")
    return figure
