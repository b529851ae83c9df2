# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import THESIS, gaussian, guarded, link, nearest
from support.streams import C, Stream, run

FMT = guarded(128, 16, 52, (), training_symbols=10, data_len=90)
FORMATS = {
    "guarded thesis": FMT,
    "thesis": THESIS,
    "one training symbol": guarded(training_symbols=1),
    "repeated training": guarded(training_symbols=np.tile(guarded().training_symbols[0], (2, 1))),
    "no power of two": guarded(180, 20, 72),
    "short prefix": guarded(cp_len=2),
}
SHORT = guarded(data_len=8)
NARROW = guarded(128, 16, 10, (), training_symbols=1, data_len=7)


def frame_len(fmt):
    return (len(fmt.training_symbols) + fmt.data_len) * fmt.symbol_len


def steady(fmt, frames):
    shape = (frames * fmt.data_len, len(fmt.data_carriers))
    labels = np.random.default_rng(0).integers(len(fmt.constellation), size=shape)
    return chantrack.reference.modulate(labels, fmt)


def noise(count, snr_db):
    return gaussian(np.random.default_rng(1), count) * 10 ** (-snr_db / 20)


def turned(fmt, samples, spacings):
    turns = np.cumsum(np.broadcast_to(spacings / fmt.fft_len, len(samples)))
    return samples * np.exp(2j * np.pi * turns)


def frames_of(fmt, samples, **options):
    """Each frame's place in the input, its number in its run, and its offset in spacings."""
    out = run(chantrack.frame_sync(fmt), Stream(samples, [(0, "rx_time", (1000, 0.0))]), **options)
    times, runs, offsets = (
        np.array([value for _, value in out.tagged(key)])
        for key in ("rx_time", "frame_start", "carrier_offset")
    )
    return times.sum(axis=1) - 1000, runs, offsets * fmt.fft_len


def frame_numbers(fmt, starts):
    """Of the frames that start at most a prefix early."""
    numbers, late = np.divmod(starts + fmt.cp_len, frame_len(fmt))
    return set(numbers[late < fmt.cp_len + 5].astype(int))


def receive(fmt, samples, *front, **options):
    chain = [*front, chantrack.frame_sync(fmt), chantrack.channel_estimator(fmt)]
    carriers, channel = run(chain, samples, outputs=(C, C), **options)
    labels = nearest(carriers.data / (channel.data + 1e-30), fmt)
    return np.split(labels, [offset for offset, _ in carriers.tagged("frame_start")])[1:], carriers


def good_frames(case, frames):
    sent = case.labels.reshape(-1, case.fmt.data_len, case.labels.shape[1])
    whole = [frame for frame in frames if frame.shape == sent[0].shape]
    return [
        n for frame in whole for n in np.flatnonzero(np.mean(sent != frame, axis=(1, 2)) < 0.03)
    ]


@pytest.mark.parametrize("fmt", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("spacings", [0, -0.5, 5.3])
def test_it_finds_any_format_at_any_offset(fmt, spacings):
    case = link(fmt, 0.003, 25, delays=(0, 0.6, 1.3), frames=4, ray=1)
    samples = np.r_[0.05 * gaussian(np.random.default_rng(0), 1234), case.samples, np.zeros(50)]
    samples *= np.exp(2j * np.pi * spacings / fmt.fft_len * np.arange(len(samples)))
    frames, out = receive(fmt, samples)
    assert good_frames(case, frames) == [0, 1, 2, 3]
    assert out.tagged("carrier_offset")[-1][1] * fmt.fft_len == pytest.approx(spacings, abs=0.05)


@pytest.mark.parametrize("tag_overflows", [True, False])
@pytest.mark.parametrize("ppm", [40, -80])
def test_drift_costs_nothing_and_overflows_only_the_frames_that_they_touch(ppm, tag_overflows):
    case, every, lost = link(FMT, 0.003, 30, frames=40), 130_000, 5000
    radio = chantrack.simulated_radio(
        1e6,
        clock_offset_ppm=ppm,
        carrier_offset=9e3,
        gain_db=-15,
        dc=0.01,
        overflow_every=every,
        overflow_len=lost,
        tag_overflows=tag_overflows,
    )
    gaps = [(every + k * (every + lost)) / (1 + ppm * 1e-6) for k in range(4)]
    touched = {int(sample // 14400) for start in gaps for sample in (start, start + lost)}
    assert (
        set(good_frames(case, receive(FMT, np.r_[case.samples, np.zeros(50)], radio)[0]))
        >= set(range(40)) - touched
    )


def test_the_scheduler_changes_nothing():
    samples = np.r_[np.zeros(77), link(SHORT, frames=3).samples]
    whole, cut = (run(chantrack.frame_sync(SHORT), samples, chunk=chunk) for chunk in (None, 1))
    assert len(whole.data) == 30 * 80
    assert np.array_equal(whole.data, cut.data) and whole.tags == cut.tags


def test_the_scheduler_changes_nothing_through_weak_frames_fades_and_gaps():
    gains = np.repeat([0.1] * 4 + [1, 0, 0, 1, 1, 1, 1], frame_len(SHORT))
    samples = np.delete(gains * steady(SHORT, 11), np.r_[6900:6912, 7700:7900])
    samples = samples + noise(len(samples), 13)
    whole, cut = (run(chantrack.frame_sync(SHORT), samples, chunk=chunk) for chunk in (None, 1))
    assert len(whole.tagged("frame_start")) >= 7
    assert np.array_equal(whole.data, cut.data) and whole.tags == cut.tags


@pytest.mark.parametrize("fmt", [FMT, NARROW], ids=["wide", "narrow"])
def test_noise_gives_nothing(fmt):
    assert not len(run(chantrack.frame_sync(fmt), gaussian(np.random.default_rng(0), 300_000)).data)


@pytest.mark.parametrize("snr_db", [6, 30])
@pytest.mark.parametrize("spacings", [9.6, 12, 15.3])
def test_chance_matches_that_repeat_with_the_frames_give_nothing(snr_db, spacings):
    """The signal lies beyond max_offset, and every frame holds the same data."""
    samples = turned(SHORT, np.tile(steady(SHORT, 1), 30), spacings)
    assert not len(run(chantrack.frame_sync(SHORT), samples + noise(len(samples), snr_db)).data)


def test_a_signal_too_weak_for_one_training_is_found_and_kept():
    """At 3 dB one training of 20 carriers scores about half of what it takes to be found."""
    samples = link(NARROW, 0.01, 3, delays=(0, 5), frames=60, ray=2).samples
    starts, runs, _ = frames_of(NARROW, turned(NARROW, np.r_[noise(3000, 3), samples], 2.3))
    assert len(frame_numbers(NARROW, starts - 3000) & set(range(60))) >= 56
    assert np.sum(runs == 0) <= 2


def test_the_frames_of_a_fade_come_out_with_no_restart_and_none_follow_the_signal():
    gains = np.repeat([1] * 5 + [0.01] * 6 + [1] * 5 + [0] * 20, frame_len(SHORT))
    samples = gains * steady(SHORT, 36) + noise(len(gains), 20)
    starts, runs, _ = frames_of(SHORT, samples)
    assert list(runs) == list(range(16)) and frame_numbers(SHORT, starts) == set(range(16))


@pytest.mark.parametrize(("pause", "spacings"), [(0, 3), (0, 0.3), (9, 0), (333, -1.4), (5000, 0)])
def test_a_new_sender_starts_a_new_run(pause, spacings):
    first = steady(SHORT, 6)
    samples = np.r_[first, np.zeros(pause), turned(SHORT, first, spacings), np.zeros(50)]
    starts, runs, offsets = frames_of(SHORT, samples + noise(len(samples), 20))
    assert frame_numbers(SHORT, starts[6:] - len(first) - pause) == set(range(6))
    assert 0 in runs[6:8] and offsets[-1] == pytest.approx(spacings, abs=0.03)


def test_a_drifting_carrier_is_steered_with_no_restart_and_no_more_errors():
    fmt = guarded(constellation="qam16")
    case = link(fmt, 0.002, 25, frames=100, ray=3)
    drift = np.linspace(0, 0.4, len(case.samples))
    samples = np.r_[turned(fmt, case.samples, drift), np.zeros(50)]
    _, runs, offsets = frames_of(fmt, samples)
    assert list(runs) == list(range(100))
    assert offsets == pytest.approx(drift[:: frame_len(fmt)], abs=0.06)
    wrong = np.mean(np.concatenate(receive(fmt, samples)[0]) != case.labels)
    assert wrong < 2 * np.mean(nearest(case.ideal, fmt) != case.labels)


@pytest.mark.parametrize(("lead", "dc"), [(0, 0), (3000, 0), (3000, 0.1)])
@pytest.mark.parametrize("spacings", [1, 4, -2.5], ids=["data", "steady pilot", "between"])
def test_a_carrier_on_dc_stays_and_real_dc_goes(spacings, lead, dc):
    data = [k for k in range(-7, 8) if k not in (-4, 0, 4)]
    fmt = chantrack.OfdmFormat(256, 64, "qam16", data, (-4, 4), [[1, -1]], 2, 30)
    clean = steady(fmt, 12)
    samples = np.r_[np.zeros(lead), turned(fmt, clean, spacings), np.zeros(50)]
    out = run(chantrack.frame_sync(fmt, delay=32), samples + dc + noise(len(samples), 40)).data
    got, sent = (
        abs(np.fft.fft(x.reshape(-1, 320)[:, 64:], norm="ortho")[:, range(-7, 8)])
        for x in (out, clean)
    )
    assert np.mean((got - sent) ** 2, axis=0).max() < 0.03


def test_a_long_link_at_40_ppm_stays_near_the_rayleigh_limit():
    bits = np.random.default_rng(0).integers(2, size=100_003).tolist()
    sender = [
        blocks.vector_source_b(bits, True),
        chantrack.ofdm_modulator(FMT),
        chantrack.cp_insert(128, 16),
    ]
    air = [
        blocks.head(8, 2 * 10**7),
        chantrack.fading_channel(3e-5, delays=(0, 0.7, 2.3, 4.1), noise_var=0.003),
        chantrack.simulated_radio(clock_offset_ppm=40, clip=False),
    ]
    estimator, equalizer = chantrack.channel_estimator(FMT), chantrack.one_tap_equalizer(FMT)
    top, meter = gr.top_block(), chantrack.error_meter()
    top.connect(*sender, *air, chantrack.frame_sync(FMT), estimator)
    for port in range(3):
        top.connect((estimator, port), (equalizer, port))
    top.connect(equalizer, chantrack.soft_demapper(FMT), (meter, 1))
    top.connect(blocks.vector_source_b(bits, True), meter)
    top.run()
    assert meter.bits() > 1380 * 90 * 208
    assert meter.ber() < 1.12 * chantrack.models.perfect_ber(25.2)


def test_data_in_a_selective_channel_do_not_pass_for_training():
    fmt = guarded(1024, 72, 300, training_symbols=1, data_len=600)
    samples = link(fmt, 0.01, 20, delays=(0, 4, 9), frames=1).samples[fmt.symbol_len :]
    assert len(run(chantrack.frame_sync(fmt, max_offset=64), samples).data) == 0
