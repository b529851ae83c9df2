# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.chantrack import OfdmFormat, models
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from support.links import bits_of, gaussian, nearest


def test_ar2_has_the_thesis_poles():
    pole = np.roots(np.r_[1, -models.ar2(0.05)])[0]
    assert (abs(pole), abs(np.angle(pole))) == pytest.approx((0.9, 0.7 * 2 * np.pi * 0.05))


@given(st.sampled_from(models.MODELS[1:-1]), st.floats(0.01, 0.2))
def test_every_model_is_stable_and_has_unit_power(model, fdt):
    ar, _ = models.ar_model(model, fdt)
    assert abs(np.roots(np.r_[1, -ar])).max() < 1
    assert models.spectrum(ar, np.arange(2**18) / 2**18).mean() == pytest.approx(1, rel=0.02)


def test_the_models_match_the_jakes_correlation():
    jakes = special.j0(2 * np.pi * 0.05 * np.arange(21))
    assert models.gauss_markov(0.05) == pytest.approx(jakes[1:2])
    assert models.autocorrelation(models.yule_walker(0.05, 20), 21) == pytest.approx(
        jakes, abs=1e-5
    )
    taps = models.shaping_filter(0.05, 8192)
    assert np.correlate(taps, taps, "full")[8191:8212] == pytest.approx(jakes, abs=0.03)


@pytest.mark.parametrize("fdt", [0.003, 0.01, 0.05])
def test_the_tuned_model_lies_between_the_thesis_model_and_the_bound(fdt):
    tuned, thesis = (
        models.tracking_error(ar, fdt, 0.01) for ar in (models.tuned_ar2(fdt), models.ar2(fdt))
    )
    assert models.causal_error(fdt, 0.01) < tuned < 0.9 * thesis


def test_a_high_order_kalman_filter_reaches_the_causal_bound():
    error = models.kalman_error(models.yule_walker(0.05, 60, 1e-6), None, 0.01)[0]
    assert error == pytest.approx(models.causal_error(0.05, 0.01), rel=0.02)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "qam16", "qam64"])
@pytest.mark.parametrize("fading", [False, True])
def test_perfect_ber_is_what_a_simulation_gives(name, fading):
    rng, fmt = np.random.default_rng(0), OfdmFormat(constellation=name)
    labels = rng.integers(len(fmt.constellation), size=100_000)
    noise = gaussian(rng, len(labels)) / (gaussian(rng, len(labels)) if fading else 1)
    errors = bits_of(nearest(fmt.constellation[labels] + noise * 10**-0.1, fmt) ^ labels, fmt)
    assert errors.mean() == pytest.approx(models.perfect_ber(2, name, fading), rel=0.04)


@pytest.mark.parametrize(
    ("name", "nanoseconds"),
    [("EPA", 43), ("EVA", 357), ("ETU", 991), ("TDL-A", 100), ("TDL-B", 100), ("TDL-C", 100)],
)
def test_the_profiles_have_their_published_delay_spreads(name, nanoseconds):
    delays, powers_db = models.delay_profile(name, 1e9)
    spread = np.sqrt(np.cov(delays, aweights=10 ** (powers_db / 10), ddof=0))
    assert spread == pytest.approx(nanoseconds, abs=0.6)
