# SPDX-License-Identifier: GPL-3.0-or-later
"""The modulator, the prefix, the equalizer and the demapper."""

import numpy as np
import pytest
from gnuradio import chantrack, digital
from gnuradio.chantrack import OfdmFormat, reference
from support.links import bits_of, gaussian, guarded
from support.streams import B, C, F, Stream, run


@pytest.mark.parametrize("constellation", ["bpsk", "8psk", "qam256"])
@pytest.mark.parametrize("chunk", [None, 1])
def test_the_transmitter_matches_the_reference(constellation, chunk):
    fmt = guarded(60, 7, 25, constellation=constellation, data_len=9)
    labels = np.random.default_rng(0).integers(len(fmt.constellation), size=(20, 46))
    out = run(
        [chantrack.ofdm_modulator(fmt), chantrack.cp_insert(60, 7)],
        bits_of(labels, fmt),
        chunk=chunk,
    )
    assert np.allclose(out.data, reference.modulate(labels, fmt), atol=1e-5)
    assert out.tags == [(11 * 67 * frame, "frame_start", frame) for frame in range(3)]


def test_cp_insert_does_what_the_stock_prefixer_does_to_bursts():
    sent = Stream(
        gaussian(np.random.default_rng(0), 5, 16), [(0, "len", 2), (1, "x", 7), (2, "len", 3)]
    )
    ours, stock = (
        run(block, sent)
        for block in (
            chantrack.cp_insert(16, 4, "len"),
            digital.ofdm_cyclic_prefixer(16, 20, 0, "len"),
        )
    )
    assert np.array_equal(ours.data, stock.data)
    assert sorted(ours.tags) == sorted(stock.tags)


@pytest.mark.parametrize("key", ["", "len"])
@pytest.mark.parametrize("chunk", [None, 1])
def test_cp_remove_undoes_cp_insert(key, chunk):
    sent = Stream(
        gaussian(np.random.default_rng(0), 5, 16).astype(C),
        [(0, "len", 2), (1, "x", 7), (2, "len", 3)],
    )
    got = run([chantrack.cp_insert(16, 4, key), chantrack.cp_remove(16, 4, key)], sent, chunk=chunk)
    assert np.array_equal(got.data, sent.data) and got.tags == sent.tags


def test_cp_remove_drops_what_lies_between_bursts():
    got = run(
        chantrack.cp_remove(4, 1, "len"),
        Stream(np.arange(20) + 0j, [(2, "len", 5), (11, "len", 6)]),
    )
    assert got.data.real.tolist() == [[3, 4, 5, 6], [12, 13, 14, 15]]


@pytest.mark.parametrize("mode", ["zf", "mmse"])
def test_the_equalizer_and_the_ratios_follow_their_formulas(mode):
    fmt, rng = OfdmFormat(8, 2, "qam16"), np.random.default_rng(0)
    y, h, v = gaussian(rng, 50, 8), gaussian(rng, 50, 8), rng.uniform(0.05, 0.5, (50, 8))
    symbols, variances = run(chantrack.one_tap_equalizer(fmt, mode), y, h, v, outputs=(C, F))
    assert np.allclose(symbols.data, y * h.conj() / (abs(h) ** 2 + (mode == "mmse") * v), rtol=1e-4)

    bits, ratios = run(chantrack.soft_demapper(fmt, mode), symbols, variances, outputs=(B, F))
    costs = abs(y.reshape(-1, 1) - h.reshape(-1, 1) * fmt.constellation) ** 2 / v.reshape(-1, 1)
    ones = bits_of(np.arange(16), fmt).reshape(16, 4).T == 1
    wanted = np.transpose(
        [costs[:, ~one].min(axis=1) - costs[:, one].min(axis=1) for one in ones]
    ).ravel()
    assert np.allclose(ratios.data, wanted, rtol=1e-3, atol=1e-3)
    assert np.array_equal(bits.data, wanted > 0)


def test_a_carrier_with_no_estimate_is_an_erasure():
    fmt, ones = OfdmFormat(2, 0), np.ones((1, 2), complex)
    symbols, variances = run(
        chantrack.one_tap_equalizer(fmt), ones, ones * [0, np.nan], ones.real, outputs=(C, F)
    )
    _, ratios = run(chantrack.soft_demapper(fmt), symbols, variances, outputs=(B, F))
    assert not symbols.data.any() and ratios.data.tolist() == [0] * 4


def test_tags_reach_the_bits_once():
    fmt, ones = OfdmFormat(4, 0), Stream(np.ones((3, 4), complex), [(2, "x", 1)])
    symbols, variances = run(
        chantrack.one_tap_equalizer(fmt),
        ones,
        ones,
        Stream(ones.data.real, ones.tags),
        outputs=(C, F),
    )
    assert run(chantrack.soft_demapper(fmt), symbols, variances, outputs=(B,)).tags == [
        (16, "x", 1)
    ]
