# SPDX-License-Identifier: GPL-3.0-or-later
"""The fading channel, the simulated radio and the conditioner with several ports."""

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack._fading import fade
from support.streams import C, Stream, run


def noise(*shape, seed=0):
    return (np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5).astype(C)


def covariance(rows):
    return rows @ rows.conj().T / rows.shape[1]


@pytest.mark.parametrize(
    ("level", "sender", "receiver"),
    [
        ("low", [1, 0], [1, 0, 0, 0]),
        ("medium", [1, 0.3], [1, 0.9884, 0.9543, 0.9]),
        ("high", [1, 0.9], [1, 0.9884, 0.9543, 0.9]),
        ((1, 0.5), [1, 1], [1, 0.9259, 0.7349, 0.5]),
    ],
)
def test_the_links_have_the_standards_correlation(level, sender, receiver):
    from scipy.linalg import toeplitz

    count = 40_000  # of white gains, so that an entry has a standard error of 0.005
    gains = fade(np.zeros((2, count)), 0, ar=[0], delays=(0, 1), antennas=4, correlation=level)[1]
    wanted = np.kron(np.kron(toeplitz(receiver), toeplitz(sender)), np.eye(2) / 2)
    assert abs(covariance(gains.reshape(count, -1).T) - wanted).max() < 0.015


@pytest.mark.parametrize("model", ["jakes", "shaping"])
def test_eight_close_antennas_keep_their_power_and_their_doppler(model):
    from scipy.special import j0

    faded = fade(np.ones(200_000), 0.02, model=model, antennas=8, correlation="high")[0]
    assert np.allclose(np.mean(abs(faded) ** 2, axis=1), 1, atol=0.1)
    assert abs(covariance(faded)[0, 7] - 0.9) < 0.1
    assert abs(np.mean(faded[7, 10:] * faded[7, :-10].conj()) - j0(2 * np.pi * 0.2)) < 0.1


@pytest.mark.parametrize("model", [{}, {"k_factor": 3}, {"model": "ar2", "hold": 80}])
def test_the_first_antenna_is_the_single_one(model):
    options = {"delays": (0, 1.5), "noise_var": 0.1, "impulse_prob": 0.01, "impulse_var": 9} | model
    alone = fade(noise(5000), 1e-3, seed=4, **options)[0]
    several = fade(noise(5000), 1e-3, seed=4, antennas=3, correlation="high", **options)[0]
    assert np.array_equal(several[0], alone) and not np.allclose(several[1], alone, atol=0.1)


def test_each_output_has_its_own_noise_and_no_other_seeds():
    rows = [fade(np.zeros(40_000), 0, noise_var=2, antennas=3, seed=seed)[0] for seed in (0, 1)]
    assert abs(covariance(np.vstack(rows)) - 2 * np.eye(6)).max() < 0.05


def test_a_steady_ray_is_one_plane_wave():
    matrix = fade(np.zeros((3, 1)), 0, k_factor=1e12, antennas=4)[1][0, :, :, 0]
    assert np.allclose(abs(matrix), 1, atol=1e-4) and np.linalg.matrix_rank(matrix, 1e-4) == 1
    assert np.ptp(np.angle(matrix[0])) > 0.1 < np.ptp(np.angle(matrix[:, 0]))


@pytest.mark.parametrize("chunk", [None, 37])
def test_an_output_is_the_sum_of_its_links_up_to_the_shortest_input(chunk):
    sent, delays = noise(2, 3000), (0, 3, 0.5)
    options = {"delays": delays, "powers_db": (0, 0, -300), "antennas": 3}
    block = chantrack.fading_channel(1e-3, transmitters=2, **options)
    inputs = Stream(np.r_[sent[0], noise(500)], [(7, "mark", 1)]), sent[1]
    *outputs, gains = run(block, *inputs, outputs=(C,) * 4, chunk=chunk)
    delayed = np.stack([sent, np.pad(sent, ((0, 0), (3, 0)))[:, :-3]], axis=-1)
    wanted = np.einsum("natp,tnp->an", gains.data.reshape(-1, 3, 2, 3)[..., :2], delayed)
    assert np.allclose([each.data for each in outputs], wanted, atol=1e-5)
    assert np.allclose(fade(sent, 1e-3, **options)[0], wanted, atol=1e-5)
    assert all(each.tagged("mark") == [(7, 1)] for each in outputs)


def test_a_replay_has_a_gain_for_each_link():
    matrix, sent = noise(3, 2, seed=1), noise(2, 100)
    options = {"replay": matrix[None, :, :, None], "replay_rate": 1}
    assert np.allclose(fade(sent, antennas=3, **options)[0], matrix @ sent, atol=1e-5)
    with pytest.raises(ValueError, match="antennas=3 and transmitters=2, but they are 2 and 2"):
        fade(sent, antennas=2, **options)


def test_a_radios_channels_share_all_but_their_gains():
    faults = {"carrier_offset": 0.01, "clock_offset_ppm": 50, "linewidth": 1e-4, "clip": False}
    faults |= {"overflow_every": 3000, "overflow_len": 100, "seed": 3}
    sent, gains = noise(3, 10_000), (0, -20, 6)
    radio = chantrack.simulated_radio(antennas=3, gain_db=gains, **faults)
    outputs = run(radio, *sent, outputs=(C,) * 3, chunk=500)
    for samples, gain, output in zip(sent, gains, outputs, strict=True):
        alone = run(chantrack.simulated_radio(gain_db=gain, **faults), samples)
        assert np.array_equal(output.data, alone.data) and output.tags == alone.tags
        assert len(output.tagged("rx_time")) == 4


@pytest.mark.parametrize("bandwidth", [0, 0.5])
def test_an_interferer_comes_from_its_angle(bandwidth):
    interferer = {"frequency": 0.1, "level_db": -20, "bandwidth": bandwidth, "angle": -20}
    radio = chantrack.simulated_radio(antennas=4, interferers=[interferer])
    rows = np.array([each.data for each in run(radio, *np.zeros((4, 500), C), outputs=(C,) * 4)])
    steering = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(-20)))
    assert abs(rows).mean() > 0.05 and np.allclose(rows, np.outer(steering, rows[0]), atol=1e-4)


def test_an_impulse_reaches_all_antennas_from_anywhere():
    radio = chantrack.simulated_radio(antennas=2, impulse_rate=0.2, impulse_db=-20)
    first, second = (each.data for each in run(radio, *np.zeros((2, 20_000), C), outputs=(C, C)))
    assert np.allclose(abs(first), abs(second), atol=1e-6)
    assert abs(np.vdot(first, second)) < 0.1 * np.vdot(first, first).real


@pytest.mark.parametrize("key", ["packet_length", ""])
def test_the_conditioner_scales_both_by_the_stronger(key):
    sent = noise(2, 20_000) * [[3], [30]]
    first = Stream(sent[0], [(0, "packet_length", 10_000), (10_000, "packet_length", 10_000)])
    block = chantrack.tx_conditioner(key, pad=7, transmitters=2)
    weak, strong = run(block, first, sent[1], outputs=(C, C), chunk=999)
    alone = run(chantrack.tx_conditioner(key, pad=7), Stream(sent[1], first.tags))
    assert np.array_equal(strong.data, alone.data) and weak.tags == strong.tags == alone.tags
    used = strong.data != 0
    assert np.allclose(weak.data[used] * sent[1], strong.data[used] * sent[0], atol=1e-4)
    assert not weak.data[~used].any()


@pytest.mark.parametrize(
    ("block", "options", "words"),
    [
        ("fading_channel", {"antennas": 9}, "antennas is 9"),
        ("fading_channel", {"transmitters": 0}, "transmitters is 0"),
        ("fading_channel", {"antennas": 2, "correlation": "none"}, "'low', 'medium', 'high'"),
        ("fading_channel", {"antennas": 2, "correlation": (0, 1.5)}, "correlation is 1.5"),
        ("fading_channel", {"antennas": 2, "correlation": (0, 0, 0)}, "correlation has 3"),
        ("simulated_radio", {"antennas": 0}, "antennas is 0"),
        ("simulated_radio", {"antennas": 2, "gain_db": (0, 0, 0)}, "gain_db has 3 values"),
        ("simulated_radio", {"antennas": 2, "gain_db": (0, np.nan)}, "gain_db is nan"),
        ("simulated_radio", {"interferers": {"frequency": 0, "level_db": 0, "angle": 91}}, "angle"),
        ("tx_conditioner", {"transmitters": 9}, "transmitters is 9"),
    ],
)
def test_a_wrong_option_is_named(block, options, words):
    with pytest.raises(ValueError, match=words):
        getattr(chantrack, block)(**options, **({"doppler": 0} if "fading" in block else {}))


def test_a_correlation_with_one_antenna_warns():
    with pytest.warns(UserWarning, match="correlation is ignored"):
        chantrack.fading_channel(0, correlation="high")
