# SPDX-License-Identifier: GPL-3.0-or-later
"""The published filters, and what holds for every estimator, through track()."""

import numpy as np
import pytest
from gnuradio.chantrack import ESTIMATORS, OfdmFormat, models, reference, track
from hypothesis import given
from hypothesis import strategies as st
from support.links import FILTERS, THESIS, gaussian, guarded, link, nearest
from support.seeds import usually

TOLD = {"doppler": 0.01 / 128, "noise_var": 0.01, "tap_powers": [0.25] * 4, "taps": 4}


@pytest.mark.parametrize("estimator", FILTERS)
def test_cpp_agrees_with_the_numpy_reference(estimator):
    case, ar = link(frames=2, held=True, snr_db=30), models.ar2(0.012)
    wanted = reference.track_prefix(case.samples, THESIS, estimator, ar, [0.25] * 4, 1e-3)
    got = track(case.samples, THESIS, estimator, "cp", 4, None, 1e-3, 1, [0.25] * 4, ar=ar).taps
    assert np.mean(abs(got - wanted) ** 2) < 1e-4 * np.mean(abs(wanted - case.taps) ** 2)


@pytest.mark.parametrize("estimator", ["thesis_dual_kalman", "thesis_dual_hinf"])
def test_the_thesis_duals_agree_with_the_numpy_reference(estimator):
    case = link(fdt=0.003, frames=1, held=True, snr_db=30)
    wanted = reference.track_prefix(case.samples, THESIS, estimator, [0, 0], [0.25] * 4, 1e-3)
    got = track(case.samples, THESIS, estimator, "cp", 4, None, 1e-3, 1, [0.25] * 4).taps
    assert np.mean(abs(got - wanted) ** 2) < 1e-4 * np.mean(abs(wanted - case.taps) ** 2)


def test_hinf_tends_to_kalman_as_gamma_grows():
    samples = link(frames=1).samples
    kalman = track(samples, THESIS, "kalman", "cp", **TOLD).taps
    gaps = [
        abs(track(samples, THESIS, "hinf", "cp", gamma=g, **TOLD).taps - kalman)[:10].max()
        for g in (1, 30, 1e6)
    ]
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    assert gaps[2] < 1e-5


@pytest.mark.parametrize("estimator", FILTERS)
def test_there_is_no_error_floor_on_the_prefix(estimator):
    case = link(snr_db=40, held=True, frames=20)
    out = track(case.samples, THESIS, estimator, "cp", **TOLD | {"noise_var": 1e-4})
    assert case.ber(out.symbols) < 2e-4


def test_the_thesis_rule_has_its_floor():
    case = link(snr_db=40, held=True, frames=20)
    out = track(case.samples, THESIS, "kalman", "cp", predict=False, **TOLD | {"noise_var": 1e-4})
    assert case.ber(out.symbols) > 4 * case.ber(case.ideal)


@pytest.mark.parametrize("estimator", FILTERS)
def test_the_whole_symbol_beats_the_prefix(estimator):
    case = link(held=True)
    errors = [
        np.mean(abs(track(case.samples, THESIS, estimator, observe, 4).taps - case.taps) ** 2)
        for observe in ("cp", "symbol")
    ]
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    ("estimator", "most"), [*((name, 1.25) for name in FILTERS), ("lmmse", 1.6), ("sta", 5)]
)
@usually()
def test_guard_bands_and_fractional_delays(estimator, most):
    case = link(guarded(), 0.003, delays=(0.4, 1.1, 2.7), frames=40)
    assert case.excess(track(case.samples, case.fmt, estimator).symbols) < most


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("fmt", [THESIS, guarded()], ids=["thesis", "guarded"])
def test_there_is_no_lock_on_noise_or_on_misaligned_samples(estimator, fmt):
    samples = link(fmt, 0.001, frames=10).samples
    assert track(samples, fmt, estimator).locked.mean() > 0.95
    for wrong in (gaussian(np.random.default_rng(0), len(samples)), samples[1000:]):
        assert track(wrong, fmt, estimator).locked.mean() < 0.25


@pytest.mark.parametrize("estimator", ["dual_kalman", "dual_hinf"])
@usually()
def test_the_duals_learn_noise_and_doppler(estimator):
    out = track(
        link(fdt=0.02, held=True, frames=20).samples, THESIS, estimator, "cp", 4, 0.002 / 128
    )
    assert out.snr_db == pytest.approx(20, abs=1.5)
    assert out.doppler * 128 == pytest.approx(0.02, rel=0.25)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("level", [1e-5, 3e4])
def test_the_level_changes_no_decision(estimator, level):
    case = link(guarded(), 0.003, 30, delays=(0, 1), frames=2)
    plain, scaled = (
        nearest(track(case.samples * k, case.fmt, estimator).symbols, case.fmt) for k in (1, level)
    )
    assert np.array_equal(plain, scaled)


@pytest.mark.parametrize(
    ("estimator", "observe"),
    [("auto", "symbol"), ("lmmse", "symbol"), *((name, "cp") for name in FILTERS)],
)
@pytest.mark.parametrize("junk", [np.nan, np.inf, 0])
def test_junk_costs_the_symbols_that_it_touches(estimator, observe, junk):
    case = link(fdt=0.003, snr_db=30, frames=3)
    samples = case.samples.copy()
    samples[130 * 144 : 133 * 144] = junk  # data symbols 110 to 112
    out = track(samples, THESIS, estimator, observe, 4)
    assert np.isfinite(out.symbols).all()
    assert np.isinf(out.noise_var[110:113]).all()
    assert np.delete(case.wrong(out.symbols), [110, 111, 112]).max() < 12


@given(
    st.integers(8, 200),
    st.integers(1, 4),
    st.sampled_from(["bpsk", "8psk", "qam64"]),
    st.sampled_from(["auto", *FILTERS]),
)
def test_a_clean_signal_of_any_format_is_decoded(fft_len, training, constellation, estimator):
    fmt = OfdmFormat(fft_len, fft_len // 4, constellation, training_symbols=training, data_len=7)
    labels = np.random.default_rng(fft_len).integers(len(fmt.constellation), size=(17, fft_len))
    out = track(0.3j * reference.modulate(labels, fmt), fmt, estimator)
    assert np.array_equal(nearest(out.symbols, fmt), labels)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"estimator": "oracle"}, "estimator"),
        ({"taps": 18}, "taps"),
        ({"observe": "cp"}, "observe"),
        ({"doppler": 0.01}, "doppler"),
        ({"doppler": np.nan}, "doppler"),
        ({"noise_var": -1}, "noise_var"),
        ({"estimator": "kalman", "ar": [2, -0.9]}, "ar.*stable"),
        ({"taps": 2, "tap_powers": [1, 1, 1]}, "tap_powers"),
        ({"lag": -1}, "lag"),
    ],
)
def test_wrong_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        track([], THESIS, **options)
