# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, memory and latency."""

from __future__ import annotations

import platform
import re
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, channels, digital, gr

from .. import _native
from .._fading import fade
from .._format import OfdmFormat
from .._track import track
from ..blocks._channel import fading_channel
from ..blocks._packets import ofdm_rx
from ..radio._packet_io import PacketSink
from ..reference import modulate
from ._link import Array
from ._packets import OPTIONS, faded_bursts
from ._table import Table
from ._thesis import gaussian

Rate = Callable[[], float]  # samples a CPU second
_PATHS = [0, 1, 2, 3]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    model = name[1] if name else platform.machine()
    return f"{model}, {_native.vector_path()} path, GNU Radio {gr.version()}"


def _stream_seconds(path: str, count: int, *chain: Any) -> float:
    top = gr.top_block()
    source, head = (
        blocks.file_source(gr.sizeof_gr_complex, path, True),
        blocks.head(gr.sizeof_gr_complex, count),
    )
    for block in (source, head, *chain[:-1]):
        if not isinstance(block, gr.hier_block2):
            block.set_min_output_buffer(1 << 18)  # thread switches would hide the block's own cost
    top.connect(source, head, *chain)
    began = time.process_time()
    top.run()
    return time.process_time() - began


def _streaming(samples: Array, repeats: int, make: Callable[[], Any], item_size: int) -> float:
    """Less the cost of feeding the flowgraph."""
    count = len(samples) * repeats
    with tempfile.NamedTemporaryFile() as file:
        samples.astype(np.complex64).tofile(file.name)
        seconds = _stream_seconds(file.name, count, make(), blocks.null_sink(item_size))
        feeding = _stream_seconds(file.name, count, blocks.null_sink(gr.sizeof_gr_complex))
    return count / max(seconds - feeding, seconds / 4)


def _calling(count: int, function: Callable[[], object]) -> float:
    began = time.process_time()
    function()
    return count / (time.process_time() - began)


def _guarded(fft_len: int, cp_len: int, edge: int, constellation: str = "qpsk") -> OfdmFormat:
    return OfdmFormat(
        fft_len, cp_len, constellation, [k for k in range(-edge, edge + 1) if k], (), (), 1, 69
    )


def _signal(
    fmt: OfdmFormat, samples: int, delays: Any = _PATHS, noise_var: float = 0.0025
) -> Array:
    shape = samples // fmt.symbol_len, len(fmt.data_carriers)
    sent = modulate(np.random.default_rng(0).integers(0, len(fmt.constellation), shape), fmt)
    return fade(sent, 0.01 / fmt.fft_len, delays=delays, noise_var=noise_var)[0]


def _tracking(samples: Array, fmt: OfdmFormat, **options: Any) -> Rate:
    return partial(_calling, len(samples), partial(track, samples, fmt, **options))


def _receiving(samples: Array, repeats: int, **options: Any) -> Rate:
    return partial(_streaming, samples, repeats, partial(ofdm_rx, **OPTIONS | options), 1)


def _pairs(size: int) -> Iterator[tuple[str, str, Rate, Rate]]:
    import scipy.fft

    for length, count in ((500, size // 6000), (96, size // 3000)):
        y = faded_bursts(count, length, "equal4", 0.003, 34, 0)
        stock = partial(_streaming, y, 1, partial(digital.ofdm_rx, **OPTIONS), 1)
        yield f"ofdm_rx, {length}-byte packets", "digital.ofdm_rx", _receiving(y, 10), stock
    x, item = gaussian(np.random.default_rng(0), size // 3), gr.sizeof_gr_complex
    ours = partial(_streaming, x, 50, partial(fading_channel, 1e-4, delays=_PATHS), item)
    stock = partial(
        _streaming,
        x,
        1,
        partial(channels.selective_fading_model, 8, 1e-4, False, 0, 0, _PATHS, [0.5] * 4, 8),
        item,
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
            _calling, len(y), partial(scipy.fft.fft, y.reshape(-1, fmt.symbol_len)[:, fmt.cp_len :])
        )
        yield name, "scipy.fft.fft", _tracking(y, fmt, **options), transform


def _median(rate: Rate, repeats: int) -> str:
    return f"{np.median([rate() for _ in range(repeats)]) / 1e6:.1f}"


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


def growth(size: int, repeats: int) -> Table:
    header = ("carriers", "prefix", "4 paths in 3 samples", "8 paths over 3/4 of the prefix")
    table = Table("The default tracker's MS/s, with 3/4 of the carriers in use", header)
    for fft_len, cp_len in (
        (64, 16),
        (256, 16),
        (1024, 16),
        (1024, 64),
        (1024, 256),
        (4096, 256),
        (8192, 256),
        (8192, 2048),
    ):
        fmt = _guarded(fft_len, cp_len, 3 * fft_len // 8)
        spreads = _PATHS, np.linspace(0, 0.75 * cp_len, 8).round()
        table.add(
            fft_len,
            cp_len,
            *(_median(_tracking(_signal(fmt, size, delays), fmt), repeats) for delays in spreads),
        )
    return table


def conditions(size: int, repeats: int) -> Table:
    table = Table("In other conditions", ("case", "MS/s"))
    fmt = OfdmFormat()
    y = _signal(fmt, size)[: size // 14400 * 14400]
    table.add(
        "default tracker, a run a tenth as long",
        _median(_tracking(y[: len(y) // 10], fmt), repeats),
    )
    table.add("default tracker, a whole run", _median(_tracking(y, fmt), repeats))
    table.add(
        "default tracker, 10 dB",
        _median(_tracking(_signal(fmt, size // 3, noise_var=0.1), fmt), repeats),
    )
    noise = gaussian(np.random.default_rng(0), size // 3)
    for name, samples in (
        ("noise", noise),
        ("a tone", noise + 10 * np.exp(0.3j * np.arange(len(noise)))),
    ):
        table.add(f"ofdm_rx, idle on {name}", _median(_receiving(samples, 20), repeats))
    for name, fdt, snr_db, fec in (
        ("fdT 0.02, 40 dB", 0.02, 40, False),
        ("fec, 34 dB", 0.003, 34, True),
        ("fec, fdT 0.02, 12 dB", 0.02, 12, True),
    ):
        y = faded_bursts(size // 20000, 500, "equal4", fdt, snr_db, 0, fec=fec)
        table.add(f"ofdm_rx, {name}", _median(_receiving(y, 2, fec=fec), repeats))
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


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory(size: int) -> Table:
    """Must come first, since a process's peak never falls."""
    table = Table("Peak memory of this process", ("after", "MB"))
    samples = faded_bursts(20, 500, "equal4", 0.003, 34, 0)
    table.add("starting", round(_peak_megabytes()))
    for count in (size, 30 * size):
        _receiving(samples, count // len(samples))()
        table.add(f"{count:.0e} samples through ofdm_rx", round(_peak_megabytes()))
    return table


def benchmarks(quick: bool) -> Iterator[Table]:
    size, repeats = (300_000, 1) if quick else (3_000_000, 5)
    yield memory(size)
    yield ratios(size, repeats)
    yield growth(size, repeats)
    yield conditions(size, repeats)
    yield latency(5 if quick else 50)
