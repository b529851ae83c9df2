# SPDX-License-Identifier: GPL-3.0-or-later
"""The thesis's link as a flowgraph, with each estimator on the same received signal."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._format import OfdmFormat
from ..blocks._channel import fading_channel
from ..blocks._meters import error_meter, nmse_db
from ..blocks._ofdm import (
    channel_estimator,
    cp_insert,
    ofdm_modulator,
    one_tap_equalizer,
    soft_demapper,
)
from ._link import (
    Array,
    Scenario,
    bit_errors,
    check,
    data_rows,
    estimator_options,
    named_format,
    perfect_receiver,
)
from ._plots import figure
from ._specs import Spec
from ._table import Table

# What the thesis tells each of its filters, and how the table says so.
_PUBLISHED = {
    "kalman": ("told,observe=cp", "taps, Doppler, noise"),
    "hinf": ("told,observe=cp,noise_var=none", "taps, Doppler"),
    "dual_kalman": ("taps=4,observe=cp", "number of taps"),
    "dual_hinf": ("taps=4,observe=cp", "number of taps"),
}
SHOWN = (*_PUBLISHED, "auto")


def thesis_spec(name: str) -> str:
    return f"{name}:{_PUBLISHED[name][0]}" if name in _PUBLISHED else name


class _Receiver:
    """An estimator, equalizer and demapper, with a meter and probes."""

    def __init__(
        self, top: Any, bits: Any, signal: Any, fmt: OfdmFormat, options: dict[str, Any]
    ) -> None:
        width = len(fmt.data_carriers)
        estimator, equalizer, demapper = (
            channel_estimator(fmt, **options),
            one_tap_equalizer(fmt),
            soft_demapper(fmt),
        )
        self.meter, self._channel = error_meter(), blocks.vector_sink_c(width)
        top.connect(signal, estimator)
        for port in range(3):
            top.connect((estimator, port), (equalizer, port))
        top.connect(equalizer, demapper, (self.meter, 1))
        top.connect(bits, (self.meter, 0))
        top.connect((estimator, 1), self._channel)
        self._width = width

    def channel(self) -> Array:
        return np.reshape(self._channel.data(), (-1, self._width))


def run_demo(scenario: Scenario, names: tuple[str, ...], seed: int, picture: Path) -> Table:
    check(scenario, tuple(Spec.read(thesis_spec(name)) for name in names))
    fmt = named_format(scenario.format, scenario.constellation)
    shape = (scenario.frames * (fmt.data_len or 0), len(fmt.data_carriers), fmt.bits_per_carrier)
    bits = np.random.default_rng(seed).integers(0, 2, shape, np.uint8)
    stream = bits.ravel().tolist()
    fading = scenario.fading(fmt)
    paths = len(fading["delays"])

    top, channel = gr.top_block(), fading_channel(seed=seed, **fading)
    received, gains = blocks.vector_sink_c(), blocks.vector_sink_c(paths)
    top.connect(
        blocks.vector_source_b(stream),
        ofdm_modulator(fmt),
        cp_insert(fmt.fft_len, fmt.cp_len),
        channel,
        received,
    )
    middle = blocks.keep_m_in_n(
        gr.sizeof_gr_complex * paths, 1, fmt.symbol_len, fmt.symbol_len // 2
    )
    top.connect((channel, 1), middle, gains)
    # Each meter has its own copy of the bits: a shared buffer would have to span the whole chain.
    receivers = {
        name: _Receiver(
            top,
            blocks.vector_source_b(stream),
            channel,
            fmt,
            estimator_options(thesis_spec(name), scenario),
        )
        for name in names
    }
    top.run()

    taps = np.reshape(gains.data(), (-1, paths))
    carriers, truth = perfect_receiver(np.array(received.data()), taps, fading["delays"], fmt)
    labels = bits @ (1 << np.arange(fmt.bits_per_carrier)[::-1])
    fdt = scenario.doppler / scenario.samp_rate * fmt.fft_len
    title = (
        f"{scenario.constellation}, {scenario.snr_db:g} dB, "
        f"Doppler {scenario.doppler:g} Hz (fdT {fdt:g}), {bits.size} bits"
    )
    header = "estimator", "observes", "is told", "channel NMSE (dB)", "bit error rate"
    table, energy = Table(title, header), np.sum(abs(truth) ** 2)
    channels = {name: receiver.channel() for name, receiver in receivers.items()}
    for name, receiver in receivers.items():
        about = ("prefix", _PUBLISHED[name][1]) if name in _PUBLISHED else ("symbol", "nothing")
        table.add(
            name,
            *about,
            f"{nmse_db(np.sum(abs(channels[name] - truth) ** 2), energy):.1f}",
            f"{receiver.meter.ber():.2e}",
        )
    table.add(
        "perfect knowledge",
        "",
        "the channel",
        "",
        f"{bit_errors(carriers / truth, labels, fmt) / bits.size:.2e}",
    )
    _draw(fmt, taps, carriers, channels[names[-1]], names[-1], title).savefig(picture)
    return table


def _draw(
    fmt: OfdmFormat, taps: Array, carriers: Array, channel: Array, name: str, title: str
) -> Any:
    drawing, (left, before, after) = figure(1, 3, width=4.6, height=4.3)
    times = np.flatnonzero(data_rows(fmt, len(taps)))[: len(channel)]
    shown = times < 300
    steering = np.exp(
        -2j * np.pi * np.outer(np.arange(taps.shape[1]), fmt.data_carriers) / fmt.fft_len
    )
    tracked = channel[shown] @ np.linalg.pinv(steering)
    for tap in range(taps.shape[1]):
        left.plot(abs(taps[:300, tap]), color=f"C{tap}", alpha=0.45, linewidth=3)
        left.plot(times[shown], abs(tracked[:, tap]), ".", color=f"C{tap}", markersize=2)
    left.set(title=f"True taps (lines) and {name} (dots)", xlabel="symbol", ylabel="magnitude")
    points = slice(None, None, max(carriers.size // 12000, 1) | 1)
    for axis, values, label in (
        (before, carriers, "Received"),
        (after, carriers / channel, "Equalized"),
    ):
        axis.plot(values.real.ravel()[points], values.imag.ravel()[points], ".", markersize=1)
        axis.set(title=label, xlabel="I", ylabel="Q", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    drawing.suptitle(title)
    return drawing
