# SPDX-License-Identifier: GPL-3.0-or-later
"""The default tracker, against a one-tap receiver that knows the channel.

Limits come from the spread of single runs, over 16 to 60 seeds. Unless a comment says otherwise,
each lies at least three standard deviations from the typical run. A slip passes any limit, and is
left to `usually`.
"""

import numpy as np
import pytest
from gnuradio.chantrack import OfdmFormat, reference, track
from gnuradio.chantrack._fading import fade
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter, resample
from support.links import THESIS, gaussian, guarded, link, nearest
from support.seeds import fresh, generator, usually

WLAN = guarded(data_len=100)
COMB = guarded(128, 16, 60, range(-55, 56, 10), data_len=100)
QAM16 = OfdmFormat(constellation="qam16")
TWO_BANDS = OfdmFormat(1024, 128, data_carriers=[*range(-500, -380), *range(380, 500)])
INDOOR = {"delays": (0, 0.7, 2.3, 4.1), "powers_db": (0, -2, -5, -9)}
# A typical run has 1.00 to 1.02 times the errors, with a deviation of 0.01 to 0.025. Up to one in
# nine slips on a single path with no pilots, and one in ten at fdT 0.1.
CASES = {
    "thesis": ({}, 1.06),
    "guard bands": ({"fmt": WLAN, "frames": 20, **INDOOR}, 1.1),
    "16-QAM": ({"fmt": QAM16, "snr_db": 25}, 1.06),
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
    "single path, no pilots": ({"delays": (0,), "frames": 40}, 1.06),
    "single path, 16-QAM": ({"fmt": QAM16, "delays": (0,), "snr_db": 25, "frames": 30}, 1.06),
    # 0.41 +- 0.09
    "single path, fast": ({"delays": (0,), "fdt": 0.03, "snr_db": 30, "frames": 30}, 0.8),
    "single path with a ray": ({"delays": (0,), "ray": 2, "fdt": 0.02, "frames": 30}, 1.06),
    "two bands far apart": ({"fmt": TWO_BANDS, "snr_db": 15, "frames": 3}, 1.1),
    "12 carriers": ({"fmt": guarded(16, 4, 6, (-4, 4)), "frames": 100}, 1.6),
    "12 carriers, no pilots": ({"fmt": guarded(16, 4, 6, ()), "frames": 100}, 1.8),
    "late echo": ({"delays": (0, 14)}, 1.08),
    "early path": (
        {"fmt": WLAN, "delays": (-1.5, 0, 2), "powers_db": (-6, 0, -3), "frames": 20},
        1.1,
    ),
    "Rician": ({"ray": 4, "snr_db": 12, "fdt": 0.02}, 1.08),
    "static": ({"fdt": 0, "snr_db": 12}, 1.03),
    "static, 0 dB": ({"fdt": 0, "snr_db": 0, "unit_power": True}, 1.05),
    "slow, 0 dB": ({"fdt": 0.003, "snr_db": 0, "frames": 10}, 1.15),  # 1.03; 1 in 20 past it
    "0 dB": ({"snr_db": 0, "frames": 10}, 1.4),  # 1.12 +- 0.07
    "60 dB": ({"snr_db": 60, "fdt": 0.02, "frames": 20}, 0.4),  # 0.17 +- 0.07
    "fast, with leakage cancelled": ({"fdt": 0.1, "snr_db": 30}, 0.5),  # 0.26 +- 0.03
    "fast, on 52 carriers": ({"fmt": WLAN, "fdt": 0.12, "snr_db": 30, **INDOOR}, 0.4),  # 0.22
    "fdT 0.2, with pilots": ({"fmt": COMB, "fdt": 0.2, "snr_db": 25, **INDOOR}, 0.6),  # 0.35
}


@pytest.mark.parametrize(("options", "most"), CASES.values(), ids=CASES)
@usually(lead=3)
def test_it_comes_close_to_perfect_knowledge(options, most):
    case = link(**options)
    assert case.excess(track(case.samples, case.fmt).symbols) < most


@pytest.mark.parametrize("gain_db", [-20, 3, 20])
@usually()
def test_a_step_in_gain(gain_db):
    case = link(QAM16, snr_db=25)
    case.samples[350 * 144 :] *= 10 ** (gain_db / 20)
    assert case.excess(track(case.samples, case.fmt).symbols) < 1.08  # 1.01 +- 0.011


@pytest.mark.parametrize("gain_db", [-20, -6, 6, 20])
def test_a_step_in_gain_inside_a_symbol_costs_that_symbol_alone(gain_db):
    @usually()  # one run in 1000 slips
    def step_at(place):
        case = link(QAM16, snr_db=25, frames=2, seed=place)
        case.samples[130 * 144 + place :] *= 10 ** (gain_db / 20)
        wrong = case.wrong(track(case.samples, QAM16).symbols)
        assert wrong[111:].sum() < 1.2 * case.wrong(case.ideal)[111:].sum() + 40

    for place in range(0, 144, 9):
        step_at(place)


@pytest.mark.parametrize("symbol", [1, 8, 109])
def test_an_impulse_in_the_training_costs_nothing(symbol):
    harmed = 0
    for seed in range(8):
        case = link(snr_db=25, frames=2, seed=seed)
        case.samples[symbol * 144 + 70] += 15
        wrong = case.wrong(track(case.samples, THESIS).symbols).sum()
        harmed += wrong > 1.2 * case.wrong(case.ideal).sum() + 20
    assert harmed <= 1  # one run in 300 is, and so two of 8 once in 3000


def test_a_true_doppler_does_no_harm_on_a_single_path():
    cases = [link(delays=(0,), frames=5, seed=seed) for seed in range(12)]
    told = [case.excess(track(case.samples, THESIS, doppler=0.01 / 128).symbols) for case in cases]
    assert (
        np.sort(told)[-4] < 1.1
    )  # 1.01 +- 0.015; one run in 40 slips, and four of 12 once in 6000


def test_the_window_is_centred_on_paths_that_fill_the_prefix():
    for seed in range(40):
        case = link(delays=(0, 1, 15), powers_db=(0, -3, 0), frames=1, seed=seed)
        middle = np.mean(track(case.samples, THESIS).delay_window)
        assert middle == pytest.approx(7.5, abs=1)  # the deviation is 0.11


@pytest.mark.parametrize("rise", [10, 60])
def test_an_echo_that_rises_after_the_training_is_found(rise):
    missed = 0
    for seed in range(12):
        case = link(WLAN, fdt=0, snr_db=25, delays=(0,), frames=4, seed=seed)
        gain = np.clip((np.arange(len(case.samples)) / 80 - 2) / rise, 0, 1)
        out = track(case.samples + 0.8 * gain * np.roll(case.samples, 14), WLAN)
        missed += not (out.delay_window[0] < 0.5 and out.delay_window[1] > 13.5)
    assert missed <= 2  # one run in 120 misses it, and so three of 12 once in 8000


@usually()
def test_a_slip_does_not_cost_what_was_learned_of_the_link():
    samples = link(snr_db=10, frames=6).samples
    samples[500 * 144 :] *= 1j
    before, after = (track(samples[: count * 144], THESIS) for count in (500, 502))
    assert after.doppler == pytest.approx(before.doppler, rel=0.1)
    assert after.delay_window == pytest.approx(before.delay_window, abs=0.1)


@pytest.mark.parametrize("ppm", [-40, 40])
@usually()
def test_a_drifting_clock_is_measured_in_fading(ppm):
    case = link(guarded(128, 16, 52, (), training_symbols=10, data_len=90), frames=15)
    fine = resample(np.pad(case.samples, (0, 1000)), 8 * (len(case.samples) + 1000))
    times = np.arange(len(case.samples) + 50) * (1 - ppm * 1e-6)
    out = track(CubicSpline(np.arange(len(fine)) / 8, fine)(times), case.fmt)
    assert out.clock_offset_ppm == pytest.approx(ppm, abs=4)  # the deviation is 0.7
    assert case.excess(out.symbols) < 1.12  # 1.03 +- 0.02; one run in 16 slips


def test_paths_that_a_clock_has_moved_do_not_make_it_slip():
    """The first fade after a long sure stretch meets a delay spectrum that is out of date."""
    excesses = []
    for seed in range(24):
        case = link(guarded(128, 16, 52, (), training_symbols=10, data_len=90), frames=6, seed=seed)
        fine = resample(np.pad(case.samples, (0, 1000)), 4 * (len(case.samples) + 1000))
        times = np.arange(len(case.samples) + 50) * (1 + (-1) ** seed * 40e-6)
        out = track(CubicSpline(np.arange(len(fine)) / 4, fine)(times), case.fmt)
        excesses.append(case.excess(out.symbols[: len(case.labels)]))
    assert np.median(excesses) < 1.1  # 1.05 +- 0.009
    assert np.sort(excesses)[-5] < 1.5  # one run in 40 slips, and five of 24 once in 3500


def miss_after_a_rise_in_speed(seed):
    """The channel's squared error over the noise, in the four symbols after paths start to turn."""
    rng, noise, rise = generator(seed), 0.35, 150 * 144
    sent = reference.modulate(rng.integers(4, size=(180, 128)), THESIS)
    cycles = np.outer(np.maximum(np.arange(len(sent)) - rise, 0), np.cos(7 * rng.random(4)))
    gains = [1, 1, 0.3, 0.2] * np.exp(2j * np.pi * (rng.random(4) + 0.03 / 128 * cycles))
    samples = sum(gain * np.roll(sent, delay) for delay, gain in enumerate(gains.T))
    out = track(samples + noise * gaussian(rng, len(sent)), THESIS, channel=True, lag=0)
    true = np.fft.fft(gains[rise + 80 + 144 * np.arange(1, 5)], 128)[:, THESIS.data_carriers]
    return np.mean(abs(out.channel[131:135] - true) ** 2) / noise**2


@usually()
def test_a_rise_in_speed_is_followed_at_once_while_decisions_are_in_doubt():
    # The mean is 0.11, and 1 in 90 means of 120 passes 0.18. Taking the rise for noise gives 0.3.
    assert np.mean([miss_after_a_rise_in_speed(seed) for seed in range(120)]) < 0.18


@usually()
def test_it_measures_the_link():
    case = link(WLAN, 0.01, 25, frames=20, **INDOOR)
    turn = np.exp(2j * np.pi * 300 / 1e6 * np.arange(len(case.samples)))
    out = track(case.samples * turn, WLAN, samp_rate=1e6)
    assert out.snr_db == pytest.approx(25, abs=2)  # the deviations are 0.5 dB, 3 % and 20 Hz
    assert out.doppler == pytest.approx(0.01 / 64 * 1e6, rel=0.15)
    assert out.carrier_offset == pytest.approx(300, abs=80)
    assert -2 < out.delay_window[0] < 0.5 and 3.5 < out.delay_window[1] < 7
    assert np.abs(np.roots([1, *-np.array(out.ar)])) == pytest.approx([0.975, 0.975], abs=0.02)
    assert case.excess(out.symbols) < 1.15


@pytest.mark.parametrize(("model", "hold"), [("jakes", 1), ("ar2", 144)])
@pytest.mark.parametrize(("doppler", "snr_db"), [(100, 5), (100, 35), (400, 20)])
def test_the_doppler_is_the_one_that_was_set(model, hold, doppler, snr_db):
    sent = reference.modulate(generator(0).integers(4, size=(900, 128)), THESIS)
    options = {"delays": (0, 1, 2, 3), "noise_var": 10 ** (-snr_db / 10), "samp_rate": 1.28e6}
    samples = fade(sent, doppler, model=model, hold=hold, seed=fresh(), **options)[0]
    # Four paths over ten periods or more fix it to 3 %, and it reads up to 2.5 % low.
    assert track(samples, THESIS, samp_rate=1.28e6).doppler == pytest.approx(doppler, rel=0.2)


@pytest.mark.parametrize("estimator", ["ls", "lms", "rls", "pilot_ls", "lmmse", "sta"])
def test_an_estimator_with_no_doppler_says_so(estimator):
    assert np.isnan(track(link(frames=1).samples, THESIS, estimator).doppler)


@usually()
def test_timing_that_jumps_between_symbols_is_followed_by_the_pilots():
    case = link(WLAN, 0.003, 25, frames=3, **INDOOR)
    symbols = case.samples.reshape(-1, 80)
    late = np.repeat(generator(1).integers(3, size=len(symbols)), 7)[: len(symbols)]
    late[np.arange(len(late)) % 102 < 3] = 0  # a jump in the training would be a new channel
    late[np.arange(len(late)) % 102 > 98] = 0
    jumping = np.concatenate([np.roll(row, by) for row, by in zip(symbols, late, strict=True)])
    wrong = case.wrong(track(jumping, WLAN).symbols).sum()
    assert wrong < 1.3 * case.wrong(case.ideal).sum() + 100  # each one missed costs 40 a symbol


@pytest.mark.parametrize("pole", [0.9, 0.99, 0.999])
@pytest.mark.parametrize("level", [1e-10, 1, 1e10])
@usually()
def test_a_frame_is_received_after_a_mute_that_decays(pole, level):
    case = link(WLAN, 0.003, 30, frames=5)
    case.samples[130 * 80 : 306 * 80] = 0
    out = track(level * lfilter([1, -1], [1, -pole], case.samples), WLAN)
    assert case.wrong(out.symbols)[300:].sum() < 0.02 * 200 * 96 and out.locked[305:].all()


@usually()
def test_phase_noise():
    case = link(WLAN, 0.003, frames=20, **INDOOR)
    walk = np.cumsum(generator(0).normal(0, 0.05 / np.sqrt(80), len(case.samples)))
    assert case.excess(track(case.samples * np.exp(1j * walk), WLAN).symbols) < 1.15  # 1.03


@pytest.mark.parametrize(("fdt", "snr_db"), [(0.003, 10), (0.01, 20), (0.05, 30)])
@usually()
def test_the_variances_are_honest(fdt, snr_db):
    case = link(fdt=fdt, snr_db=snr_db)
    out = track(case.samples, THESIS)
    ratio = abs(out.symbols - THESIS.constellation[case.labels]) ** 2 / out.noise_var
    assert ratio.mean() == pytest.approx(1, abs=0.12)  # 0.99, but 0.94 +- 0.01 at fdT 0.05


@usually()
def test_smoothing_helps():
    case = link(fdt=0.02, snr_db=15, frames=4)
    causal, smooth = (
        np.mean(abs(track(case.samples, THESIS, lag=lag, channel=True).channel - case.channel) ** 2)
        for lag in (0, 8)
    )
    assert smooth < 0.5 * causal  # 0.3 +- 0.03


@pytest.mark.parametrize("lag", [0, 3])
def test_no_output_depends_on_more_than_lag_later_symbols(lag):
    samples = link(fdt=0.02, snr_db=15, frames=1).samples
    part, whole = (track(samples[: count * 144], THESIS, lag=lag).symbols for count in (50, 100))
    assert np.array_equal(part[: 40 - lag], whole[: 40 - lag])


@usually()
def test_a_loss_of_lock_is_noticed_and_ends_with_the_next_training():
    case = link(frames=3)
    case.samples[130 * 144 : 170 * 144] = gaussian(generator(1), 40 * 144)
    out = track(case.samples, THESIS)
    assert out.locked[:105].all() and not out.locked[120:150].any() and out.locked[180:].all()
    assert case.wrong(out.symbols)[180:].sum() < 1.2 * case.wrong(case.ideal)[180:].sum()


@pytest.mark.parametrize("constellation", ["bpsk", "8psk"])
def test_no_noise_at_all_does_not_upset_single_precision(constellation):
    for fft_len in range(90, 130):
        fmt = OfdmFormat(fft_len, fft_len // 4, constellation, training_symbols=1, data_len=7)
        labels = generator(0).integers(len(fmt.constellation), size=(21, fft_len))
        out = track(0.3j * reference.modulate(labels, fmt), fmt)
        assert np.array_equal(nearest(out.symbols, fmt), labels)


def test_32768_carriers():
    fmt = OfdmFormat(32768, 1024, training_symbols=1, data_len=3)
    labels = generator(0).integers(4, size=(3, 32768))
    sent = reference.modulate(labels, fmt)
    assert np.array_equal(nearest(track(sent + 0.5 * np.roll(sent, 700), fmt).symbols, fmt), labels)
