# SPDX-License-Identifier: GPL-3.0-or-later
"""frame_sync on resource grids."""

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import layouts
from scipy import signal
from support.grids import cellular, lattice, midamble, passage
from support.links import gaussian
from support.streams import C, F, Stream, run

GRIDS = {
    "lattice": lattice(),
    "short lattice": lattice(rows=4),
    "odd prefixes": lattice(cp_len=[20, 12, 14], rows=8),
    "cellular": cellular(),
    "LTE": layouts.lte_downlink(77, 6),
    "802.11a": layouts.ieee80211a(12),
    "midamble": midamble(),
}
RATE = 1e6


def frame_len(grid):
    return round(grid.frame_symbols * grid.symbol_len)


def found(grid, samples, chunk=None, **options):
    """The frames: where each lay in the input, its number and its offset; and the output."""
    stream = samples if isinstance(samples, Stream) else Stream(samples, [(0, "rx_time", (0, 0.0))])
    out = run(chantrack.frame_sync(grid, RATE, **options), stream, chunk=chunk)
    places = np.array([sum(time) * RATE for _, time in out.tagged("rx_time")]).round()
    numbers, offsets = (
        [tag[1] for tag in out.tagged(k)] for k in ("frame_start", "carrier_offset")
    )
    return places, numbers, np.array(offsets) * grid.fft_len / RATE, out


def is_near(places, starts, grid):
    """The paths of a passage, at 1 to 5 samples, end up in the prefix or just before it."""
    return len(places) == len(starts) and np.all(abs(places - starts) <= 0.6 * min(grid.cp_lens))


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("snr_db", "offset"), [(25, -7.6), (3, 0.45), (3, 3.0)])
def test_it_joins_a_signal_at_any_place_and_offset(name, snr_db, offset):
    grid, skipped = GRIDS[name], 333
    frames = max(4, 200 // grid.frame_symbols)
    link = passage(grid, frames * grid.frame_symbols, 0.03, snr_db)
    samples = link.samples * np.exp(
        2j * np.pi * offset / grid.fft_len * np.arange(len(link.samples))
    )
    places, numbers, offsets, out = found(grid, samples[skipped:])
    starts = np.arange(frames) * frame_len(grid) - skipped
    assert len(places) >= (frames - 1) * (1 if snr_db > 10 else 0.6)
    assert is_near(places, starts[np.round((places + skipped) / frame_len(grid)).astype(int)], grid)
    assert np.median(abs(offsets - offset)) < 0.06
    assert numbers.count(0) <= 3
    assert len(out.data) == len(places) * frame_len(grid)


@pytest.mark.parametrize("name", ["cellular", "odd prefixes", "802.11a"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_whole_receiver_errs_like_one_that_knows_the_channel(name, mirrored):
    grid = GRIDS[name]
    link = passage(grid, 336 // grid.frame_symbols * grid.frame_symbols, 0.01, 12)
    samples = np.r_[gaussian(np.random.default_rng(1), 1000) / 4, link.samples]
    times = np.arange(len(samples))
    samples = samples * np.exp(2j * np.pi * 2.3 / grid.fft_len * times)
    chain = [chantrack.frame_sync(grid), chantrack.channel_estimator(grid, lag=16)]
    outputs = run(chain, samples.conj() if mirrored else samples, outputs=(C, C, F))
    symbols = run(chantrack.one_tap_equalizer(grid), *outputs).data
    assert link.excess(symbols) < 1.15


@pytest.mark.parametrize("name", ["802.11a", "midamble"])
@pytest.mark.parametrize("chunk", [None, 50])
def test_each_burst_has_its_own_timing_and_offset(name, chunk):
    grid, rng = GRIDS[name], np.random.default_rng(0)
    gaps, sent = [500, 3000, 80, 41, 160, 0, 977, 20000], rng.uniform(-4, 4, 8)
    pieces = []
    for seed, (gap, offset) in enumerate(zip(gaps, sent, strict=True)):
        burst = passage(grid, grid.frame_symbols, 0.001, 25, seed=seed).samples
        turn = np.exp(2j * np.pi * offset / 64 * np.arange(len(burst)))
        pieces += [gaussian(rng, gap) * 0.056, burst * turn]
    places, numbers, offsets, _ = found(grid, np.concatenate(pieces), chunk)
    assert is_near(places, np.cumsum(gaps) + np.arange(8) * frame_len(grid), grid)
    assert numbers == [0] * 8
    np.testing.assert_allclose(offsets, sent, atol=0.05)


def test_it_holds_through_a_fade_and_stops_with_the_signal():
    grid, length = GRIDS["cellular"], frame_len(GRIDS["cellular"])
    samples = passage(grid, 12 * 28, 0.02, 40).samples
    samples[3 * length : 7 * length] = samples[10 * length :] = 0
    places, numbers, _, _ = found(
        grid, samples + gaussian(np.random.default_rng(1), 12 * length) / 10
    )
    assert is_near(places, np.arange(10) * length, grid)
    assert numbers == list(range(10))


@pytest.mark.parametrize("tagged", [False, True])
@pytest.mark.parametrize("lost", [144 * 3, 1001])
def test_it_recovers_from_lost_samples(tagged, lost):
    """Whole symbols too, after which the prefixes and a fixed pilot still fit."""
    grid, length = GRIDS["lattice"], frame_len(GRIDS["lattice"])
    samples, cut = passage(grid, 10 * 16, 0.02).samples, 4 * length + 700
    tags = [(0, "rx_time", (0, 0.0)), *[(cut, "rx_time", (0, (cut + lost) / RATE))] * tagged]
    places, numbers, _, _ = found(grid, Stream(np.delete(samples, np.s_[cut : cut + lost]), tags))
    assert is_near(places[-5:], np.arange(5, 10) * length - (0 if tagged else lost), grid)
    assert numbers[-5:] == list(range(5))


@pytest.mark.parametrize("ppm", [-100, 100])
def test_it_follows_a_clock(ppm):
    grid = GRIDS["lattice"]
    samples = passage(grid, 125 * 16, 0.02).samples
    stretched = signal.resample(samples, round(len(samples) * (1 + ppm * 1e-6)))
    places, numbers, _, _ = found(grid, stretched)
    assert is_near(places, np.arange(125) * frame_len(grid) * (1 + ppm * 1e-6), grid)
    assert numbers.count(0) <= 8  # 29 samples, in steps of a third of the prefix


def test_a_tone_does_not_hide_it():
    grid = GRIDS["cellular"]
    samples = passage(grid, 20 * 28, 0.02, 15).samples
    places, *_ = found(grid, samples + 5 * np.exp(0.77j * np.arange(len(samples))))
    assert is_near(places[-17:], np.arange(3, 20) * frame_len(grid), grid)


@pytest.mark.parametrize("name", ["lattice", "LTE", "802.11a"])
def test_noise_and_other_senders_give_nothing(name):
    grid = GRIDS[name]
    values = grid.values * 1j ** np.random.default_rng(0).integers(4, size=grid.values.shape)
    other = chantrack.ResourceGrid(grid.kinds, values, grid.cp_lens, grid.constellations)
    noise = gaussian(np.random.default_rng(0), 100_000)
    samples = np.r_[noise, np.zeros(9000), np.full(99, np.nan), passage(other, 400).samples]
    assert len(found(grid, samples)[3].data) == 0
