# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link beside GNU Radio's own, on the same faded samples."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from .._fading import fade
from .._format import OfdmFormat
from ..blocks._packets import ofdm_equalizer_tracking, ofdm_rx, ofdm_tx
from ..radio._packet_io import LENGTH_KEY
from ._ideal import nearest_labels
from ._link import Array, channel_paths, named_format, perfect_receiver, symbol_gains
from ._runs import Effort
from ._table import Table
from ._tally import median_interval, outcome_interval

OPTIONS: dict[str, Any] = {"bps_payload": 2, "scramble_bits": True}
GAP = 400  # samples before each burst, with the stock plan's FFT
_FFT_LEN = 64
_LAST_GAPS = 10  # after the last burst, since the stock receiver holds samples back
_CRC_BYTES = 4


def bursts(packets: Array, **options: Any) -> Array:
    """Rows of bytes as bursts with gaps, at unit power on a payload carrier."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    tagger = blocks.stream_to_tagged_stream(1, 1, packets.shape[1], LENGTH_KEY)
    top.connect(
        blocks.vector_source_b(packets.ravel().tolist()), tagger, ofdm_tx(**OPTIONS | options), sink
    )
    top.run()
    # The DFT is not unitary, and QPSK has a magnitude of 2.
    fft_len = options.get("fft_len", _FFT_LEN)
    scale = fft_len**0.5 * (2 if (OPTIONS | options)["bps_payload"] == 2 else 1)
    rows, gap = np.reshape(sink.data(), (len(packets), -1)) / scale, GAP * fft_len // _FFT_LEN
    return np.pad(np.pad(rows, ((0, 0), (gap, 0))).ravel(), (0, _LAST_GAPS * gap)).astype(
        np.complex64
    )


def packet_numbers(samples: Array, count: int, fft_len: int = _FFT_LEN) -> Array:
    """For each sample of `bursts`, the packet that it belongs to. Gaps are split in the middle."""
    gap = GAP * fft_len // _FFT_LEN
    period = (len(samples) - _LAST_GAPS * gap) // count
    return np.clip((np.arange(len(samples)) - gap // 2) // period, 0, count - 1)


def payloads(count: int, size: int, seed: int) -> Array:
    return np.random.default_rng(seed).integers(0, 256, (count, size)).astype(np.uint8)


def faded(sent: Array, channel: str, fdt: float, snr_db: float, seed: int) -> tuple[Array, Array]:
    """The samples that arrive, and each path's gain at each."""
    delays, powers_db = channel_paths(channel, 1)
    return fade(
        sent,
        fdt / 64,
        delays=delays,
        powers_db=powers_db,
        noise_var=10 ** (-snr_db / 10),
        seed=seed,
    )


def faded_bursts(
    count: int, size: int, channel: str, fdt: float, snr_db: float, seed: int, **options: Any
) -> Array:
    return faded(bursts(payloads(count, size, seed), **options), channel, fdt, snr_db, seed)[0]


def ideal_payloads(
    sent: Array, air: tuple[Array, Array], channel: str, fmt: OfdmFormat, count: int, bits: int
) -> Iterator[tuple[Array, Array, Array]]:
    """Each payload's labels, its cells and their true channel, given the timing.

    `air` is what `faded` made of `count` bursts with so many `bits`. `fmt` has their carriers, and
    the symbols before the payload stand for its training.
    """
    (received, gains), delays = air, channel_paths(channel, 1)[0]
    points = -(-bits // fmt.bits_per_carrier)
    length = (fmt.training_len + -(-points // len(fmt.data_carriers))) * fmt.symbol_len
    period = (len(sent) - _LAST_GAPS * GAP) // count
    for end in period * np.arange(1, count + 1):
        burst = slice(end - length, end)
        means = symbol_gains(gains[burst], delays, fmt)
        clean = perfect_receiver(sent[burst], means, delays, fmt)[0]
        cells, true = perfect_receiver(received[burst], means, delays, fmt)
        labels = nearest_labels(clean.ravel()[:points], fmt.constellation)
        yield labels, cells.ravel()[:points], true.ravel()[:points]


def stock_with_tracking() -> Any:
    """digital.ofdm_rx with our equalizer on its payload, as changing that variable in GRC gives."""
    from gnuradio.digital import ofdm_txrx

    stock = digital.ofdm_equalizer_simpledfe

    def equalizer(*arguments: Any, **options: Any) -> Any:
        if options["symbols_skipped"] == 0:  # the header's
            return stock(*arguments, **options)
        return ofdm_equalizer_tracking(*arguments, **options)

    with mock.patch.object(ofdm_txrx.digital, "ofdm_equalizer_simpledfe", equalizer):
        return digital.ofdm_rx(**OPTIONS)


def received_by(receiver: Any, samples: Array) -> Any:
    """A sink with the bytes and their tags."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples.tolist()), receiver, sink)
    top.run()
    return sink


def delivered(receiver: Any, samples: Array) -> int:
    """Bytes that pass their CRC."""
    return len(received_by(receiver, samples).data())


def arrivals(receiver: Any, samples: Array, sent: Array) -> Array:
    """For each row of bytes that was sent, whether it is delivered."""
    stream = bytes(received_by(receiver, samples).data())
    return np.array([row.tobytes() in stream for row in sent])


def stock_bytes(samples: Array, size: int, threshold: float) -> dict[int, Array]:
    """What digital.ofdm_rx reads before its CRC, by number, of packets with `size` bytes.

    `threshold` is that of its detector, in place of 0.9.
    """
    from gnuradio.digital import ofdm_txrx

    detector = functools.partial(digital.ofdm_sync_sc_cfb, threshold=threshold)
    with mock.patch.multiple(
        ofdm_txrx.digital, crc32_bb=lambda *_: blocks.copy(1), ofdm_sync_sc_cfb=detector
    ):
        sink = received_by(digital.ofdm_rx(**OPTIONS), samples)
    data = np.array(sink.data(), np.uint8)
    numbers, lengths = (
        {tag.offset: pmt.to_long(tag.value) for tag in sink.tags() if str(tag.key) == key}
        for key in ("packet_num", LENGTH_KEY)
    )
    return {
        number: data[at : at + size]
        for at, number in numbers.items()
        if lengths.get(at) == size + _CRC_BYTES and at + size <= len(data)
    }


def packet_link(effort: Effort) -> Iterator[Table]:
    count, size, seed = 40 if effort.quick else 1000, 500, effort.seed
    cases = (
        ("fdT 0.003", "indoor", 0.003, 30),
        ("fdT 0.01", "equal4", 0.01, 40),
        ("fdT 0.02", "indoor", 0.02, 40),
        ("fdT 0.01", "equal4", 0.01, 20),
    )
    header = (
        "channel",
        "SNR (dB)",
        "ideal",
        "digital.ofdm_rx",
        "with our equalizer",
        "chantrack.ofdm_rx",
        "with fec",
    )
    table = Table(f"Share delivered of {count} QPSK packets of {size} bytes", header)
    data, fmt = payloads(count, size, seed), named_format("wlan")
    sent = bursts(data)
    for label, channel, fdt, snr_db in cases:
        air = faded(sent, channel, fdt, snr_db, seed)
        known = ideal_payloads(sent, air, channel, fmt, count, 8 * (size + _CRC_BYTES))
        ideal = [all(nearest_labels(y / h, fmt.constellation) == x) for x, y, h in known]
        coded = faded_bursts(count, size, channel, fdt, snr_db, seed, fec=True)
        trials = [
            (receiver, air[0])
            for receiver in (digital.ofdm_rx(**OPTIONS), stock_with_tracking(), ofdm_rx(**OPTIONS))
        ]
        trials.append((ofdm_rx(fec=True, **OPTIONS), coded))
        shares = map(
            outcome_interval, (np.array(ideal), *(arrivals(*each, data) for each in trials))
        )
        table.add(f"{channel}, {label}", snr_db, *(share.text(".2f") for share in shares))
    yield table
    yield _readings(20 if effort.quick else 400, seed)


def _readings(count: int, seed: int) -> Table:
    table = Table(
        f"What ofdm_rx reports, in the median of {count} coded packets of 300 bytes at 20 dB",
        ("fdT", "its doppler over the true one"),
    )
    for fdt in (0.003, 0.0064, 0.02, 0.05):  # the second is the tutorial's
        samples = faded_bursts(count, 300, "equal4", fdt, 20, seed, fec=True)
        tags = received_by(ofdm_rx(fec=True, **OPTIONS), samples).tags()
        read = np.array([pmt.to_double(tag.value) for tag in tags if str(tag.key) == "doppler"])
        table.add(fdt, median_interval(read * _FFT_LEN / fdt).text(".2f"))
    return table
