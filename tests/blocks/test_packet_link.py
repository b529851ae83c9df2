# SPDX-License-Identifier: GPL-3.0-or-later
"""ofdm_tx and ofdm_rx, with each other and with GNU Radio's own."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, digital, gr
from gnuradio.chantrack._fading import fade
from gnuradio.chantrack.experiments._packets import delivered, faded_bursts, stock_with_tracking
from hypothesis import given
from hypothesis import strategies as st
from support.links import bursts, noisy, payloads, tagged
from support.streams import B, run, wait_for

_SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], (2, 128)) * (abs(np.arange(-64, 64)) <= 40)
_SIGNS[:, 64] = 0
_PILOTS = ((-30, -10, 10, 30), (-35, -15, 15, 35))
CUSTOM = {
    "fft_len": 128,
    "cp_len": 20,
    "occupied_carriers": [[k for k in range(-40, 41) if k and k not in row] for row in _PILOTS],
    "pilot_carriers": _PILOTS,
    "pilot_symbols": ((1, -1, 1, 1), (1j, 1, -1, -1)),
    "sync_word1": list(_SIGNS[0] * (np.arange(128) % 2) * 2**0.5),
    "sync_word2": list(_SIGNS[1]),
}
OPTIONS = {
    "default": {},
    "qpsk": {"bps_header": 2, "bps_payload": 2, "scramble_bits": True},
    "8psk": {"bps_payload": 3, "scramble_bits": True},
    "one sync word": {"sync_word2": (), "scramble_bits": True},
    "custom": CUSTOM,
    "custom, stock words": {
        "fft_len": 32,
        "cp_len": 8,
        "occupied_carriers": ((*range(-10, -3), *range(1, 9)),),
        "pilot_carriers": ((-3, 9),),
        "pilot_symbols": ((1, -1),),
    },
}


def receive(receiver, samples, **options):
    return run(receiver, samples, outputs=(B,), **options)


@pytest.mark.parametrize("options", [*OPTIONS.values(), {"rolloff": 4}], ids=[*OPTIONS, "rolloff"])
def test_we_send_the_samples_that_the_stock_transmitter_sends(options):
    sent = tagged(payloads(1, 50, 96, 30))
    ours, stock = (run(module.ofdm_tx(**options), sent) for module in (chantrack, digital))
    assert np.allclose(ours.data, stock.data, atol=1e-3)
    assert ours.tagged("packet_length") == stock.tagged("packet_length")


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_we_receive_the_stock_transmitter(options):
    packets = payloads(1, 50, 96, 30)
    samples = noisy(
        bursts(packets, digital.ofdm_tx(**options))[0], offset=2.3 / options.get("fft_len", 64)
    )
    out = receive(chantrack.ofdm_rx(**options), samples)
    assert out.packets() == packets
    assert [number for _, number in out.tagged("packet_num")] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("data", "pilots", "size"),
    [
        ((-2, -1, 1, 2, 3, 4), (-3,), 1),
        ((-4, -3, -2, -1, 1, 2, 3, 4), (), 1),
        ((-20, -13, -6, 1, 8, 15, 22), (-27, 27), 1),
        ([k for k in range(-26, 27) if k % 7], (-21, -7, 7, 21), 5),
    ],
    ids=["7 carriers", "no pilots", "sparse", "strong pilots"],
)
@pytest.mark.parametrize("spacings", [0, 3.3])
def test_unusual_plans_pass(data, pilots, size, spacings):
    options = {"occupied_carriers": (data,), "pilot_carriers": (pilots,), "bps_header": 2}
    options |= {"pilot_symbols": ([size] * len(pilots),), "bps_payload": 2, "scramble_bits": True}
    packets = payloads(*[20] * 10)
    samples = noisy(bursts(packets, **options)[0], offset=spacings / 64)
    assert receive(chantrack.ofdm_rx(**options), samples).packets() == packets


def test_the_stock_receiver_receives_us():
    packets = payloads(1, 50, 96, 30)
    assert receive(digital.ofdm_rx(), noisy(bursts(packets)[0])).packets() == packets


@pytest.mark.parametrize("bps", [1, 2, 3, 4, 6, 8])
@pytest.mark.parametrize("fec", [False, True])
def test_every_size_passes_our_own_pair(bps, fec):
    packets, options = (
        payloads(1, 1500, 4091, 2),
        {"bps_payload": bps, "fec": fec, "scramble_bits": True},
    )
    assert (
        receive(chantrack.ofdm_rx(**options), noisy(bursts(packets, **options)[0], 40)).packets()
        == packets
    )


@given(
    st.lists(st.binary(min_size=1, max_size=80), min_size=1, max_size=4),
    st.integers(0, 90),
    st.floats(-7, 7),
    st.integers(-8, 4),
    st.sampled_from([2, 6]),
)
def test_any_packets_pass_at_any_gap_offset_and_level(packets, gap, spacings, exponent, bps):
    options = {"bps_payload": bps, "scramble_bits": True}
    samples = noisy(bursts(packets, gap=gap, **options)[0], 50, spacings / 64) * 10.0**exponent
    assert receive(chantrack.ofdm_rx(**options), samples).packets() == packets


def test_short_noise_free_packets_of_dense_qam_all_pass():
    packets, options = payloads(*[50] * 1500), {"bps_payload": 8, "scramble_bits": True}
    assert receive(chantrack.ofdm_rx(**options), bursts(packets, **options)[0]).packets() == packets


@pytest.mark.parametrize("estimator", chantrack.ESTIMATORS)
def test_every_estimator_serves(estimator):
    packets = payloads(60, 60, 60)
    samples = noisy(bursts(packets)[0], offset=0.004)
    assert receive(chantrack.ofdm_rx(estimator=estimator), samples).packets() == packets


def test_the_code_gains_several_decibels():
    def count(snr_db, **options):
        samples = noisy(bursts(payloads(*[200] * 40), bps_payload=2, **options)[0], snr_db)
        return len(receive(chantrack.ofdm_rx(bps_payload=2, **options), samples).packets())

    assert count(8.5) < 20 and count(6, fec=True) > 34


def test_in_fading_it_delivers_what_the_stock_receiver_cannot():
    samples, options = (
        faded_bursts(100, 500, "equal4", 0.01, 40, 0),
        {"bps_payload": 2, "scramble_bits": True},
    )
    stock, helped, ours = (
        delivered(receiver, samples) / 500
        for receiver in (
            digital.ofdm_rx(**options),
            stock_with_tracking(),
            chantrack.ofdm_rx(**options),
        )
    )
    assert stock < 25 and helped > stock + 25 and ours > 75


def test_our_equalizer_loses_nothing_on_a_static_channel():
    options = {"bps_payload": 2, "scramble_bits": True}
    samples = noisy(
        fade(bursts(payloads(*[200] * 100), **options)[0], 0, delays=(0, 2), k_factor=5)[0], 17
    )
    assert (
        delivered(stock_with_tracking(), samples)
        >= delivered(digital.ofdm_rx(**options), samples)
        > 0
    )


def test_the_scheduler_changes_nothing():
    samples = noisy(bursts(payloads(5, 40), gap=50)[0])[:-2700]
    whole, cut = (receive(chantrack.ofdm_rx(), samples, chunk=chunk) for chunk in (None, 1))
    assert len(whole.data) == 45 and np.array_equal(whole.data, cut.data) and whole.tags == cut.tags


def test_pdus_go_in_and_come_out():
    packets, top, store = payloads(1, 4091, 30), gr.top_block(), blocks.message_debug()
    transmitter, receiver = chantrack.ofdm_tx(pdu_input=True), chantrack.ofdm_rx(pdu_output=True)
    top.connect(transmitter, chantrack.tx_conditioner(), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    top.start()
    for packet in (b"", b"x" * 5000, *packets):  # the first two cannot be sent
        pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        transmitter._block._post(pmt.intern("pdus"), pdu)
    wait_for(lambda: store.num_messages() == 3)
    top.stop()
    top.wait()
    got = [pmt.to_python(store.get_message(i)) for i in range(3)]
    assert [bytes(data) for _, data in got] == packets
    measured = {"snr_db", "carrier_offset", "doppler", "ofdm_sync_carr_offset"}
    assert set(got[0][0]) == {"packet_num", *measured}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"bps_payload": 5}, "bps_payload"),
        ({"sync_word1": [1] * 10}, "sync_word1"),
        ({"occupied_carriers": (1, 2, 3)}, "occupied_carriers"),
        ({"occupied_carriers": ((5, 6, 7),)}, "carrier 7"),
        ({"pilot_symbols": ((1, 1),)}, "pilot_symbols"),
        ({"fft_len": 32}, "carriers"),
    ],
)
@pytest.mark.parametrize("block", [chantrack.ofdm_tx, chantrack.ofdm_rx])
def test_wrong_arguments_are_named(block, options, named):
    with pytest.raises(ValueError, match=named):
        block(**options)
