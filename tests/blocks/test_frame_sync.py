# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import THESIS, gaussian, guarded, link, nearest
from support.streams import C, run

FMT = guarded(128, 16, 52, (), training_symbols=10, data_len=90)
FORMATS = {
    "guarded thesis": FMT,
    "thesis": THESIS,
    "one training symbol": guarded(training_symbols=1),
    "repeated training": guarded(training_symbols=np.tile(guarded().training_symbols[0], (2, 1))),
    "no power of two": guarded(180, 20, 72),
    "short prefix": guarded(cp_len=2),
}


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
    fmt = guarded(data_len=8)
    samples = np.r_[np.zeros(77), link(fmt, frames=3).samples]
    whole, cut = (run(chantrack.frame_sync(fmt), samples, chunk=chunk) for chunk in (None, 1))
    assert len(whole.data) == 30 * 80
    assert np.array_equal(whole.data, cut.data) and whole.tags == cut.tags


def test_noise_gives_nothing():
    assert not len(run(chantrack.frame_sync(FMT), gaussian(np.random.default_rng(0), 300_000)).data)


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
