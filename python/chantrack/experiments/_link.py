# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of a simulated link on arrays, beside a receiver that knows the channel."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arguments import choice, warn, whole
from .._fading import fade
from .._format import OfdmFormat
from .._grid import Layout
from .._replay import first_antennas, warn_of_jumps
from .._track import TrackResult, track
from ..models import PROFILES, delay_profile
from ..reference import modulate
from ..sounding import Sounding
from ._ideal import ideal_symbols, nearest_labels
from ._specs import Spec

Array = NDArray[Any]

PERFECT = "perfect"
FORMATS = {"thesis": 1.28e6, "wlan": 1e6, "lte": 15.36e6}  # with their sample rates
_OWN_CHANNELS = {
    "equal4": ((0, 1, 2, 3), (0, 0, 0, 0)),
    "flat": ((0,), (0,)),
    "indoor": ((0, 0.7, 2.3, 4.1, 6.6), (0, -2, -5, -9, -14)),
    "echo": ((0, 14), (0, 0)),
}
CHANNELS = (*_OWN_CHANNELS, *PROFILES)
_IMPULSE_DB = 30
# A path between the samples spreads over the taps as a sinc. With guard bands, two more taps on
# each side hold what matters of it, and further ones only let noise in.
_SPARE_TAPS = 2
_WHOLE_DELAY = 1e-3  # samples from a tap, at which a path spreads 55 dB under its power
_SINC_DIGITS = 12  # so that it is exactly 0 at the other taps, for a whole delay


def named_format(
    name: str, constellation: Any = "qpsk", streams: int = 1, alamouti: bool = False
) -> OfdmFormat:
    sender: dict[str, Any] = {"streams": streams, "alamouti": alamouti}
    if choice("format", name, FORMATS) == "thesis":
        return OfdmFormat(constellation=constellation, **sender)
    fft_len, cp_len, edge, training, data_len = (
        (64, 16, 26, 2, 200) if name == "wlan" else (1024, 72, 300, 1, 69)
    )
    training = max(training, streams + alamouti)  # one for each transmit antenna
    active = [k for k in range(-edge, edge + 1) if k]
    pilots = [-21, -7, 7, 21] if name == "wlan" else active[6::24]
    data = [k for k in active if k not in pilots]
    signs = np.random.RandomState(0).choice([-1, 1], (127, len(pilots)))
    return OfdmFormat(
        fft_len, cp_len, constellation, data, pilots, signs, training, data_len, **sender
    )


@functools.cache
def sounding_of(channel: str) -> Sounding | None:
    """None for one of `CHANNELS`. Any other channel is a sounding's path."""
    if channel in CHANNELS:
        return None
    if not Path(channel).expanduser().exists():
        raise ValueError(
            f"channel is {channel!r}, but must be one of {', '.join(CHANNELS)}, or the file or "
            "folder of a sounding"
        )
    return Sounding(channel)


def channel_paths(channel: str, samp_rate: float) -> tuple[Any, Any]:
    """Delays in samples and powers in dB."""
    if sounding := sounding_of(channel):
        return sounding.delays * samp_rate, 10 * np.log10(sounding.powers)
    return _OWN_CHANNELS[channel] if channel in _OWN_CHANNELS else delay_profile(channel, samp_rate)


@dataclass(frozen=True)
class Scenario:
    format: str = "thesis"
    constellation: str = "qpsk"
    channel: str = "equal4"
    model: str = "jakes"  # any other holds the taps for a symbol
    samp_rate: float = FORMATS["thesis"]
    doppler: float = 100.0
    snr_db: float = 20.0  # mean power of an active carrier over the noise on it
    impulse_prob: float = 0.0
    frames: int = 10
    antennas: int = 1
    correlation: str = "low"
    streams: int = 1
    alamouti: bool = False
    own: Layout | None = field(default=None, compare=False)  # what `format` is, if not of FORMATS

    def layout(self) -> OfdmFormat:
        if isinstance(self.own, OfdmFormat):
            return self.own
        return named_format(self.format, self.constellation, self.streams, self.alamouti)

    @property
    def transmitters(self) -> int:
        return self.streams + self.alamouti

    @property
    def cell_power(self) -> float:
        """The mean of a data cell from one antenna."""
        if self.own is None:
            return 1.0
        if isinstance(self.own, OfdmFormat):
            return float(np.mean(abs(self.own.constellation) ** 2))
        powers = np.array([np.mean(abs(points) ** 2) for points in self.own.constellations])
        return float(powers[self.own.kinds[self.own.kinds >= 0]].mean())

    @property
    def noise_var(self) -> float:
        """Two transmit antennas send twice the power, and so get twice the noise."""
        return self.transmitters * self.cell_power * 10 ** (-self.snr_db / 10)

    def fading(self, fmt: Layout) -> dict[str, Any]:
        """As arguments of `fading_channel`."""
        delays, powers_db = channel_paths(self.channel, self.samp_rate)
        gains: dict[str, Any] = {
            "doppler": self.doppler,
            "powers_db": powers_db,
            "model": self.model,
            "hold": 1 if self.model == "jakes" else round(fmt.symbol_len),
        }
        if self.antennas * self.transmitters > 1:
            gains["correlation"] = self.correlation
        if sounding := sounding_of(self.channel):
            taps = first_antennas(sounding, self.antennas)
            gains = {"replay": taps, "replay_rate": sounding.snapshot_rate}
        return gains | {
            "samp_rate": self.samp_rate,
            "delays": delays,
            "noise_var": self.noise_var,
            "impulse_prob": self.impulse_prob,
            "impulse_var": self.noise_var * 10 ** (_IMPULSE_DB / 10) if self.impulse_prob else 0,
        }

    @property
    def prefix(self) -> int:
        """The shortest."""
        layout = self.own or self.layout()
        return layout.cp_len if isinstance(layout, OfdmFormat) else min(layout.cp_lens)

    def spare_taps(self) -> int:
        """Those that paths between the samples need on each side, as far as the prefix has room."""
        delays = channel_paths(self.channel, self.samp_rate)[0]
        if np.allclose(delays, np.rint(delays), atol=_WHOLE_DELAY):
            return 0
        return int(np.clip((self.prefix - round(max(delays)) - 1) // 2, 0, _SPARE_TAPS))

    def truth(self, spare: int = 0) -> dict[str, Any]:
        """What an estimator can be told of it, with `spare` taps before the paths and after."""
        delays, powers_db = channel_paths(self.channel, self.samp_rate)
        taps = np.arange(-spare, round(max(delays)) + 1 + spare)
        shares = np.sinc(np.subtract.outer(taps, delays)).round(_SINC_DIGITS) ** 2
        powers = shares @ 10 ** (np.array(powers_db) / 10)
        return {
            "doppler": self.doppler,
            "noise_var": self.noise_var,
            "tap_powers": powers / powers.sum(),
        }


def estimator_options(spec: str | Spec, scenario: Scenario, spare: int = 0) -> dict[str, Any]:
    """Arguments of `track` for a text such as "kalman:told,observe=cp", and perhaps `early`."""
    spec = Spec.read(spec) if isinstance(spec, str) else spec
    return spec.options(scenario.truth(spare), ("early",)) | {"samp_rate": scenario.samp_rate}


def tracked(samples: Array, fmt: Layout, spec: Spec, scenario: Scenario) -> TrackResult:
    """The symbols are cut `early` samples early, which puts as many taps before the first path.

    The channel comes back at the timing of the samples.
    """
    spare = scenario.spare_taps() if spec.is_told_taps else 0
    options = estimator_options(spec, scenario, spare)
    early = whole("early", options.pop("early", spare), 0, scenario.prefix)
    late = np.pad(samples, ((0, 0), (early, 0)))[:, : samples.shape[1]]
    with spec.blamed():
        out = track(late, fmt, channel=True, **options)
    size = fmt.fft_len
    carriers = (
        np.array(fmt.data_carriers) if isinstance(fmt, OfdmFormat) else np.arange(size) - size // 2
    )
    turns = np.exp(2j * np.pi * early * carriers / size).astype(np.complex64)
    return replace(out, channel=out.channel * turns) if early else out


def data_rows(fmt: OfdmFormat, symbols: int) -> Array:
    training = fmt.training_len
    return np.arange(symbols) % (training + (fmt.data_len or symbols)) >= training


def point_errors(symbols: Array, labels: Array, points: Array) -> int:
    """Wrong bits of the nearest points, against the labels that were sent."""
    spacing = np.sort(abs(points[:, None] - points), axis=1)[:, 1].min()
    far = abs(symbols - points[labels]) >= spacing / 2  # the rest are surely right
    wrong = nearest_labels(symbols[far], points) ^ labels[far]
    return int(np.unpackbits(wrong.astype(np.uint16).view(np.uint8)).sum())


def bit_errors(symbols: Array, labels: Array, fmt: OfdmFormat) -> int:
    """The same, where a missing symbol counts as 0."""
    return point_errors(fitted(symbols, labels.shape), labels, fmt.constellation)


def fitted(rows: Array, shape: tuple[int, ...]) -> Array:
    """With as many rows as `shape` has: cut, or filled up with zeros."""
    if len(rows) >= shape[0]:
        return rows[: shape[0]]
    return np.concatenate([rows, np.zeros((shape[0] - len(rows), *shape[1:]), rows.dtype)])


def _early(delays: Any, fmt: OfdmFormat) -> int:
    """Samples of the prefix that the perfect receiver's FFT takes in."""
    return max(int(fmt.cp_len - max(delays)) // 2, 0)


def symbol_gains(gains: Array, delays: Any, fmt: OfdmFormat) -> Array:
    """Each path's mean gain over each symbol's FFT, from its gain at each sample."""
    start = fmt.cp_len - _early(delays, fmt)
    bodies = gains.reshape(-1, fmt.symbol_len, *gains.shape[1:])[:, start:]
    return bodies[:, : fmt.fft_len].mean(axis=1)


def perfect_receiver(
    received: Array, gains: Array, delays: Any, fmt: OfdmFormat, rows: Any = None
) -> tuple[Array, Array]:
    """The data carriers and their true channel, from each path's mean gain in each symbol.

    Any axes for antennas, as `fade` gives them, come first in both. `rows` picks the symbols,
    by default the data symbols.
    """
    rows = data_rows(fmt, len(gains)) if rows is None else rows
    early = _early(delays, fmt)
    symbols = received.reshape(*received.shape[:-1], len(gains), -1)
    bodies = symbols[..., rows, fmt.cp_len - early :][..., : fmt.fft_len]
    carriers = np.array(fmt.data_carriers)
    found = np.fft.fft(bodies, norm="ortho")[..., carriers] * np.exp(
        2j * np.pi * early * carriers / fmt.fft_len
    )
    return found, np.moveaxis(gains[rows], 0, -2) @ np.exp(
        -2j * np.pi * np.outer(delays, carriers) / fmt.fft_len
    )


def through_channel(
    sent: Array, fmt: Layout, scenario: Scenario, rng: np.random.Generator
) -> tuple[Array, Array, Any]:
    """The samples at each antenna and the paths' gains, as `fade` gives them, and the delays."""
    fading = scenario.fading(fmt) | {"seed": int(rng.integers(2**62))}
    if "replay" in fading:  # anywhere on its way there and back
        fading["replay_start"] = rng.uniform(0, 2 * len(fading["replay"]) / fading["replay_rate"])
    return *fade(sent, antennas=scenario.antennas, **fading), fading["delays"]


def run_link(
    scenario: Scenario, estimators: tuple[Spec, ...], seed: tuple[int, ...]
) -> dict[str, tuple[float, float]]:
    """Each estimator's bit error rate and mean squared channel error, on the same samples."""
    rng = np.random.default_rng(seed)
    fmt = scenario.layout()
    shape = fmt.streams, scenario.frames * (fmt.data_len or 0), len(fmt.data_carriers)
    labels = rng.integers(0, len(fmt.constellation), shape)
    received, gains, delays = through_channel(modulate(labels, fmt), fmt, scenario, rng)
    carriers, channel = perfect_receiver(received, symbol_gains(gains, delays, fmt), delays, fmt)
    bits = labels.size * fmt.bits_per_carrier

    def by_symbol(values: Any) -> Array:
        """As a row for each data symbol."""
        rows = np.moveaxis(values, -2, 0)
        return rows.reshape(len(rows), math.prod(rows.shape[1:]))

    sent, true = by_symbol(labels), by_symbol(channel)
    ideal = by_symbol(ideal_symbols(carriers, channel, fmt))
    results = {PERFECT: (bit_errors(ideal, sent, fmt) / bits, 0.0)}
    for spec in estimators:
        out = tracked(received, fmt, spec, scenario)
        error = np.mean(abs(fitted(by_symbol(out.channel), true.shape) - true) ** 2)
        results[spec.text] = bit_errors(by_symbol(out.symbols), sent, fmt) / bits, float(error)
    return results


def warn_of_replay(scenario: Scenario) -> None:
    """Of what a sounding cannot show of this link."""
    if sounding := sounding_of(scenario.channel):
        fmt, width = scenario.own or scenario.layout(), sounding.summary.get("bandwidth", np.inf)
        carriers = fmt.data_carriers if isinstance(fmt, OfdmFormat) else np.where(fmt.kinds >= 0)[1]
        warn_of_jumps(sounding)
        if np.ptp(carriers) / fmt.fft_len * scenario.samp_rate > width:
            warn(
                f"the format {scenario.format} is wider than the {width / 1e6:.3g} MHz that "
                f"{scenario.channel} has measured; beyond them, the channel is extrapolated"
            )


def check(scenario: Scenario, estimators: tuple[Spec, ...]) -> None:
    """Raise now whatever ValueError a run would."""
    fmt = scenario.own or scenario.layout()
    if not -100 <= scenario.snr_db <= 200:
        raise ValueError(f"snr_db is {scenario.snr_db}, but must be from -100 to 200")
    silence = fade(
        np.zeros((scenario.transmitters, 0)), antennas=scenario.antennas, **scenario.fading(fmt)
    )[0]
    for spec in estimators:
        tracked(silence, fmt, spec, scenario)
