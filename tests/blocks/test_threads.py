# SPDX-License-Identifier: GPL-3.0-or-later
"""ofdm_rx with its second pass on several threads."""

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack._fading import fade
from support.links import bursts, payloads
from support.live import Live
from support.seeds import fresh, usually
from support.streams import B, Stream, run

CODED = {"bps_payload": 2, "scramble_bits": True, "fec": True}
SIZES = [150] * 25 + [40, 300] * 5 + [150] * 15


def hard(antennas=1, delays=(0, 1, 2.3, 4.1), snr_db=8):
    """So that most packets need the second pass, and some fail it."""
    packets = payloads(*SIZES)
    samples, starts = bursts(packets, **CODED)
    channel = {"delays": delays, "noise_var": antennas * 10 ** (-snr_db / 10)}
    heard = [fade(samples / 16, 0.05 / 64, **channel, seed=fresh(a))[0] for a in range(antennas)]
    return packets, heard, starts


@pytest.mark.parametrize(
    ("channel", "options"),
    [
        ({}, {}),
        ({}, {"effort": 2}),
        ({"antennas": 2},) * 2,
        ({"delays": (0, 1, 2, 3, 20), "snr_db": 11}, {}),
    ],
    ids=["plain", "short of effort", "two antennas", "a late echo"],
)
@usually()
def test_the_output_is_that_of_one_thread(channel, options):
    packets, heard, _ = hard(**channel)
    # The source's times jitter, and so each packet's depends on the tag that it is counted from.
    stamps = [(at, "rx_time", (at // 2000, 0.1 * (at % 3) / 2000)) for at in range(0, 10**5, 2000)]
    heard[0], results = Stream(heard[0], [s for s in stamps if s[0] < len(heard[0])]), []
    for threads, chunk in ((1, None), (3, None), (8, 333)):
        receiver = chantrack.ofdm_rx(**CODED, **options, threads=threads, samp_rate=2000)
        out = run(receiver, *heard, outputs=(B,), chunk=chunk)
        results.append((out.packets(), out.tags, receiver.counts(), receiver.retries()))
    order = [packets.index(packet) for packet in results[0][0]]
    if results[1:] != results[:-1] or order != sorted(order):
        pytest.fail("the threads have changed the output")
    assert results[0][3]["saved"] > 10  # the first 8 are waited for


@usually()
def test_the_last_packet_comes_out_while_the_input_pauses():
    packets, (samples,), _ = hard(snr_db=11)
    expected = run(chantrack.ofdm_rx(**CODED), samples, outputs=(B,)).data
    with Live(chantrack.ofdm_rx(**CODED, threads=4), outputs=(B,)) as live:
        live.feed(samples, len(expected))
    assert bytes(expected).endswith(packets[-1])


@usually()
def test_lost_samples_cost_no_later_packet():
    """The packet that they cut still has its second pass when the next one starts inside it."""
    packets, (samples,), starts = hard(snr_db=11)
    cut = np.delete(samples, np.s_[starts[40] + 900 : starts[41] - 300])
    got = run(chantrack.ofdm_rx(**CODED, threads=2), cut, outputs=(B,)).packets()
    assert packets[41] in got and packets[40] not in got


@pytest.mark.parametrize("threads", [0, 9, 1.5])
def test_the_number_is_checked(threads):
    with pytest.raises((ValueError, TypeError), match="threads"):
        chantrack.ofdm_rx(threads=threads)
