# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on resource grids, from samples and from cells.

Limits come from the spread over 8 to 30 seeds, and lie about three standard deviations or more from
the typical run. A slip, or a late start, passes any limit and is left to `usually`.
"""

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import Cell, ResourceGrid, layouts, track, track_cells
from gnuradio.chantrack._track_cells import CellStream
from scipy import signal
from scipy.special import j0
from support.grids import cellular, lattice, midamble, passage, pilots_only
from support.links import gaussian, guarded
from support.seeds import generator, usually

GRIDS = {
    "lattice": lattice(constellations="qam16"),
    "cellular": cellular(),
    "partly unknown": cellular([Cell.UNKNOWN, 0]),
    "802.11a": layouts.ieee80211a(60, "qam16"),
    "format": guarded().grid(),
    "midamble": midamble(),
}
LATTICE = GRIDS["lattice"]


def delayed(cells, delay):
    carriers = np.arange(cells.shape[1]) - cells.shape[1] // 2
    return cells * np.exp(-2j * np.pi * np.outer(delay, carriers) / cells.shape[1])


def normalized_errors(link, out):
    return (abs(out.symbols - link.sent) ** 2 / out.noise_var)[link.kinds >= 0]


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("snr_db", [5, 15])
@usually()
def test_it_errs_like_a_receiver_that_knows_the_channel(name, snr_db):
    link = passage(GRIDS[name], 300, 0.01, snr_db)
    out = track(link.samples, link.grid, lag=32, channel=True)
    assert out.symbols.shape == out.noise_var.shape == out.channel.shape == link.sent.shape
    assert link.excess(out.symbols) < 1.12
    assert normalized_errors(link, out).mean() == pytest.approx(1, abs=0.15)
    assert link.error(out.channel).mean() < 0.2 * 10 ** (-snr_db / 10)


@pytest.mark.parametrize("name", ["lattice", "cellular", "802.11a"])
@pytest.mark.parametrize("lag", [0, 1, 4, 200])
@usually()
def test_any_lag_works_from_the_first_symbol(name, lag):
    link = passage(GRIDS[name], 260, 0.01, 15)
    out = track(link.samples, link.grid, lag=lag)
    assert link.excess(out.symbols) < 1.17  # at a lag of 0 or 1, 1.05 +- 0.035
    assert out.locked[8:].mean() > 0.85


@pytest.mark.parametrize("name", ["lattice", "cellular", "format"])
@pytest.mark.parametrize("cells", [False, True])
@usually()
def test_it_cancels_the_leakage_that_a_known_channel_leaves(name, cells):
    link = passage(GRIDS[name], 300, 0.06, 30)
    out = (
        track_cells(link.cells, link.grid, lag=32)
        if cells
        else track(link.samples, link.grid, lag=32)
    )
    assert link.excess(out.symbols) < (0.9 if cells else 0.5)  # cells do not tell where the FFT lay


def test_it_adds_no_leakage_to_cells_that_have_none():
    link = passage(LATTICE, 200, 0.08, 30)
    cells = link.channel * link.sent + gaussian(generator(0), *link.sent.shape) / 10**1.5
    out = track_cells(cells, LATTICE, lag=32)
    assert np.median((out.noise_var * abs(link.channel) ** 2)[link.kinds >= 0]) < 1.5e-3


@pytest.mark.parametrize(("fdt", "snr_db", "most"), [(0.005, 5, 2.5), (0.02, 15, 2)])
def test_pilots_alone_come_near_a_wiener_filter_that_is_told_the_statistics(fdt, snr_db, most):
    """The squared errors are 1.73 +- 0.18 and 1.58 +- 0.09 times that filter's."""
    grid, delays, errors = pilots_only(cellular([0])), np.arange(0.5, 7), np.zeros(2)
    for seed in range(3):
        link = passage(grid, 210, fdt, snr_db, delays, seed)
        rows, columns = np.nonzero(link.kinds == Cell.KNOWN)
        time = j0(2 * np.pi * fdt * grid.symbol_len / 128 * (np.arange(210)[:, None] - rows))
        band = np.exp(-2j * np.pi * (np.arange(128)[:, None] - columns)[..., None] * delays / 128)
        band = band.mean(axis=-1)
        covariance = time[rows] * band[columns] + np.eye(len(rows)) * 10 ** (-snr_db / 10)
        weights = np.linalg.solve(covariance, link.cells[rows, columns] / link.sent[rows, columns])
        ours = track_cells(link.cells, grid, lag=32, channel=True).channel
        errors += [link.error(each).mean() for each in (ours, time * weights @ band.T)]
    assert 0.9 < errors[0] / errors[1] < most


@pytest.mark.parametrize("delays", [(0, 16), (-16, 0), (-9, 7), (-14, -12), (13, 15)])
@usually()
def test_it_is_not_fooled_by_the_aliases_of_the_lattice(delays):
    """One row's pilots show each path again every 16 samples."""
    for seed in range(3):
        link = passage(pilots_only(LATTICE), 100, 0.01, 20, np.subtract(delays, delays[0]), seed)
        out = track_cells(delayed(link.cells, delays[0]), link.grid, lag=32, channel=True)
        assert link.error(delayed(out.channel, -delays[0])).mean() < 0.005
        assert out.delay_window[0] > delays[0] - 4
        assert out.delay_window[1] < delays[1] + 4


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("offset", [0.15, -0.35])
@usually()
def test_it_finds_a_carrier_offset(name, offset):
    link, still = (passage(GRIDS[name], 200, 0.01, 15, offset=each) for each in (offset, 0))
    out = track(link.samples, link.grid, lag=32, samp_rate=link.grid.fft_len)
    assert out.carrier_offset == pytest.approx(offset, abs=0.01)
    assert link.wrong(out.symbols).sum() < 1.25 * still.ideal().sum()


@pytest.mark.parametrize("ppm", [-100, 100])
@usually()
def test_it_follows_a_clock_past_the_prefix(ppm):
    link = passage(GRIDS["cellular"], 2100, 0.005, 20)
    count = len(link.samples) // 10000 * 10000
    samples = signal.resample(link.samples[:count], round(count * (1 + ppm * 1e-6)))
    out = track(np.r_[samples, np.zeros(len(link.samples) - count + 40)], link.grid, lag=16)
    assert link.excess(out.symbols[:2100], slice(700, count // 138)) < 1.1  # once it is measured
    assert out.locked[:2000].mean() > 0.9


@usually()
def test_it_reports_what_it_learned():
    link = passage(LATTICE, 600, 0.02, 18, (3, 9))
    out = track(link.samples, LATTICE, lag=16, samp_rate=128e3)
    assert out.doppler == pytest.approx(20, rel=0.25)
    assert out.snr_db == pytest.approx(18, abs=2)
    assert out.delay_window == pytest.approx((3, 9), abs=1.5)
    assert abs(out.carrier_offset) < 8


@pytest.mark.parametrize("name", ["lattice", "802.11a"])
@usually()
def test_it_follows_jumps_of_the_timing_the_phase_and_the_gain(name):
    """Another receiver moves its FFT by a sample now and then, and has a gain control."""
    link, rng = passage(GRIDS[name], 240, 0.005, 25), generator(1)
    timing = rng.integers(-2, 3, 24).repeat(10)
    factors = (2.0 ** rng.integers(-1, 2, 8) * np.exp(6j * rng.random(8))).repeat(30)[:, None]
    out = track_cells(delayed(link.cells, timing) * factors, link.grid, lag=16, channel=True)
    errors = link.error(delayed(out.channel / factors, -timing))
    assert np.mean(errors < 0.01) > (0.97 if name == "lattice" else 0.8)
    assert np.mean(errors[out.locked] < 0.1) > 0.95


@pytest.mark.parametrize("name", ["lattice", "cellular", "802.11a"])
@pytest.mark.parametrize("lag", [4, 32])
@pytest.mark.parametrize(("gain", "spared"), [(0.003, 0), (30, 24)])
@usually()
def test_it_starts_anew_on_another_channel(name, lag, gain, spared):
    """A weaker one costs nothing. A stronger one costs up to 24 symbols in a third of the runs."""
    grid = GRIDS[name]
    length = grid.frame_symbols * -(-60 // grid.frame_symbols)
    links = [
        passage(grid, length, 0.005, 20, delays, seed)
        for seed, delays in enumerate([(0, 2, 3), (5, 7, 8)])
    ]
    cells = np.vstack([links[0].cells, links[1].cells * gain])
    parts = np.split(track_cells(cells, grid, lag=lag).symbols, 2)
    wrong = np.r_[links[0].wrong(parts[0]), links[1].wrong(parts[1])[spared:]].sum()
    ideal = links[0].ideal().sum() + links[1].ideal()[spared:].sum()
    assert wrong < (1.2 if lag > 4 else 2.5) * ideal + 20


@pytest.mark.parametrize("name", ["lattice", "cellular", "format"])
@pytest.mark.parametrize("fault", [0, np.nan, np.inf, 1e30, 100])
@pytest.mark.parametrize("rows", [slice(0, 1), slice(70, 71), slice(56, 100)])
@usually()
def test_bad_symbols_are_erased_and_harm_no_others(name, fault, rows):
    link = passage(GRIDS[name], 200, 0.005, 15)
    cells = link.cells.copy()
    with np.errstate(invalid="ignore"):
        cells[rows] = fault * gaussian(generator(0), *cells[rows].shape)
    out = track_cells(cells, link.grid, lag=16, channel=True)
    if not np.isfinite([out.symbols, out.channel]).all() or np.isnan(out.noise_var).any():
        pytest.fail("an output is not finite")
    assert np.median(out.noise_var[rows][link.kinds[rows] >= 0].tolist() or [1]) >= 1
    good = np.ones(200, bool)
    good[rows] = False
    # The start after a long gap costs more: 1.16 +- 0.035 on the lattice.
    assert link.excess(out.symbols, good) < (1.2 if good.sum() == 199 else 1.3)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("lag", [2, 32])
@usually()
def test_noise_is_not_locked_and_a_signal_in_it_is_found(name, lag):
    grid = GRIDS[name]
    length = grid.frame_symbols * -(-150 // grid.frame_symbols)
    link, noise = (
        passage(grid, 150, 0.005, 15),
        gaussian(generator(0), length, grid.fft_len),
    )
    out = track_cells(np.vstack([noise / 10**0.75, link.cells]), grid, lag=lag)
    assert out.locked[:length].mean() < 0.05
    assert link.excess(out.symbols[length:], slice(40, None)) < 1.2


@usually()
def test_a_jammed_carrier_gets_its_own_variance():
    link = passage(LATTICE, 400, 0.01, 20)
    link.cells[:, 80:83] += gaussian(generator(0), 400, 3)
    out = track_cells(link.cells, LATTICE, lag=16, channel=True)
    variances = np.median(out.noise_var[200:].clip(max=1e9) * abs(out.channel[200:]) ** 2, axis=0)
    assert variances[80] > 0.3  # its pilots show all of it; data always find some point near
    assert variances[81] > 0.05
    assert np.median(variances[30:70]) == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_does_not_matter(scale):
    link = passage(GRIDS["cellular"], 80)
    plain, scaled = (track(link.samples * each, link.grid, channel=True) for each in (1, scale))
    assert link.error(scaled.channel / scale).mean() == pytest.approx(
        link.error(plain.channel).mean(), rel=0.05
    )


def test_measured_csi_needs_no_more_than_known_cells():
    """Every cell is known, and the columns that were not measured hold NaN."""
    used = np.where(abs(np.arange(64) - 32) <= 28, Cell.KNOWN, Cell.EMPTY)
    link = passage(ResourceGrid(used, np.ones(64), 16), 300, 0.01, 10)
    out = track_cells(
        np.where(used == Cell.KNOWN, link.cells, np.nan), link.grid, lag=32, channel=True
    )
    assert link.error(out.channel).mean() < 0.1 / 30
    assert not out.channel[:, used == Cell.EMPTY].any()
    assert np.isinf(out.noise_var[:, used == Cell.EMPTY]).all()


def test_pieces_give_what_the_whole_does():
    link, stream = passage(GRIDS["cellular"], 120), CellStream(GRIDS["cellular"], lag=9)
    parts = [stream.push(piece) for piece in np.split(link.cells, [1, 1, 8, 50])]
    assert [len(part.symbols) for part in parts] == [0, 0, 0, 41, 70]
    joined = np.vstack([part.symbols for part in (*parts, stream.flush())])
    np.testing.assert_array_equal(joined, track_cells(link.cells, link.grid, lag=9).symbols)


@pytest.mark.parametrize("symbols", [0, 1, 2])
def test_a_few_symbols_give_as_many_rows(symbols):
    link = passage(LATTICE, 3)
    assert track_cells(link.cells[:symbols], LATTICE).symbols.shape == (symbols, 128)
    assert track(link.samples[: symbols * 144 + 100], LATTICE).symbols.shape == (symbols, 128)


def test_told_taps_come_out():
    link = passage(LATTICE, 100, 0.01, 30, (0, 3))
    taps = track(link.samples, LATTICE, taps=5, lag=8).taps
    powers = np.mean(abs(taps) ** 2, axis=0)
    assert taps.shape == (100, 5)
    assert powers[[1, 2, 4]].max() < 0.01 * powers.sum()


@pytest.mark.parametrize("cells", [False, True])
@usually()
def test_pilot_ls_interpolates_a_lattice(cells):
    link = passage(LATTICE, 200, 0.01, 20, (3, 4, 6))
    call, values = (track_cells, link.cells) if cells else (track, link.samples)
    out = call(values, LATTICE, "pilot_ls", lag=4, channel=True)
    # A straight line between two pilots keeps about 2/3 of their noise, on each axis.
    assert link.error(out.channel).mean() == pytest.approx(0.01 * 0.69 * 0.75, rel=0.15)
    assert normalized_errors(link, out).mean() == pytest.approx(1, abs=0.6)
    assert out.locked.mean() > 0.95


@pytest.mark.parametrize(
    "estimator", sorted(set(chantrack.ESTIMATORS) - {"auto", "pilot_ls", "wiener"})
)
def test_the_other_estimators_work_on_a_plain_grid_or_say_why_not(estimator):
    fmt = guarded()
    link = passage(fmt.grid(), 100, delays=(0, 1, 3))
    on_grid, on_format = (track(link.samples, each, estimator) for each in (fmt.grid(), fmt))
    np.testing.assert_allclose(
        on_grid.symbols[link.kinds >= 0], on_format.symbols.ravel(), rtol=1e-3
    )
    uneven = ResourceGrid(link.grid.kinds, link.grid.values, [16, 15])
    for grid, reason in (
        (LATTICE, "row 0 is none"),
        (GRIDS["partly unknown"], "unknown content"),
        (GRIDS["802.11a"], "one constellation"),
        (uneven, "one length of prefix"),
    ):
        with pytest.raises(ValueError, match=f"'{estimator}' cannot track this grid.*{reason}"):
            track(link.samples, grid, estimator)
    with pytest.raises(ValueError, match="needs samples"):
        track_cells(link.cells, fmt, estimator)


def test_cells_of_another_width_are_refused():
    with pytest.raises(ValueError, match="97 columns, but must be symbols x 128"):
        track_cells(np.ones((4, 97)), LATTICE)
    with pytest.raises(ValueError, match="1 dimensions"):
        track_cells(np.ones(128), LATTICE)
