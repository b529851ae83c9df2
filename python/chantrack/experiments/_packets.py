# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link beside GNU Radio's own, on the same faded samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
from gnuradio import blocks, digital, gr

from .._fading import fade
from ..blocks._packets import ofdm_equalizer_tracking, ofdm_rx, ofdm_tx
from ..radio._packet_io import LENGTH_KEY
from ._link import Array, channel_paths
from ._table import Table

OPTIONS: dict[str, Any] = {"bps_payload": 2, "scramble_bits": True}
GAP = 400


def bursts(packets: Array, **options: Any) -> Array:
    """Rows of bytes as bursts with gaps, at unit power on a payload carrier."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    tagger = blocks.stream_to_tagged_stream(1, 1, packets.shape[1], LENGTH_KEY)
    top.connect(
        blocks.vector_source_b(packets.ravel().tolist()), tagger, ofdm_tx(**OPTIONS | options), sink
    )
    top.run()
    # The DFT gives a factor of 8, and QPSK has a magnitude of 2.
    scale = 16 if (OPTIONS | options)["bps_payload"] == 2 else 8
    rows = np.reshape(sink.data(), (len(packets), -1)) / scale
    return np.pad(np.pad(rows, ((0, 0), (GAP, 0))).ravel(), (0, 10 * GAP)).astype(np.complex64)


def faded_bursts(
    count: int, size: int, channel: str, fdt: float, snr_db: float, seed: int, **options: Any
) -> Array:
    sent = bursts(np.random.default_rng(seed).integers(0, 256, (count, size)), **options)
    delays, powers_db = channel_paths(channel, 1)
    return fade(
        sent,
        fdt / 64,
        delays=delays,
        powers_db=powers_db,
        noise_var=10 ** (-snr_db / 10),
        seed=seed,
    )[0]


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


def delivered(receiver: Any, samples: Array) -> int:
    """Bytes that pass their CRC."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples.tolist()), receiver, sink)
    top.run()
    return len(sink.data())


def packet_link(quick: bool, seed: int) -> Iterator[Table]:
    count, size = 100 if quick else 1000, 500
    cases = (
        ("static", "indoor", 0, 30),
        ("fdT 0.003", "indoor", 0.003, 30),
        ("fdT 0.01", "equal4", 0.01, 40),
        ("fdT 0.02", "indoor", 0.02, 40),
        ("fdT 0.01", "equal4", 0.01, 20),
    )
    header = (
        "channel",
        "SNR (dB)",
        "digital.ofdm_rx",
        "with our equalizer",
        "chantrack.ofdm_rx",
        "with fec",
    )
    table = Table(f"Share delivered of {count} QPSK packets of {size} bytes", header)
    for label, channel, fdt, snr_db in cases:
        plain, coded = (
            faded_bursts(count, size, channel, fdt, snr_db, seed, fec=fec) for fec in (False, True)
        )
        trials = [
            (receiver, plain)
            for receiver in (digital.ofdm_rx(**OPTIONS), stock_with_tracking(), ofdm_rx(**OPTIONS))
        ]
        trials.append((ofdm_rx(fec=True, **OPTIONS), coded))
        table.add(
            f"{channel}, {label}",
            snr_db,
            *(f"{delivered(*trial) / (count * size):.3f}" for trial in trials),
        )
    yield table
