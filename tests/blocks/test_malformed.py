# SPDX-License-Identifier: GPL-3.0-or-later
"""No tag or message, however formed, stops a block."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import bursts, guarded, link, noisy, payloads
from support.live import sent_pdus
from support.streams import B, C, Stream, run, source

FMT = guarded(data_len=10)
FRAMES = np.r_[link(FMT, 0, 40, frames=3).samples, np.zeros(1000)]
PACKETS = noisy(bursts(payloads(30, 30))[0])
BURST = 320  # samples of a one-byte packet
NUMBERS = [
    *map(pmt.from_long, (0, -1, -(2**63), 2**63 - 1, 2**43)),
    pmt.from_uint64(2**64 - 1),
    *map(pmt.from_double, (np.nan, np.inf, -1e308, 1e308, 1e-308, 2.5)),
    pmt.from_complex(1j),
]
VALUES = [
    *NUMBERS,
    *(pmt.make_tuple(first, second) for first in NUMBERS[::2] for second in NUMBERS[5:]),
    pmt.make_tuple(),
    pmt.make_tuple(None, None),
    pmt.cons(pmt.PMT_T, pmt.PMT_F),
    pmt.PMT_NIL,
    pmt.intern("x"),
    pmt.init_u8vector(2, [1, 2]),
    None,
]
KEYS = ("packet_length", "frame_start", "rx_time", "rx_rate", "rx_freq", "packet_num", "")
CASES = {  # a block, clean input, its length tag, and how many items that gives at least
    "cp_insert": (lambda: chantrack.cp_insert(8, 2, "packet_length"), np.ones((3, 8), C), 3, 30),
    "cp_remove": (lambda: chantrack.cp_remove(8, 2, "packet_length"), np.ones(30, C), 30, 3),
    "cp_remove, no key": (lambda: chantrack.cp_remove(8, 2), np.ones(30, C), 30, 3),
    "ofdm_modulator": (lambda: chantrack.ofdm_modulator(FMT), np.ones(960, B), 1, 10),
    "frame_sync": (lambda: chantrack.frame_sync(FMT), FRAMES, 1, 36 * 80),
    "channel_estimator": (lambda: chantrack.channel_estimator(FMT), FRAMES, 1, 30),
    "fading_channel": (lambda: chantrack.fading_channel(0.01), FRAMES, 1, len(FRAMES)),
    "simulated_radio": (chantrack.simulated_radio, FRAMES, 1, len(FRAMES)),
    "tx_conditioner": (lambda: chantrack.tx_conditioner(pad=5), np.ones(30, C), 30, 40),
    "ofdm_tx": (chantrack.ofdm_tx, np.ones(1, B), 1, BURST),
    "ofdm_rx": (chantrack.ofdm_rx, PACKETS, 1, 60),
}


def raw_tag(offset, key, value):
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, pmt.intern(key), value
    return tag


@pytest.mark.parametrize("name", CASES)
def test_clean_input_is_served_after_any_tags(name):
    make, clean, length, least = CASES[name]
    # A burst of days is no fault, and tx_conditioner would fill it up with zeros.
    values = [each for each in VALUES if name != "tx_conditioner" or each is not NUMBERS[4]]
    tags = [raw_tag(n, key, value) for n, value in enumerate(values) for key in KEYS]
    tags.append(raw_tag(len(values), "packet_length", pmt.from_long(length)))
    block, top = make(), gr.top_block()
    feed = source(clean)
    data = np.concatenate([np.zeros((len(values), *clean.shape[1:]), clean.dtype), clean])
    feed.set_data(data.ravel().tolist(), tags)
    sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
    top.connect(feed, block, sink)
    top.run()
    assert sink.nitems_read(0) >= least


def pdu(meta):
    return pmt.cons(meta, pmt.init_u8vector(1, [1]))


def test_a_pdu_is_sent_whatever_its_metadata():
    entries = [pmt.cons(value, pmt.PMT_T) for value in VALUES[:3]]
    entries += [pmt.cons(None, pmt.PMT_T), pmt.cons(pmt.intern("a"), None), None]
    metas = [*VALUES, *(pmt.cons(entry, pmt.to_pmt({"kept": 1})) for entry in entries)]
    out = sent_pdus(chantrack.ofdm_tx(pdu_input=True), map(pdu, metas), BURST * len(metas))
    assert len(out.tagged("packet_length")) == len(metas)
    assert len(out.tagged("kept")) == len(entries)


def test_metadata_that_leads_back_to_itself_ends():
    ring = pmt.cons(pmt.PMT_T, pmt.PMT_NIL)
    pmt.set_cdr(ring, ring)
    assert len(sent_pdus(chantrack.ofdm_tx(pdu_input=True), [pdu(ring)], BURST).data) == BURST


def test_messages_that_are_no_pdus_of_bytes_are_dropped():
    wrong = [
        *VALUES,
        *(pmt.cons(pmt.PMT_NIL, value) for value in VALUES[:-2]),
        pmt.cons(None, None),
    ]
    out = sent_pdus(chantrack.ofdm_tx(pdu_input=True), [*wrong, pdu(pmt.to_pmt({"a": 1}))], BURST)
    assert out.tagged("a") == [(0, 1)]


def test_a_length_that_is_no_length_never_reaches_the_radio():
    tags = [(0, "packet_length", 20), (5, "packet_length", "long"), (6, "packet_length", -3)]
    out = run(chantrack.tx_conditioner(pad=0), Stream(np.ones(20, C), tags))
    assert out.tags == [(0, "packet_length", 20)]


def test_an_empty_key_matches_no_tag():
    out = run(chantrack.cp_remove(8, 2), Stream(np.ones(50, C), [(0, "", 10)]))
    assert len(out.data) == 5
