# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of packets delivered in docs/interference.md."""

from typing import Any

import numpy as np
from gnuradio import blocks, chantrack, filter, gr

PACKETS, BYTES, SEEDS = 200, 300, 2
RATE = 64e3  # so that a carrier spacing is 1 kHz
SIGNAL_DB, SNR_DB = -12, 30
PATHS = (0.9, 0.3j, -0.2)
LINKS = ({"bps_payload": 2}, {"bps_payload": 2, "fec": True}, {"bps_payload": 6, "fec": True})


def beside(carrier: float, over_db: float, **more: float) -> dict[str, Any]:
    return {"interferers": [{"frequency": 1e3 * carrier, "level_db": SIGNAL_DB + over_db, **more}]}


# The options of `simulated_radio`, or the "paths".
FAULTS: dict[str, dict[str, Any]] = {
    "none": {},
    "a tone at -10 dB": beside(10.7, -10),
    "a tone at +20 dB, on a pilot": beside(7.3, 20),
    "a tone at 0 dB that drifts a carrier in 256000 samples": beside(-12, 0, drift=250),
    "a tone at +10 dB, on and off every 19200 samples": beside(4.6, 10, period=0.6),
    "a signal 3 carriers wide, at 0 dB": beside(-13, 0, bandwidth=3e3),
    "a neighbour 2 carriers wide, 4 off the edge, at +20 dB": beside(31, 20, bandwidth=2e3),
    "a DC at 0 dB that wanders, 0.05 carriers wide": beside(0, 0, bandwidth=50),
    "impulses at +30 dB on 0.2 % of the samples": {"impulse_rate": 128, "impulse_db": 18},
    "an I/Q image at -15 dB": {"iq_gain_db": 2, "iq_phase_deg": 15},
    "I and Q swapped": {"swap_iq": True},
    "a sender 0.1 carriers off, settling in 5 symbols": {"pull": 100, "pull_time": 400 / RATE},
    "an echo at -9 dB, 6 samples past the prefix": {"paths": (*PATHS, *[0] * 19, 0.35)},
}


def through(source: Any, chain: list[Any], sink: Any) -> Any:
    top = gr.top_block()
    top.connect(source, *chain, sink)
    top.run()
    return np.array(sink.data())


def received(options: dict[str, Any], fault: dict[str, Any], seed: int) -> Any:
    rng = np.random.default_rng(seed)
    radio = {name: value for name, value in fault.items() if name != "paths"}
    chain = [
        blocks.stream_to_tagged_stream(1, 1, BYTES, "packet_length"),
        chantrack.ofdm_tx(**options),
        chantrack.tx_conditioner(backoff_db=-SIGNAL_DB, length_tag_key="packet_length", pad=200),
        filter.fir_filter_ccc(1, fault.get("paths", PATHS)),
        chantrack.simulated_radio(RATE, carrier_offset=300, clip=False, seed=seed, **radio),
    ]
    source = blocks.vector_source_b(rng.integers(256, size=PACKETS * BYTES).tolist())
    samples = through(source, chain, blocks.vector_sink_c())
    noise = rng.normal(size=2 * len(samples)).view(complex) / np.sqrt(2)
    return samples + noise * 10 ** ((SIGNAL_DB - SNR_DB) / 20)


def shares(link: dict[str, Any], fault: dict[str, Any]) -> str:
    """Per cent delivered, with the cleaner and without."""
    options = link | {"scramble_bits": True}
    totals = np.zeros(2)
    for seed in range(SEEDS):
        samples = received(options, fault, seed).tolist()
        for place, clean in enumerate((True, False)):
            chain = [chantrack.ofdm_rx(**options, clean=clean)]
            source = blocks.vector_source_c(samples)
            totals[place] += len(through(source, chain, blocks.vector_sink_b()))
    return "{:.0f} ({:.0f})".format(*100 * totals / (SEEDS * PACKETS * BYTES))


if __name__ == "__main__":
    print("| fault | QPSK | coded QPSK | coded 64-QAM |\n| --- | --- | --- | --- |")
    for name, fault in FAULTS.items():
        print("|", " | ".join([name, *(shares(link, fault) for link in LINKS)]), "|", flush=True)
