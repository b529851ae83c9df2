# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import analog, blocks, chantrack, gr
from gnuradio.chantrack import models
from gnuradio.chantrack._fading import fade
from scipy import special, stats
from support.links import gaussian
from support.streams import C, Sink, Stream, run, wait_for

MANY = np.zeros(200)  # paths, which are independent


def gains(count, doppler, **options):
    return fade(np.ones(count), doppler, delays=MANY, **options)[1] * np.sqrt(len(MANY))


def correlation(taps, lags):
    return np.array([np.mean(taps[lag:] * taps[: len(taps) - lag].conj()) for lag in lags])


@pytest.mark.parametrize(("model", "tolerance"), [("jakes", 0.02), ("shaping", 0.05)])
def test_the_taps_are_rayleigh_with_the_jakes_correlation(model, tolerance):
    taps, lags = gains(20000, 0.01, model=model), np.arange(0, 200, 10)
    assert abs(correlation(taps, lags) - special.j0(2 * np.pi * 0.01 * lags)).max() < tolerance
    assert stats.kstest(abs(taps[::400].ravel()) ** 2, "expon").pvalue > 1e-3


@pytest.mark.parametrize("model", models.MODELS[1:-1])
def test_ar_taps_follow_their_model_and_hold(model):
    taps = gains(20000, 0.05 / 4, model=model, hold=4)
    assert np.array_equal(taps[::4], taps[3::4])
    wanted = models.autocorrelation(models.ar_model(model, 0.05)[0], 15)
    assert abs(correlation(taps[::4], range(15)) - wanted).max() < 0.03


@pytest.mark.parametrize("model", models.MODELS)
@pytest.mark.parametrize("doppler", [0, 0.02])
def test_it_is_stationary_from_the_first_sample(model, doppler):
    taps = np.hstack([gains(30, doppler, model=model, seed=seed) for seed in range(5)])
    assert np.mean(abs(taps) ** 2, axis=1) == pytest.approx(1, abs=0.13)
    assert (doppler == 0) == np.allclose(taps[0], taps[-1], atol=1e-6)


def test_a_doppler_of_1e_9_moves_the_taps_as_it_should():
    taps = gains(50001, 1e-9)
    moved = np.mean(abs(taps[-1] - taps[0]) ** 2)
    assert moved == pytest.approx((2 * np.pi * 1e-9 * 50000) ** 2 / 2, rel=0.25)


def test_a_tone_meets_the_true_taps_at_their_fractional_delays():
    delays, tone = np.array([0, 0.3, 5.5]), np.exp(2j * np.pi * 0.3 * np.arange(2000))
    out, taps = run(chantrack.fading_channel(1e-3, delays=delays), tone, outputs=(C, C))
    assert (
        abs(out.data - tone * (taps.data @ np.exp(-2j * np.pi * 0.3 * delays)))[30:-30].max() < 3e-3
    )


def test_the_ray_has_its_power_and_shift():
    taps = fade(np.ones(200_000), 0.01, k_factor=3, ray_shift=-0.5)[1][:, 0]
    ray = np.mean(taps * np.exp(2j * np.pi * 0.005 * np.arange(len(taps))))
    assert (abs(ray) ** 2, np.mean(abs(taps) ** 2)) == pytest.approx((0.75, 1), abs=0.04)


def test_the_noise_is_gaussian_and_comes_from_no_pool():
    noise = fade(np.zeros(10**6), 0, noise_var=2)[0]
    assert stats.kstest(noise.real, "norm").pvalue > 1e-3
    assert abs(np.mean(noise**2)) < 0.01
    assert len(np.unique(noise)) > 0.999 * len(noise)


def test_impulses():
    noise = fade(np.zeros(10**5), 0, impulse_prob=0.05, impulse_var=9)[0]
    assert (np.mean(noise != 0), noise[noise != 0].var()) == pytest.approx((0.05, 9), rel=0.06)


@pytest.mark.parametrize("options", [{}, {"model": "ar2", "hold": 7}], ids=str)
@pytest.mark.parametrize("chunk", [1, 13])
def test_the_scheduler_changes_neither_samples_nor_tags(options, chunk):
    options = options | {
        "delays": (0, 1.5),
        "noise_var": 0.1,
        "impulse_prob": 0.01,
        "impulse_var": 1,
    }
    sent = Stream(gaussian(np.random.default_rng(0), 1500), [(0, "a", 1), (1499, "b", 2)])
    got = run(chantrack.fading_channel(1e-3, **options), sent, chunk=chunk)
    assert np.array_equal(got.data, fade(sent.data, 1e-3, **options)[0])
    assert got.tags == sent.tags


def test_doppler_and_noise_change_while_it_runs():
    top, channel = gr.top_block(), chantrack.fading_channel(0)
    out, taps = Sink(channel), Sink(channel, 1)
    top.connect(
        analog.sig_source_c(1, analog.GR_CONST_WAVE, 0, 1),
        blocks.throttle(8, 1e5),
        channel,
        out.block,
    )
    top.connect((channel, 1), taps.block)
    top.start()
    wait_for(lambda: out.block.data())
    channel.set_doppler(1e-3)
    channel.set_noise_var(0.5)
    later = len(out.block.data()) + 40000
    wait_for(lambda: len(out.block.data()) > later)
    top.stop()
    top.wait()
    gain, got = taps.stream().data[:later], out.stream().data[:later]
    assert got[0] == gain[0] and np.var((got - gain)[-5000:]) == pytest.approx(0.5, rel=0.1)
    assert gain[-5000:].var() > 0.05 and abs(np.diff(gain)).max() < 0.03


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"doppler": -1}, "doppler"),
        ({"doppler": 0.01, "model": "ar2", "hold": 144}, "doppler"),
        ({"ar": [1.0]}, "stable"),
        ({"delays": (0, 1), "powers_db": (0,)}, "powers_db"),
        ({"delays": (-1,)}, "delays"),
        ({"profile": "EVA"}, "samp_rate"),
        ({"profile": "TDL-Z"}, "profile"),
        ({"noise_var": np.nan}, "noise_var"),
    ],
)
def test_wrong_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        chantrack.fading_channel(**{"doppler": 0} | options)
