# SPDX-License-Identifier: GPL-3.0-or-later
import hashlib

import numpy as np
import pytest
from gnuradio import chantrack, gr
from gnuradio.chantrack import pattern_bits, pattern_errors
from support.streams import B, Stream, run, source


def metered(bits, chunk=10**5, **options):
    top, meter = gr.top_block(), chantrack.pattern_meter(**options)
    top.connect(source(bits), meter)
    top.run(chunk)
    return meter


def noise(count, share=0.5, seed=0):
    return (np.random.default_rng(seed).random(count) < share).astype(np.uint8)


def test_the_pattern_never_changes():
    bits = run(chantrack.pattern_source(70000), outputs=(B,)).data
    assert np.array_equal(bits, pattern_bits(70000))
    assert hashlib.sha256(bits.tobytes()).hexdigest()[:16] == "4652633ed2d2d0c3"


@pytest.mark.parametrize("share", [0, 0.01, 0.3])
@pytest.mark.parametrize("chunk", [333, 10**5])
def test_the_meter_finds_its_place_again_after_every_gap(share, chunk):
    stretches = [(20000, 777), (5001, 12), (3300, 30000), (9000, 5)]
    sent = np.concatenate([pattern_bits(*stretch) for stretch in stretches])
    wrong = noise(len(sent), share)
    meter = metered(sent ^ wrong, chunk)
    assert meter.gaps() == 3 and meter.locked()
    # At 30 % errors, the start and each gap can be placed only to some hundred bits.
    assert meter.bits() == pytest.approx(len(sent), abs=2000 * share)
    assert meter.bit_errors() == pytest.approx(wrong.sum(), abs=1000 * share)
    assert pattern_errors(sent ^ wrong) == (meter.bit_errors(), meter.bits())


@pytest.mark.parametrize("length", [3000, 200000])
def test_the_errors_of_a_fade_count(length):
    wrong = np.pad(noise(length), 5000)
    assert pattern_errors(pattern_bits(len(wrong), 99) ^ wrong) == (wrong.sum(), len(wrong))


@pytest.mark.parametrize("turn", [1, 2, 3])
def test_a_slip_of_the_phase_is_not_taken_for_a_gap(turn):
    sent, points = pattern_bits(30000), chantrack.OfdmFormat().constellation
    symbols = points[sent.reshape(-1, 2) @ [2, 1]]
    symbols[5000:10000] *= 1j**turn
    labels = abs(symbols[:, None] - points).argmin(axis=1)
    bits = np.c_[labels >> 1, labels & 1].ravel()
    assert pattern_errors(bits) == (np.sum(bits != sent), len(sent))


def test_a_single_lost_bit_is_a_gap():
    assert pattern_errors(np.delete(pattern_bits(10001), 5000)) == (0, 10000)


@pytest.mark.parametrize("bits", [noise(200000), np.zeros(20000, np.uint8)])
def test_other_bits_are_never_the_pattern(bits):
    meter = metered(bits)
    assert np.isnan(meter.ber()) and not meter.locked()


def test_what_comes_before_the_pattern_does_not_count():
    errors, bits = pattern_errors(np.r_[noise(100000), pattern_bits(50000)])
    assert errors < 20 and bits == pytest.approx(50000, abs=100)


def test_a_memory_forgets_old_errors():
    bits = pattern_bits(200000) ^ np.pad(noise(50000, 0.1), (0, 150000))
    assert metered(bits, memory=10000).ber() < 1e-6 < 0.02 < metered(bits).ber()


def test_the_filling_of_a_cut_frame_does_not_count():
    bits = np.r_[pattern_bits(5000), np.zeros(9000, np.uint8), pattern_bits(5000, 20000)]
    tags = [(5000, "frame_cut", 5), (8000, "frame_cut", 9), (8000, "frame_start", 0)]
    meter = metered(Stream(bits, [*tags, (14000, "frame_start", 0)]), 700)
    assert (meter.bit_errors(), meter.bits()) == (0, 10000)
