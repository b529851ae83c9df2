# SPDX-License-Identifier: GPL-3.0-or-later
"""The baselines are as good as their users would make them."""

import numpy as np
import pytest
from gnuradio.chantrack import Cell, OfdmFormat, ResourceGrid, layouts, track, track_cells
from gnuradio.chantrack.experiments._link import Scenario, run_link
from gnuradio.chantrack.experiments._specs import Spec
from scipy.special import j0
from support.grids import passage
from support.links import THESIS, gaussian, guarded, link
from support.seeds import fresh, usually

INDOOR = {"delays": (0, 0.7, 2.3, 4.1, 6.6), "powers_db": (0, -2, -5, -9, -14)}


def usual_error(case, out):
    """Of the channel in the median symbol, which leaves out the rare slip."""
    return np.median(np.mean(abs(out.channel - case.channel) ** 2, axis=1))


@pytest.fixture(scope="module")
def moving():
    return link(fdt=0.02, frames=7)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [("ls", {}), ("lmmse", {}), ("lms", {"step": 0.8}), ("rls", {"step": 0.8})],
)
def test_the_baselines_that_decide_predict(estimator, options, moving):
    predicting, holding = (
        track(moving.samples, THESIS, estimator, taps=4, predict=predict, channel=True, **options)
        for predict in (True, False)
    )
    # Least squares on known data would leave 4 / 128 of the noise and the leakage.
    assert usual_error(moving, predicting) < 3 * 4 / 128 * 0.0107
    assert moving.ber(predicting.symbols) < moving.ber(holding.symbols)


@pytest.mark.parametrize("estimator", ["lms", "rls"])
def test_a_still_channel_gets_no_slope(estimator):
    """At a step of 0.5, a slope would leave 1.6 times the error of the plain filter."""
    case = link(fdt=0, snr_db=25, frames=4, unit_power=True)
    predicting, holding = (
        usual_error(case, track(case.samples, THESIS, estimator, taps=4, predict=on, channel=True))
        for on in (True, False)
    )
    assert predicting < 1.1 * holding


@usually()
def test_told_taps_hold_the_paths_between_the_samples():
    """With the delays rounded, or with no taps before the first path, the error has a floor."""
    scenario = Scenario("wlan", channel="indoor", samp_rate=1e6, doppler=20, snr_db=35, frames=1)
    specs = "kalman:told", "kalman:told,early=0", "ls:told"
    found = run_link(scenario, tuple(map(Spec, specs)), (fresh(),))
    kalman, late, ls = (found[spec][1] / scenario.noise_var for spec in specs)
    assert kalman < ls < 0.5 < late  # least squares on 12 taps leaves 12 / 52 of the noise


@pytest.mark.parametrize("estimator", ["ls", "lms", "rls"])
def test_the_prefix_baselines_follow_the_channel(estimator):
    case = link(fdt=0.003, snr_db=30, held=True, frames=3)
    taps = track(case.samples, THESIS, estimator, "cp", 4).taps
    assert np.median(np.mean(abs(taps - case.taps) ** 2, axis=1)) < 2e-3 / 12  # twice that of LS


def test_pilots_are_interpolated():
    case = link(guarded(pilots=(*range(-26, 0, 5), *range(1, 27, 5))), 0.02, 40, delays=(0, 1))
    out = track(case.samples, case.fmt, "pilot_ls", channel=True)
    assert np.mean(abs(out.channel - case.channel) ** 2) < 3e-3


@pytest.mark.parametrize("paths", [INDOOR, {"delays": (0, 12)}], ids=["indoor", "echo"])
@usually()  # a still channel may have faded on all the pilots
def test_few_pilots_do_not_spoil_the_training_of_a_still_channel(paths):
    case = link(guarded(), 0, 30, frames=20, **paths)
    error = abs(track(case.samples, case.fmt, "pilot_ls", channel=True).channel - case.channel) ** 2
    # Two trainings smoothed to 19 of 52 dimensions leave 0.18 of the noise, and the phase of four
    # pilots 0.13, or several times that if they have faded. Straight lines would leave 100 or more.
    assert error.mean() < 0.9e-3


@pytest.mark.parametrize("estimator", ["pilot_ls", "sta"])
def test_the_pilots_take_out_a_common_phase(estimator):
    case = link(guarded(), 0, 30, frames=2, delays=(0,))
    phases = np.random.default_rng(0).uniform(-2, 2, (2, 50)) * (np.arange(50) >= 2)
    turned = case.samples * np.repeat(np.exp(1j * phases), 80)
    assert case.ber(track(turned, case.fmt, estimator).symbols) < 1e-3


def test_sta_is_the_published_average():
    case = link(OfdmFormat(data_len=5), fdt=0, snr_db=60, delays=(0,), frames=1)
    samples = case.samples.copy()
    samples[10 * THESIS.symbol_len :] *= 1.2
    gains = abs(track(samples, case.fmt, "sta", channel=True).channel / case.channel).mean(axis=1)
    assert np.allclose((1.2 - gains[1:4]) / (1.2 - gains[:3]), 0.5, atol=0.05)


def test_wiener_is_the_textbook_filter():
    """On a grid so small that every known cell is among the nearest."""
    rng, (rows, size, taps, fdt, noise_var) = np.random.default_rng(0), (8, 16, 3, 0.04, 0.05)
    n, k = np.indices((rows, size))
    known = (k + 2 * n) % 4 == 0
    values = known * rng.choice([1, -1, 2j], known.shape)
    grid = ResourceGrid(np.where(known, Cell.KNOWN, 0), values, 4)
    cells = 2 * gaussian(rng, rows, size)
    bodies = np.fft.ifft(np.fft.ifftshift(cells, axes=1), norm="ortho")
    samples = np.hstack([bodies[:, -4:], bodies]).ravel()
    out = track(
        samples,
        grid,
        "wiener",
        taps=taps,
        doppler=fdt / 20,
        noise_var=noise_var,
        lag=8,
        channel=True,
    )

    powers = np.sum(known * abs(cells) ** 2, axis=1) / np.sum(abs(values) ** 2, axis=1)
    across, along = (np.subtract.outer(each.ravel(), each[known]) for each in (k, n))
    window = np.sinc(across * taps / size) * np.exp(-1j * np.pi * across * (taps - 1) / size)
    cross = (powers.mean() - noise_var) * window * j0(2 * np.pi * fdt * along)
    among = cross[known.ravel()] + np.diag(noise_var / abs(values[known]) ** 2)
    wanted = cross @ np.linalg.solve(among, cells[known] / values[known])
    assert np.allclose(out.channel.ravel(), wanted, atol=1e-4)


@pytest.mark.parametrize("from_cells", [False, True])
def test_wiener_finds_its_own_design(from_cells):
    frame = layouts.lte_downlink(0, 15)
    grid = ResourceGrid(np.where(frame.kinds == Cell.UNKNOWN, 0, frame.kinds), frame.values, 18)
    case = passage(grid, 280, 0.01, 20, (0, 1.4, 3, 5.2))
    call, values = (track_cells, case.cells) if from_cells else (track, case.samples)
    untold, lines = (call(values, grid, name, channel=True) for name in ("wiener", "pilot_ls"))
    best = track(
        case.samples, grid, "wiener", taps=6, doppler=0.01 / 256, noise_var=0.01, channel=True
    )
    errors = [case.error(out.channel)[40:].mean() for out in (untold, best, lines)]
    assert errors[0] < 1.6 * errors[1] < 0.8 * errors[2]
    assert untold.snr_db == pytest.approx(20, abs=4) and untold.locked[40:].all()
    data = case.kinds >= 0
    scaled = abs(untold.symbols - case.sent)[data] ** 2 / untold.noise_var[data]
    assert scaled.mean() == pytest.approx(1, abs=0.25)
