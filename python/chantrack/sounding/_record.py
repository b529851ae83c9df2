# SPDX-License-Identifier: GPL-3.0-or-later
"""From a sounder's snapshots to the file, in two passes, with temporary files between them."""

from __future__ import annotations

import itertools
import json
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._version import __version__
from . import _doppler
from ._delay import Paths, find_paths, spread, steering
from ._file import ONE_ANTENNA, SEVERAL_ANTENNAS, Writer
from ._smoothing import Smoother
from ._snapshots import REPEAT, Array, Sounder
from ._spool import Spool
from ._steady import Steadier

# Over the noise at one delay: what a path must have if that noise is known well, and what is added
# to that, over the root of the number of looks. With one look, noise passes once in 200 delays.
_LEAST_MARGIN, _CHANCE_MARGIN = 1.3, 4.0
_UNEVEN = 2.0  # two cells' sequences are alike at some delays, more than noise would be


class _Antennas:
    """A spool for each. Where they are pooled, each counts by the inverse of its noise."""

    def __init__(self, spools: list[Spool]) -> None:
        self.spools, self.heard = spools, [each for each in spools if each.covariance.any()]

    @property
    def best(self) -> Spool:
        return max(self.heard, key=_snr)

    def weighted(self) -> Iterator[tuple[float, Spool]]:
        noise = self.best.mean("noise_var")
        return ((noise / each.mean("noise_var") / len(self.heard), each) for each in self.heard)

    def column(self, name: str) -> Iterator[Array]:
        """Blocks of snapshots x antennas x frequencies."""
        columns = (spool.column(name) for spool in self.spools)
        return (np.stack(blocks, axis=1) for blocks in zip(*columns, strict=True))


def _snr(spool: Spool) -> float:
    return spool.mean("signal_var") / (spool.mean("cell_noise_var") or np.inf)


def _margin(spool: Spool) -> float:
    passed = spool.mean("smoothed_noise_var") / spool.mean("noise_var")
    looks = max(spool.measured * passed, 1)
    repeated_looks = REPEAT * passed  # however long it lasts
    chance = looks**-0.5 + _UNEVEN * spool.repeated_share / min(repeated_looks, repeated_looks**0.5)
    return _LEAST_MARGIN + _CHANCE_MARGIN * chance


def _paths_of(antennas: _Antennas) -> Paths:
    pairs, best = list(antennas.weighted()), antennas.best
    covariance = np.sum([weight * spool.covariance for weight, spool in pairs], axis=0)
    noises = [weight * each.mean("smoothed_noise_var") * each.noise_shape for weight, each in pairs]
    return find_paths(covariance, best.probe, np.sum(noises, axis=0), _margin(best))


def _doppler_of(antennas: _Antennas, paths: Paths) -> _doppler.Doppler | None:
    best = antennas.best
    basis = _doppler.components(steering(best.probe.frequencies, paths.delays), paths.powers)
    periodogram, noise = _doppler.Periodogram(), 0.0
    for weight, spool in antennas.weighted():
        scale = (weight * len(antennas.heard)) ** 0.5  # the periodogram takes their mean
        noise += weight * spool.mean("noise_var") * np.sum(spool.noise_shape @ abs(basis) ** 2)
        for first, end in itertools.pairwise(itertools.chain(spool.segments, [spool.count])):
            for window in _doppler.windows(first, end - first):
                blocks = spool.column("response", *window)
                periodogram.add(scale * np.concatenate([each @ basis for each in blocks]))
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


def _figures_of_each(antennas: _Antennas) -> dict[str, Any]:
    """Their levels, and the magnitude of the correlation between each two responses."""
    products = np.zeros((len(antennas.spools),) * 2, complex)
    for block in antennas.column("smoothed"):
        products += np.tensordot(block.astype(complex), block.conj(), ((0, 2), (0, 2)))
    sizes = np.sqrt(np.diag(products).real)
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    return {
        "antennas": [
            {"level_db": _decibels(each.mean("signal_var")), "snr_db": _decibels(_snr(each))}
            if each in antennas.heard
            else {"level_db": None, "snr_db": None}
            for each in antennas.spools
        ],
        "correlation": (abs(products) * np.outer(scales, scales)).round(4).tolist(),
    }


def _write(
    file: IO[bytes],
    antennas: _Antennas,
    paths: Paths,
    doppler: _doppler.Doppler | None,
    summary: dict[str, Any],
) -> None:
    spool, spools = antennas.best, antennas.spools
    probe, count, first = spool.probe, spool.count, paths.delays[0]
    rows = (count,) if len(spools) == 1 else (count, len(spools))
    scale = np.mean([each.mean("signal_var") for each in spools]) ** -0.5
    to_response = (scale * steering(probe.frequencies, -first)[:, 0]).astype(np.complex64)
    to_fitted = paths.to_taps @ steering(probe.frequencies, paths.delays).T
    covariance = np.mean([each.covariance for each in spools], axis=0)
    fitted = np.vdot(to_fitted, covariance.T @ to_fitted).real / len(to_response)
    to_taps = (paths.to_taps / np.sqrt(fitted)).astype(np.complex64)
    with zipfile.ZipFile(file, "w") as archive:
        writer = Writer(archive, summary["format_version"])
        writer.add("summary", json.dumps(summary, indent=2))
        writer.add("snapshot_rate", probe.snapshot_rate)
        writer.add_blocks("times", (count,), float, spool.column("time"))
        writer.add("segments", np.array(spool.segments, np.int64))
        writer.add_blocks("measured", (count,), bool, spool.column("measured"))
        writer.add("frequencies", probe.frequencies)
        response = (each * to_response for each in antennas.column("response"))
        writer.add_blocks("response", (*rows, len(to_response)), np.complex64, response)
        writer.add("delays", paths.delays - first)
        writer.add("powers", paths.powers / paths.powers.sum())
        taps = (np.tensordot(each, to_taps, 1) for each in antennas.column("smoothed"))
        writer.add_blocks("taps", (*rows, len(paths.delays)), np.complex64, taps)
        shares = doppler.shares if doppler else np.zeros(0)
        bins = (np.arange(len(shares)) - len(shares) // 2) / _doppler.BINS
        writer.add("doppler_frequencies", bins * probe.snapshot_rate)
        writer.add("doppler_spectrum", shares)


def record(
    sounder: Sounder,
    batches: Iterable[Array],
    scratch: Path | None,
    file: IO[bytes],
    source: dict[str, Any],
) -> None:
    """Write the sounder's `batches` to `file`, with a summary that includes `source`.

    Temporary files go into the folder `scratch`, or into the system's.
    """
    rest = filter(len, batches)
    if (first := next(rest, None)) is None:
        raise ValueError(sounder.failure())
    probe = sounder.probe
    steadier = Steadier(probe)
    smoothers = [Smoother(probe, antenna) for antenna in range(probe.antennas)]
    with ExitStack() as files:
        spools = [
            Spool(files.enter_context(tempfile.TemporaryFile(dir=scratch)), probe)
            for _ in smoothers
        ]
        for window in steadier.run(itertools.chain([first], rest)):
            for smoother, spool in zip(smoothers, spools, strict=True):
                for batch in smoother.run(window):
                    spool.add(batch)
        if not spools[0].measured or not (antennas := _Antennas(spools)).heard:
            raise ValueError(sounder.failure())
        paths = _paths_of(antennas)
        doppler = _doppler_of(antennas, paths)
        summary = {
            "format_version": ONE_ANTENNA if probe.antennas == 1 else SEVERAL_ANTENNAS,
            "made_by": __version__,
            **source,
            **sounder.facts(),
            "carrier_offset": steadier.carrier_offset,
            "clock_offset_ppm": 1e6 * steadier.clock_offset,
            **_figures(antennas.best, paths, doppler),
            **(_figures_of_each(antennas) if probe.antennas > 1 else {}),
        }
        _write(file, antennas, paths, doppler, summary)
