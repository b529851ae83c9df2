# SPDX-License-Identifier: GPL-3.0-or-later
"""From a sounder's snapshots to the file, in two passes, with a temporary file between them."""

from __future__ import annotations

import itertools
import json
import sys
import zipfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from .._version import __version__
from . import _doppler
from ._delay import Paths, find_paths, spread, steering
from ._file import FORMAT_VERSION, Writer
from ._smoothing import Smoother
from ._snapshots import REPEAT, Array, Sounder
from ._spool import Spool
from ._steady import Steadier

# Over the noise at one delay: what a path must have if that noise is known well, and what is added
# to that, over the root of the number of looks. With one look, noise passes once in 200 delays.
_LEAST_MARGIN, _CHANCE_MARGIN = 1.3, 4.0
_UNEVEN = 2.0  # two cells' sequences are alike at some delays, more than noise would be


def _paths_of(spool: Spool) -> Paths:
    noise = spool.mean("smoothed_noise_var")
    passed = noise / spool.mean("noise_var")
    looks = max(spool.measured * passed, 1)
    repeated_looks = REPEAT * passed  # however long it lasts
    chance = looks**-0.5 + _UNEVEN * spool.repeated_share / min(repeated_looks, repeated_looks**0.5)
    margin = _LEAST_MARGIN + _CHANCE_MARGIN * chance
    return find_paths(spool.covariance, spool.probe, noise * spool.noise_shape, margin)


def _doppler_of(spool: Spool, paths: Paths) -> _doppler.Doppler | None:
    basis = _doppler.components(steering(spool.probe.frequencies, paths.delays), paths.powers)
    noise = spool.mean("noise_var") * np.sum(spool.noise_shape @ abs(basis) ** 2)
    periodogram = _doppler.Periodogram()
    for first, end in itertools.pairwise(itertools.chain(spool.segments, [spool.count])):
        for window in _doppler.windows(first, end - first):
            blocks = spool.column("response", *window)
            periodogram.add(np.concatenate([each @ basis for each in blocks]))
    return periodogram.result(noise)


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, sys.float_info.min)))


def _figures(spool: Spool, paths: Paths, doppler: _doppler.Doppler | None) -> dict[str, Any]:
    probe, rate, power = spool.probe, spool.probe.snapshot_rate, spool.mean("signal_var")
    fill_error = spool.fill_error_var
    return {
        "seconds": spool.count / rate,
        "segments": len(spool.segments),
        "measured_share": spool.measured / spool.count,
        "fill_error_db": None if fill_error is None else _decibels(fill_error / power),
        "bandwidth": np.ptp(probe.frequencies) + np.diff(probe.frequencies).min(),
        "level_db": _decibels(power),
        "snr_db": _decibels(power / spool.mean("cell_noise_var")),
        "delay_spread": spread(paths.delays, paths.powers),
        "doppler_spread": doppler and doppler.spread * rate,
        "doppler_resolution": doppler and doppler.resolution * rate,
    }


def _write(
    file: IO[bytes], spool: Spool, paths: Paths, doppler: _doppler.Doppler | None, summary: str
) -> None:
    probe, count, first = spool.probe, spool.count, paths.delays[0]
    scale = spool.mean("signal_var") ** -0.5
    to_response = (scale * steering(probe.frequencies, -first)[:, 0]).astype(np.complex64)
    to_fitted = paths.to_taps @ steering(probe.frequencies, paths.delays).T
    fitted = np.vdot(to_fitted, spool.covariance.T @ to_fitted).real / len(to_response)
    to_taps = (paths.to_taps / np.sqrt(fitted)).astype(np.complex64)
    with zipfile.ZipFile(file, "w") as archive:
        writer = Writer(archive)
        writer.add("summary", summary)
        writer.add("snapshot_rate", probe.snapshot_rate)
        writer.add_blocks("times", (count,), float, spool.column("time"))
        writer.add("segments", np.array(spool.segments, np.int64))
        writer.add_blocks("measured", (count,), bool, spool.column("measured"))
        writer.add("frequencies", probe.frequencies)
        response = (each * to_response for each in spool.column("response"))
        writer.add_blocks("response", (count, len(to_response)), np.complex64, response)
        writer.add("delays", paths.delays - first)
        writer.add("powers", paths.powers / paths.powers.sum())
        taps = (each @ to_taps for each in spool.column("smoothed"))
        writer.add_blocks("taps", (count, len(paths.delays)), np.complex64, taps)
        shares = doppler.shares if doppler else np.zeros(0)
        bins = (np.arange(len(shares)) - len(shares) // 2) / _doppler.BINS
        writer.add("doppler_frequencies", bins * probe.snapshot_rate)
        writer.add("doppler_spectrum", shares)


def record(
    sounder: Sounder,
    batches: Iterable[Array],
    scratch: IO[bytes],
    file: IO[bytes],
    source: dict[str, Any],
) -> None:
    """Write the sounder's `batches` to `file`, with a summary that includes `source`."""
    rest = filter(len, batches)
    if (first := next(rest, None)) is None:
        raise ValueError(sounder.failure())
    probe = sounder.probe
    spool, steadier, smoother = Spool(scratch, probe), Steadier(probe), Smoother(probe)
    for window in steadier.run(itertools.chain([first], rest)):
        for batch in smoother.run(window):
            spool.add(batch)
    if not spool.measured or not spool.covariance.any():
        raise ValueError(sounder.failure())
    paths = _paths_of(spool)
    doppler = _doppler_of(spool, paths)
    summary = {
        "format_version": FORMAT_VERSION,
        "made_by": __version__,
        **source,
        **sounder.facts(),
        "carrier_offset": steadier.carrier_offset,
        "clock_offset_ppm": 1e6 * steadier.clock_offset,
        **_figures(spool, paths, doppler),
    }
    _write(file, spool, paths, doppler, json.dumps(summary, indent=2))
