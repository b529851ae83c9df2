# SPDX-License-Identifier: GPL-3.0-or-later
"""The default tracker, against a one-tap receiver that knows the channel."""

import numpy as np
import pytest
from gnuradio.chantrack import OfdmFormat, reference, track
from support.links import THESIS, gaussian, guarded, link, nearest

WLAN = guarded(data_len=100)
INDOOR = {"delays": (0, 0.7, 2.3, 4.1), "powers_db": (0, -2, -5, -9)}
CASES = {
    "thesis": ({}, 1.06),
    "guard bands": ({"fmt": WLAN, "frames": 20, **INDOOR}, 1.1),
    "16-QAM": ({"fmt": OfdmFormat(constellation="qam16"), "snr_db": 25}, 1.12),
    "no power of two": ({"fmt": guarded(180, 20, 72, (-50, -20, 20, 50)), **INDOOR}, 1.1),
    "2048 carriers": (
        {
            "fmt": guarded(2048, 144, 600, range(-590, 600, 40)),
            "delays": (0, 9.3, 34, 77),
            "frames": 2,
        },
        1.08,
    ),
    "single path": ({"fmt": WLAN, "delays": (0,), "frames": 20}, 1.1),
    "late echo": ({"delays": (0, 14)}, 1.12),
    "early path": (
        {"fmt": WLAN, "delays": (-1.5, 0, 2), "powers_db": (-6, 0, -3), "frames": 20},
        1.1,
    ),
    "Rician": ({"ray": 4, "snr_db": 12, "fdt": 0.02}, 1.08),
    "static": ({"fdt": 0, "snr_db": 12}, 1.03),
    "0 dB": ({"snr_db": 0}, 1.35),
    "60 dB": ({"snr_db": 60, "fdt": 0.02, "frames": 20}, 0.3),
    "fast, with leakage cancelled": ({"fdt": 0.1, "snr_db": 30}, 0.5),
}


@pytest.mark.parametrize(("options", "most"), CASES.values(), ids=CASES)
def test_it_comes_close_to_perfect_knowledge(options, most):
    case = link(**options)
    assert case.excess(track(case.samples, case.fmt).symbols) < most


@pytest.mark.parametrize("gain_db", [-20, 3, 20])
def test_a_step_in_gain(gain_db):
    case = link(OfdmFormat(constellation="qam16"), snr_db=25)
    case.samples[350 * 144 :] *= 10 ** (gain_db / 20)
    assert case.excess(track(case.samples, case.fmt).symbols) < 1.15


def test_it_measures_the_link():
    case = link(WLAN, 0.01, 25, frames=20, **INDOOR)
    turn = np.exp(2j * np.pi * 300 / 1e6 * np.arange(len(case.samples)))
    out = track(case.samples * turn, WLAN, samp_rate=1e6)
    assert out.snr_db == pytest.approx(25, abs=2)
    assert out.doppler == pytest.approx(0.01 / 64 * 1e6, rel=0.3)
    assert out.carrier_offset == pytest.approx(300, abs=60)
    assert -2 < out.delay_window[0] < 0.5 and 3.5 < out.delay_window[1] < 7
    assert case.excess(out.symbols) < 1.15


def test_phase_noise():
    case = link(WLAN, 0.003, frames=20, **INDOOR)
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.05 / np.sqrt(80), len(case.samples)))
    assert case.excess(track(case.samples * np.exp(1j * walk), WLAN).symbols) < 1.2


@pytest.mark.parametrize(("fdt", "snr_db"), [(0.003, 10), (0.01, 20), (0.05, 30)])
def test_the_variances_are_honest(fdt, snr_db):
    case = link(fdt=fdt, snr_db=snr_db)
    out = track(case.samples, THESIS)
    ratio = abs(out.symbols - THESIS.constellation[case.labels]) ** 2 / out.noise_var
    assert ratio.mean() == pytest.approx(1, abs=0.15)


def test_smoothing_helps_and_a_lag_of_zero_is_causal():
    case = link(fdt=0.02, snr_db=15, frames=4)
    causal, smooth = (track(case.samples, THESIS, lag=lag, channel=True) for lag in (0, 8))
    assert np.mean(abs(smooth.channel - case.channel) ** 2) < 0.7 * np.mean(
        abs(causal.channel - case.channel) ** 2
    )
    assert np.array_equal(
        track(case.samples[: 50 * 144], THESIS, lag=0).symbols, causal.symbols[:40]
    )


def test_no_output_depends_on_more_than_lag_later_symbols():
    samples = link(frames=1).samples
    part, whole = (track(samples[: count * 144], THESIS, lag=3).symbols for count in (50, 100))
    assert np.array_equal(part[:37], whole[:37])


def test_a_loss_of_lock_is_noticed_and_ends_with_the_next_training():
    case = link(frames=3)
    case.samples[130 * 144 : 170 * 144] = gaussian(np.random.default_rng(1), 40 * 144)
    out = track(case.samples, THESIS)
    assert out.locked[:105].all() and not out.locked[120:150].any() and out.locked[180:].all()
    assert case.wrong(out.symbols)[180:].sum() < 1.2 * case.wrong(case.ideal)[180:].sum()


def test_32768_carriers():
    fmt = OfdmFormat(32768, 1024, training_symbols=1, data_len=3)
    labels = np.random.default_rng(0).integers(4, size=(3, 32768))
    sent = reference.modulate(labels, fmt)
    assert np.array_equal(nearest(track(sent + 0.5 * np.roll(sent, 700), fmt).symbols, fmt), labels)
