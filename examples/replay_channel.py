#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""How many packets get through a channel that `chantrack sound` has measured?

chantrack tx --recording air --packets 100 --doppler 50
chantrack sound --signal packets --recording air --output measured
python3 replay_channel.py measured
"""

import argparse

from gnuradio import blocks, chantrack, gr

SAMP_RATE, PACKETS, PACKET_BYTES = 1e6, 100, 200
LINK = {"bps_payload": 2, "fec": True, "scramble_bits": True}


def delivered(sounding: str, snr_db: float) -> int:
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(
        blocks.vector_source_b([0] * (PACKETS * PACKET_BYTES)),
        blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "packet_length"),
        chantrack.ofdm_tx(**LINK),
        # The bursts now have a power of 1, as the channel has, so the noise alone sets the SNR.
        chantrack.tx_conditioner(backoff_db=20),
        blocks.multiply_const_cc(10),
        chantrack.fading_channel(
            samp_rate=SAMP_RATE, replay=sounding, noise_var=10 ** (-snr_db / 10)
        ),
        chantrack.ofdm_rx(samp_rate=SAMP_RATE, **LINK),
        sink,
    )
    top.run()
    return len(sink.data()) // PACKET_BYTES


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sounding", help="the folder that chantrack sound wrote")
    sounding = parser.parse_args().sounding
    for snr_db in (0, 10, 25):
        print(f"{snr_db:2} dB: {delivered(sounding, snr_db)} of {PACKETS} packets")
