# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.chantrack import SequentialLS, least_squares, models, reference, track_gains
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support.links import FILTERS, gaussian


def ar_process(ar, drive):
    return signal.lfilter([1], np.r_[1, -np.asarray(ar)], drive, axis=0)[2000:]


def observed(ar, noise_var, steps=20000, seed=0):
    rng = np.random.default_rng(seed)
    gains = ar_process(ar, gaussian(rng, steps + 2000))
    gains /= gains.std()
    return gains, gains + np.sqrt(noise_var) * gaussian(rng, steps)


@given(st.integers(1, 6), st.booleans(), st.sampled_from([1, 0.9]), st.integers(0, 99))
def test_sequential_least_squares_equals_batch_at_every_step(taps, real, forgetting, seed):
    rows = gaussian(np.random.default_rng(seed), 15, taps + 1)
    x, y = np.split(rows.real if real else rows, [taps], axis=1)
    ls = SequentialLS(taps, 0.3, forgetting)
    for n in range(1, 16):
        ls.update(x[n - 1], y[n - 1, 0])
        assert ls.determined == (n >= taps)
        if ls.determined:
            weights = np.sqrt(forgetting) ** np.arange(n)[::-1, None]
            weighted = weights * x[:n]
            assert np.allclose(
                ls.estimate, np.linalg.lstsq(weighted, weights * y[:n], rcond=None)[0][:, 0]
            )
            assert np.allclose(ls.covariance, 0.3 * np.linalg.inv(weighted.conj().T @ weighted))
    assert np.isrealobj(ls.estimate) == real


def test_least_squares_has_the_covariance_that_it_states():
    rng = np.random.default_rng(0)
    training, taps = gaussian(rng, 12), gaussian(rng, 3)
    received = np.convolve(training, taps) + 0.1 * gaussian(rng, 20000, 14)
    estimate, covariance = least_squares(received, training, 3, 0.01)
    assert np.allclose(estimate.mean(axis=0), taps, atol=2e-3)
    assert np.allclose(np.cov(estimate.T), covariance, atol=0.03 * covariance[0, 0].real)


@pytest.mark.parametrize(
    "ar", [[0.9], models.ar2(0.03), models.truncated_ar(1 / 16)], ids=["1", "2", "5"]
)
def test_the_errors_are_those_of_the_riccati_equation(ar):
    gains, noisy = observed(ar, 0.1)
    out = track_gains(noisy, ar=ar, noise_var=0.1)
    errors = (
        np.mean(abs(out.filtered - gains) ** 2),
        np.mean(abs(out.predicted[:-1] - gains[1:]) ** 2),
    )
    assert errors == pytest.approx(models.kalman_error(ar, None, 0.1), rel=0.05)


@pytest.mark.parametrize("estimator", ["kalman", "hinf"])
def test_cpp_agrees_with_the_numpy_reference(estimator):
    ar, drive = models.ar_model("yule_walker", 0.1, 3)
    noisy = observed(ar, 0.1, 200)[1]
    kalman = reference.Kalman(ar, 1) if estimator == "kalman" else reference.HInfinity(ar, 1, 2)
    bound = {"gamma": 2} if estimator == "hinf" else {}
    for n, got in enumerate(track_gains(noisy, estimator, ar, drive, 0.1, **bound).filtered):
        kalman.gamma = 2 * np.mean(abs(noisy[: n + 1]) ** 2)
        kalman.update(np.eye(1), noisy[n], 0.1)
        assert got == pytest.approx(kalman.taps[0], abs=1e-6)
        kalman.predict(ar, drive)


@pytest.mark.parametrize("gamma", [np.inf, 10])
@pytest.mark.parametrize("order", [1, 3])
def test_the_thesis_duals_agree_with_the_numpy_reference(gamma, order):
    noisy = observed([0.975, -0.95], 0.1, 300)[1]
    out = track_gains(
        noisy, "thesis_dual_hinf" if gamma < np.inf else "thesis_dual_kalman", order=order
    )
    first = 0.1 * abs(noisy[0]) ** 2
    dual = reference.ThesisDual(1, np.zeros(order), first, first, gamma)
    for n, got in enumerate(out.filtered):
        dual.gamma = gamma * np.mean(abs(noisy[: n + 1]) ** 2)
        dual.update(np.eye(1), noisy[n])
        assert got == pytest.approx(dual.taps[0], abs=1e-6)
        dual.predict()
    assert (*out.ar, out.drive_var, out.noise_var) == pytest.approx(
        (*dual.ar, dual.drive_var, dual.noise_var), abs=1e-6
    )


@pytest.mark.parametrize("estimator", ["thesis_dual_kalman", "thesis_dual_hinf"])
def test_the_thesis_duals_find_the_model_if_told_the_noise_and_bridge_a_gap(estimator):
    ar = [0.975, -0.95]
    noisy = observed(ar, 1e-4, 9000)[1]
    noisy[4000:5000] = np.nan
    out = track_gains(noisy, estimator, noise_var=1e-4)
    assert out.ar == pytest.approx(ar, abs=0.02)  # 8000 steps fix each to 0.003
    assert out.drive_var == pytest.approx(0.0731, rel=0.25)
    assert abs(out.filtered[4999]) < 1e-3


@pytest.mark.parametrize("estimator", FILTERS[2:])
@pytest.mark.parametrize(("fdt", "snr_db"), [(0.05, 10), (0.05, 40), (0.01, 20)])
def test_the_duals_find_the_model(estimator, fdt, snr_db):
    ar, noise_var = models.ar2(fdt), 10 ** (-snr_db / 10)
    out = track_gains(observed(ar, noise_var, 5000)[1], estimator)
    assert out.ar == pytest.approx(ar, abs=0.05)
    assert out.drive_var == pytest.approx(models.ar_model("ar2", fdt)[1], rel=0.25)
    assert out.noise_var == pytest.approx(noise_var, rel=0.2, abs=5e-4)


def test_missing_measurements_and_far_predictions_agree():
    ar = models.ar2(0.01)
    noisy = observed(ar, 0.01, 100)[1]
    model = {"ar": ar, "drive_var": models.ar_model("ar2", 0.01)[1], "noise_var": 0.01}
    ahead = track_gains(noisy, horizon=5, **model).predicted
    noisy[50:] = np.nan
    assert track_gains(noisy, **model).filtered[54] == pytest.approx(ahead[49])


def test_each_path_has_its_own_model():
    rows = [[0.5], models.ar2(0.01)]
    noisy = np.transpose([observed(ar, 0.1, 300)[1] for ar in rows])
    together = track_gains(noisy, ar=rows, noise_var=0.1).filtered
    for path, ar in enumerate(rows):
        assert np.allclose(
            together[:, path], track_gains(noisy[:, path], ar=ar, noise_var=0.1).filtered
        )


def test_correlated_paths_help_each_other():
    rng, drive = np.random.default_rng(0), 0.19 * np.array([[1, 0.95j], [-0.95j, 1]])
    gains = ar_process([0.9], gaussian(rng, 9000, 2) @ np.linalg.cholesky(drive).T)
    noisy = gains + gaussian(rng, *gains.shape)
    apart, joint = (
        np.mean(abs(track_gains(noisy, "kalman", [0.9], d, 1).filtered - gains) ** 2)
        for d in (0.19, drive)
    )
    assert joint < 0.85 * apart


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: track_gains([1], ar=[1.1]), "stable"),
        (lambda: track_gains([1], "auto"), "estimator"),
        (lambda: track_gains(np.ones((3, 2)), drive_var=[1, 1, 1]), "drive_var"),
        (lambda: SequentialLS(forgetting=0), "forgetting"),
        (lambda: SequentialLS(3).update([1, 2], 1), "x"),
        (lambda: least_squares([1, 1], [0, 0]), "training"),
    ],
)
def test_wrong_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()
