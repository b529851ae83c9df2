# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, memory and latency."""

from __future__ import annotations

import platform
import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import channels, digital, gr

from .. import _native
from .._fading import fade
from .._format import OfdmFormat
from .._track import track
from ..blocks._channel import fading_channel
from ..blocks._packets import ofdm_rx
from ..radio._packet_io import PacketSink
from ..reference import modulate
from ._link import Array
from ._liquid import liquid_rate
from ._loads import Load, Packets, Stream
from ._packets import OPTIONS, faded_bursts
from ._scaling import scaling
from ._stopwatch import Rate, calling, stored, stream_seconds, streaming
from ._table import Table
from ._thesis import gaussian

_PATHS = [0, 1, 2, 3]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    model = name[1] if name else platform.machine()
    return f"{model}, {_native.vector_path()} path, GNU Radio {gr.version()}"


def _guarded(fft_len: int, cp_len: int, edge: int, constellation: str = "qpsk") -> OfdmFormat:
    return OfdmFormat(
        fft_len, cp_len, constellation, [k for k in range(-edge, edge + 1) if k], (), (), 1, 69
    )


def _signal(fmt: OfdmFormat, samples: int) -> Array:
    shape = samples // fmt.symbol_len, len(fmt.data_carriers)
    sent = modulate(np.random.default_rng(0).integers(0, len(fmt.constellation), shape), fmt)
    return fade(sent, 0.01 / fmt.fft_len, delays=_PATHS, noise_var=0.0025)[0]


def _tracking(samples: Array, fmt: OfdmFormat, **options: Any) -> Rate:
    return partial(calling, len(samples), partial(track, samples, fmt, **options))


def _receiving(samples: Array, repeats: int) -> Rate:
    return partial(streaming, samples, repeats, partial(ofdm_rx, **OPTIONS))


def _pairs(size: int) -> Iterator[tuple[str, str, Rate, Rate]]:
    import scipy.fft

    for length, count in ((500, size // 6000), (96, size // 3000)):
        y = faded_bursts(count, length, "equal4", 0.003, 34, 0)
        stock = partial(streaming, y, 1, partial(digital.ofdm_rx, **OPTIONS))
        yield f"ofdm_rx, {length}-byte packets", "digital.ofdm_rx", _receiving(y, 10), stock
    x = gaussian(np.random.default_rng(0), size // 3)
    ours = partial(streaming, x, 50, partial(fading_channel, 1e-4, delays=_PATHS))
    stock = partial(
        streaming,
        x,
        1,
        partial(channels.selective_fading_model, 8, 1e-4, False, 0, 0, _PATHS, [0.5] * 4, 8),
    )
    yield "fading_channel, 4 paths", "selective_fading_model", ours, stock
    prefix = {
        "estimator": "kalman",
        "observe": "cp",
        "taps": 4,
        "doppler": 0.01 / 128,
        "noise_var": 0.0025,
    }
    for name, fmt, options in (
        ("prefix Kalman, 128 carriers", OfdmFormat(), prefix),
        ("default tracker, 128 carriers", OfdmFormat(), {}),
        ("default tracker, 1024 carriers", _guarded(1024, 72, 300, "qam16"), {}),
    ):
        y = _signal(fmt, size)
        transform = partial(
            calling, len(y), partial(scipy.fft.fft, y.reshape(-1, fmt.symbol_len)[:, fmt.cp_len :])
        )
        yield name, "scipy.fft.fft", _tracking(y, fmt, **options), transform


def _millions(rate: Any) -> str:
    return f"{rate / 1e6:.{2 if rate < 1e6 else 1}f}"


def _median(rate: Rate, repeats: int) -> str:
    return _millions(np.median([rate() for _ in range(repeats)]))


def ratios(size: int, repeats: int) -> Table:
    table = Table("Samples a CPU second", ("ours", "MS/s", "against", "MS/s", "ratio"))
    for name, rival, ours, theirs in _pairs(size):
        rates = np.array([(ours(), theirs()) for _ in range(repeats)]) / 1e6
        first, second = np.median(rates, axis=0)
        table.add(
            name,
            f"{first:.1f}",
            rival,
            f"{second:.1f}",
            f"{np.median(rates[:, 0] / rates[:, 1]):.3g}",
        )
    return table


# Each with the SNR at which it starts to fail at fdT 0.01, in dB. A stream's is that of a code.
_LINKS: tuple[tuple[str, Load, float], ...] = (
    ("packets, QPSK", Packets(fec=False), 30),
    ("packets, QPSK, fec", Packets(), 6),
    ("packets, 64-QAM, fec", Packets(6), 17),
    ("packets, QPSK, fec, 2 antennas", Packets(antennas=2), 2),
    ("stream, QPSK", Stream(), 5),
    ("stream, 16-QAM, lag=32", Stream("qam16", lag=32), 10),
    ("stream, QPSK, 2 antennas", Stream(antennas=2), 2),
    ("stream, QPSK, 1024 carriers", Stream(fft_len=1024, delays=(0, 9, 20, 33)), 5),
    ("the same, echoes to 192 samples", Stream(fft_len=1024, delays=range(0, 193, 24)), 5),
    ("resource grid, QPSK", Stream(as_grid=True), 5),
)
# fdT, and dB over that SNR.
_CHANNELS = (0.003, 20), (0.01, 10), (0.01, 0), (0.05, 3), (0.05, -3)


def links(size: int, repeats: int, quick: bool) -> Table:
    header = ("link", "limit (dB)", *(f"fdT {fdt}, {db:+} dB" for fdt, db in _CHANNELS), "worst")
    table = Table("MS/s from an easy channel to one that fails", header)
    for name, load, limit_db in _LINKS[1:5:3] if quick else _LINKS:
        rates = []
        for fdt, db in _CHANNELS:
            samples = load.signal(size // (3 if db >= 10 else 10), fdt, limit_db + db)
            rates.append(np.median([streaming(samples, 1, load.receiver) for _ in range(repeats)]))
        table.add(name, limit_db, *(_millions(rate) for rate in (*rates, min(rates))))
    return table


def beside_liquid(size: int, repeats: int) -> Table:
    peer = liquid_rate(size // 10_000)
    title = "ofdm_rx beside liquid-dsp" + ("" if peer else ", which is not installed")
    table = Table(title, ("packets", "fdT", "SNR (dB)", "MS/s", "liquid-dsp's", "ratio"))
    for name, load, fdt, snr_db in (
        ("QPSK", Packets(fec=False), 0.003, 30),
        ("QPSK", Packets(fec=False), 0.01, 40),
        ("QPSK, fec", Packets(), 0.01, 20),
        ("64-QAM, fec", Packets(6), 0.01, 30),
        ("QPSK, fec", Packets(), 0.05, 9),
    ):
        samples = load.signal(size // 3, fdt, snr_db)
        ours = partial(streaming, samples, 3 if snr_db > 10 else 1, load.receiver)
        rates = np.array([(ours(), peer() if peer else np.nan) for _ in range(repeats)])
        ratio = np.median(rates[:, 0] / rates[:, 1])
        table.add(name, fdt, snr_db, *map(_millions, np.median(rates, 0)), f"{ratio:.2f}")
    return table


def threads(size: int, repeats: int) -> Table:
    table = Table("MS/s on the clock, for QPSK and fec at fdT 0.05 and 7 dB", ("threads", "MS/s"))
    samples = Packets().signal(size, 0.05, 7)
    with stored(samples) as paths:
        for count in (1, 2, 4):
            receivers = (Packets(threads=count).receiver() for _ in range(repeats))
            seconds = [stream_seconds(paths, samples.size, each)[1] for each in receivers]
            table.add(count, _millions(samples.size / np.median(seconds)))
    return table


def idle(size: int, repeats: int) -> Table:
    table = Table("ofdm_rx with no packets", ("input", "MS/s"))
    noise = gaussian(np.random.default_rng(0), size // 3)
    tone = 10 * np.exp(0.3j * np.arange(len(noise)))
    for name, samples in (("noise", noise), ("a tone", noise + tone)):
        table.add(name, _median(_receiving(samples, 20), repeats))
    return table


class _Pacer(gr.sync_block):
    """Hands over one burst at once, as a radio would after a stall, and waits for its packet."""

    def __init__(self, burst: Array, count: int) -> None:
        gr.sync_block.__init__(self, "pacer", None, [np.complex64])
        self.set_output_multiple(len(burst))
        self._burst, self._left = burst, count
        self.sent_at = 0.0

    def work(self, input_items: Any, output_items: Any) -> int:
        time.sleep(0.02)
        self._left -= 1
        output_items[0][: len(self._burst)] = self._burst
        self.sent_at = time.perf_counter()
        return len(self._burst) if self._left >= 0 else -1


def _delays(burst: Array, count: int, fec: bool) -> list[float]:
    top, pacer, delays = gr.top_block(), _Pacer(burst, count), []
    sink = PacketSink(lambda _: delays.append(1e3 * (time.perf_counter() - pacer.sent_at)))
    top.connect(pacer, ofdm_rx(fec=fec, **OPTIONS), sink)
    top.run()
    return delays


def latency(count: int) -> Table:
    table = Table(
        "From a whole burst's arrival to its packet",
        ("packet", "samples", "median (ms)", "worst (ms)"),
    )
    for size, fec in ((96, False), (500, False), (4091, False), (4091, True)):
        burst = faded_bursts(1, size, "flat", 1e-4, 40, 0, fec=fec)
        delays = _delays(burst, count, fec)
        table.add(
            f"{size} bytes{', fec' if fec else ''}",
            len(burst),
            f"{np.median(delays):.2f}",
            f"{max(delays):.2f}",
        )
    return table


def benchmarks(quick: bool) -> Iterator[Table]:
    size, repeats = (100_000, 1) if quick else (3_000_000, 3)
    yield ratios(size, repeats)
    yield beside_liquid(size, repeats)
    yield links(size, 1, quick)
    yield threads(size, repeats)
    yield idle(size, repeats)
    yield scaling(size, quick)
    yield latency(3 if quick else 50)
