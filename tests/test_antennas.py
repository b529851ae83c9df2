# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators with several antennas at either end, on arrays.

Limits lie at least 2.5 standard deviations, over 8 seeds, from the typical run. Chance beyond that,
and the rare slip, are left to `usually`.
"""

import pickle

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import OfdmFormat, models, track, track_cells
from scipy.special import logsumexp
from support.arrays import array_link, interferer
from support.grids import cellular, passage
from support.links import bits_of, gaussian, guarded, nearest
from support.seeds import cache_by_seed, generator, usually
from support.streams import B, F, run

QAM = guarded(constellation="qam16")


@pytest.mark.parametrize(
    ("antennas", "alamouti", "snr_db"), [(2, False, 3), (4, False, -2), (1, True, 3), (2, True, -2)]
)
@usually()
def test_the_errors_are_those_of_the_closed_form(antennas, alamouti, snr_db):
    """Each antenna sends at full power, so Alamouti coding doubles the branches at no loss."""
    link = array_link(guarded(alamouti=alamouti), antennas, 0.02, snr_db, 16)
    out = track(link.samples, link.fmt, lag=16)
    theory = models.perfect_ber(snr_db, branches=antennas * (1 + alamouti))
    # Some 250 fades leave 5 % of chance, and the channel's error costs up to 0.5 dB.
    assert 0.85 < link.ber(out.symbols) / theory < 1.4
    assert link.misfit(out) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 15), (3, 9), (8, 3)])
@usually()
def test_it_errs_like_ideal_combining(antennas, snr_db):
    link = array_link(QAM, antennas, snr_db=snr_db, frames=3)
    gains = 10.0 ** np.linspace(-4, 4, antennas)[:, None]
    out = track(link.samples * gains, QAM, channel=True, taps=8)
    assert link.ber(out.symbols) < 1.2 * link.ber(link.combined())
    assert out.channel.shape == link.channel[:, 0].shape
    assert (
        np.mean(abs(out.channel / gains[..., None] - link.channel[:, 0]) ** 2) < link.noise_var / 4
    )
    assert out.taps.shape == (antennas, 150, 8)
    assert out.locked.mean() > 0.95


@usually()
def test_each_antenna_reports_its_own_snr():
    link = array_link(QAM, 3, 0.02, 25)
    noise = gaussian(generator(1), *link.samples.shape) * [[0], [10**-0.5], [100]]
    out = track(link.samples + noise, QAM)
    assert out.antenna_snr_db[:2] == pytest.approx((25, 10), abs=2.5)
    assert out.antenna_snr_db[2] < -15
    assert out.snr_db == pytest.approx(out.antenna_snr_db[0], abs=0.5)


@usually()
def test_no_pilots_and_one_path_need_the_shared_decisions():
    """Each antenna alone loses the phase in its fades."""
    link = array_link(guarded(pilots=(), data_len=200), 4, 0.02, 5, 2, delays=[3])
    joint, apart = (
        link.ber(track(link.samples, link.fmt, joint=each).symbols) for each in (True, False)
    )
    assert joint < 1.3 * link.ber(link.combined()) < apart


@pytest.mark.parametrize("estimator", ["auto", "kalman", "sta"])
@usually()
def test_any_estimator_can_track_each_antenna_apart(estimator):
    link = array_link(guarded(data_len=16), 2, 0.002, 14, 20, delays=(0, 1, 3, 5))
    options = {"joint": False} if estimator == "auto" else {}
    both = track(link.samples, link.fmt, estimator, channel=True, **options)
    alone = [track(each, link.fmt, estimator, channel=True) for each in link.samples]
    assert link.ber(both.symbols) < min(link.ber(each.symbols) for each in alone) / 3
    assert np.median(abs(both.channel[1] - alone[1].channel)) < 0.01


@cache_by_seed
def pair():
    link = array_link(QAM, 2, snr_db=18)
    return link, link.ber(track(link.samples[0], QAM).symbols)


FAULTS = {
    "silent": lambda x, noise, late: 0 * x,
    "not finite": lambda x, noise, late: np.nan * x,
    "stuck": lambda x, noise, late: 0 * x + 1,
    "unplugged": lambda x, noise, late: 1e3 * noise + 1e4,
    "noisy": lambda x, noise, late: x + 3 * noise,
    "clipped": lambda x, noise, late: np.sign(x.real) + 1j * np.sign(x.imag),
    "pulled out": lambda x, noise, late: np.where(late, noise / 10, x),
    "plugged in": lambda x, noise, late: np.where(late, x, noise / 10),
    "falls silent": lambda x, noise, late: x * ~late,
    "wakes loudly": lambda x, noise, late: 100 * x * late,
}


@pytest.mark.parametrize("fault", FAULTS)
@usually()
def test_a_bad_input_is_no_worse_than_none(fault):
    link, alone = pair()
    good, other = link.samples
    noise, late = gaussian(generator(1), len(good)), np.arange(len(good)) > 10_500
    out = track([FAULTS[fault](other, noise, late), good], QAM)
    assert link.ber(out.symbols) < 1.05 * alone
    assert link.misfit(out) == pytest.approx(1, abs=0.15)


@usually()
def test_the_same_input_twice_does_not_count_twice():
    link, alone = pair()
    out = track(link.samples[[0, 0]], QAM)
    assert link.ber(out.symbols) < 1.05 * alone
    assert link.misfit(out) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("antennas", "snr_db", "level_db", "on"),
    [(2, 15, 0, 0), (2, 15, 12, 0), (2, 15, 10, 10_500), (4, 6, 12, 0)],
)
@usually()
def test_an_interferer_costs_one_antenna(antennas, snr_db, level_db, on):
    link = array_link(guarded(), antennas, 0.005, snr_db)
    added = interferer(link.samples.shape, level_db)
    added[:, :on] = 0
    out = track(link.samples + added, link.fmt)
    # The ideal receiver is told the channel, and each symbol's covariance.
    cells = link.rows(added)
    covariance = np.einsum("ank,bnk->nab", cells, cells.conj()) / 48 + link.noise_var * np.eye(
        antennas
    )
    channel = np.moveaxis(link.channel[:, 0], 0, -1)
    weights = np.linalg.solve(covariance[:, None], channel[..., None])[..., 0].conj()
    ideal = (weights * np.moveaxis(link.rows(link.samples + added), 0, -1)).sum(-1) / (
        weights * channel
    ).sum(-1)
    assert link.ber(out.symbols) < 1.5 * link.ber(ideal) + 5e-4
    assert link.misfit(out) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(("constellation", "snr_db"), [("qpsk", 7), ("8psk", 14), ("qam16", 16)])
@usually()
def test_two_streams_are_decided_and_weighed_as_with_the_true_channel(constellation, snr_db):
    fmt = guarded(streams=2, constellation=constellation)
    link = array_link(fmt, 2, snr_db=snr_db, frames=3)
    out = track(link.samples, fmt, lag=16, channel=True)
    assert out.symbols.shape == out.noise_var.shape == link.labels.shape
    assert np.mean(abs(out.channel - link.channel) ** 2) < link.noise_var / 4

    joint, sent = link.log_likelihoods(), bits_of(link.labels.swapaxes(0, 1), fmt)
    marginal = np.stack([logsumexp(joint, -1), logsumexp(joint, -2)], axis=1)[..., None, :]
    ones = bits_of(np.arange(len(fmt.constellation)), fmt).reshape(-1, fmt.bits_per_carrier).T
    exact = logsumexp(marginal, -1, ones) - logsumexp(marginal, -1, 1 - ones)
    rows = (np.hstack(each) for each in (out.symbols, out.noise_var))
    ratios = run(chantrack.soft_demapper(fmt), *rows, outputs=(B, F))[1].data

    def missing_bits(values):
        return np.mean(np.logaddexp(0, values.ravel() * (1 - 2.0 * sent))) / np.log(2)

    assert np.mean((ratios > 0) != sent) < 1.25 * np.mean((exact.ravel() > 0) != sent)
    assert missing_bits(ratios) < 1.35 * missing_bits(exact)
    assert missing_bits(ratios) < min(missing_bits(ratios * scale) for scale in (0.6, 1.7))


@usually()
def test_alamouti_pairs_may_have_different_channels():
    """Carriers that are far apart make the pairs, and the last has no partner."""
    carriers = generator(0).permutation(guarded().data_carriers)[:47]
    fmt = OfdmFormat(64, 16, data_carriers=carriers, training_symbols=2, data_len=48, alamouti=True)
    link = array_link(fmt, 2, snr_db=20, frames=3)
    symbols = track(link.samples, fmt).symbols
    assert np.mean(nearest(symbols, fmt) != link.labels[0]) < 1e-3


@usually()
def test_two_transmit_antennas_may_take_turns_on_the_carriers():
    fmt = guarded(pilots=())
    training = fmt.training_symbols * (np.arange(64) % 2 == np.arange(2)[:, None, None])
    fmt = guarded(pilots=(), streams=2, training_symbols=training)
    link = array_link(fmt, 2, snr_db=20, frames=3)
    turned = link.samples * np.exp(2j * np.pi * 0.3 / 64 * np.arange(link.samples.shape[1]))
    assert link.ber(track(turned, fmt).symbols) < 2e-3


@pytest.mark.parametrize("estimator", ["auto", "pilot_ls"])
@usually()
def test_a_grid_and_its_cells_take_several_antennas(estimator):
    link = passage(cellular(), 140, snr_db=200)
    delay = np.exp(-2j * np.pi * np.arange(128) * 2 / 128)
    noise = gaussian(generator(0), 2, *link.cells.shape) / 4
    cells = np.array([link.cells, link.cells * delay]) + noise
    alone, both = (
        track_cells(each, link.grid, estimator, channel=True) for each in (cells[0], cells)
    )
    data = link.kinds >= 0
    assert np.median(both.noise_var[data] / alone.noise_var[data]) == pytest.approx(0.5, rel=0.2)
    assert link.wrong(both.symbols).sum() < 0.75 * link.wrong(alone.symbols).sum()
    assert link.error(both.channel[1] / delay).mean() < 0.06
    assert track(np.tile(link.samples, (3, 1)), link.grid, estimator).symbols.shape == (140, 128)


def test_a_format_with_two_transmit_antennas_describes_itself():
    fmt = pickle.loads(pickle.dumps(guarded(streams=2)))
    assert (fmt.streams, fmt.transmitters, fmt.alamouti, fmt.training_len) == (2, 2, False, 2)
    assert fmt.pilot_symbols.shape == (2, 14, 4)
    np.testing.assert_array_equal(fmt.training_symbols[1], fmt.training_symbols[0] * [[1], [-1]])
    assert "2 streams" in repr(fmt)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: track(np.ones((9, 800)), QAM), "1 to 8"),
        (lambda: track(np.ones((800, 2)), QAM), "first axis is then for the antennas"),
        (lambda: track(np.ones(800), guarded(streams=2), "kalman"), "follows one transmit antenna"),
        (lambda: guarded(streams=3), "streams is 3"),
        (lambda: guarded(streams=2, alamouti=True), "both transmit antennas"),
        (lambda: guarded(streams=2, training_symbols=1), "does not tell the two"),
        (lambda: guarded(streams=2, training_symbols=[QAM.training_symbols] * 2), "does not tell"),
        (lambda: guarded(streams=2, training_symbols=[QAM.training_symbols] * 3), "2 x rows"),
        (lambda: guarded(alamouti=True).grid(), "a grid describes one"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
