# SPDX-License-Identifier: GPL-3.0-or-later
"""Every setter, on a block that runs."""

import numpy as np
import pytest
from gnuradio import chantrack
from support.links import bursts, guarded, link, noisy, payloads
from support.live import Live
from support.streams import B, C, run

ONES = np.ones(4000, C)


def flat_between_pilots(channel):
    """The mark of "pilot_ls" on a format with no pilots: it holds the last training."""
    return np.array_equal(channel[-1], channel[-2])


def test_the_estimator_changes_when_the_next_frame_opens():
    fmt = guarded(pilots=(), data_len=10)
    samples, block = link(fmt, frames=2).samples, chantrack.channel_estimator(fmt)
    with Live(block, outputs=(C, C)) as live:
        live.feed(samples[:500], 0)
        block.set_estimator("pilot_ls")
        live.feed(samples[500:], 20)
    channel = live.streams()[1].data
    assert not flat_between_pilots(channel[:10]) and flat_between_pilots(channel)


@pytest.mark.parametrize(
    ("old", "new"),
    [("auto", "pilot_ls"), ("pilot_ls", "auto"), ("auto", "kalman"), ("dual_hinf", "sta")],
)
def test_the_estimator_changes_though_the_training_never_repeats(old, new):
    sent = link(guarded(pilots=(), data_len=60), 0.0002, 35, frames=1)
    block = chantrack.channel_estimator(guarded(pilots=(), data_len=None), old)
    with Live(block, outputs=(C, C)) as live:
        live.feed(sent.samples[:1000], 0)
        block.set_estimator(new)
        live.feed(np.r_[sent.samples[1000:], np.zeros(800)], 60)
    carriers, channel = (each.data[:60] for each in live.streams())
    assert sent.ber(carriers / channel) < 0.01
    unchanged = chantrack.track(sent.samples, sent.fmt, old, channel=True).channel
    assert not np.allclose(channel[30:50], unchanged[30:50], atol=1e-3)
    assert flat_between_pilots(channel) == (new == "pilot_ls")


def test_what_the_estimator_is_told_changes_when_the_next_frame_opens():
    fmt, told = guarded(data_len=10), {"doppler": 1e-5, "noise_var": 0.1, "gamma": 0.5}
    samples, block = link(fmt, frames=2).samples, chantrack.channel_estimator(fmt, "kalman")
    with Live(block, outputs=(C, C)) as live:
        live.feed(samples[:500], 0)
        block.set_estimator("hinf")
        for name, value in told.items():
            getattr(block, f"set_{name}")(value)
        with pytest.warns(UserWarning, match="gamma is ignored"):
            block.set_gamma(-1)
        live.feed(samples[500:], 20)
    anew = chantrack.track(samples[len(samples) // 2 :], fmt, "hinf", channel=True, **told)
    assert np.allclose(live.streams()[1].data[10:], anew.channel, atol=1e-5)


def test_the_prefix_stays_chosen_past_an_estimator_that_cannot_use_it():
    fmt = chantrack.OfdmFormat(data_len=10)
    samples, block = link(fmt, frames=1).samples, chantrack.channel_estimator(fmt, taps=4)
    block.set_estimator("auto", "cp")
    with pytest.raises(ValueError, match="observe is 'prefix'"):
        block.set_estimator("auto", "prefix")
    block.set_estimator("kalman")
    wanted = chantrack.track(samples, fmt, "kalman", "cp", 4, channel=True).channel
    with Live(block, outputs=(C, C)) as live:
        live.feed(samples, 10)
    assert np.allclose(live.streams()[1].data, wanted, atol=1e-5)


def test_the_packet_receiver_changes_its_estimator():
    packet = noisy(bursts(payloads(100))[0])
    receiver = chantrack.ofdm_rx(estimator="kalman", doppler=1e-4)
    with Live(receiver, outputs=(B,)) as live:
        live.feed(packet, 100)
        receiver.set_estimator("sta")
        live.feed(packet, 200)
    told, unknown = (value for _, value in live.streams()[0].tagged("doppler"))
    assert told == 1e-4 and np.isnan(unknown)


def before_and_after(block, change):
    with Live(block) as live:
        live.feed(ONES, 3900)
        change(block)
        live.feed(np.tile(ONES, 2), 8000)
    (out,) = live.streams()
    return out.data[100:3900], out.data[7000:8000], out


@pytest.mark.parametrize(("model", "hold"), [("jakes", 1), ("shaping", 1), ("ar2", 20)])
def test_the_channel_changes_its_doppler(model, hold):
    block = chantrack.fading_channel(0, model=model, hold=hold)
    before, after, _ = before_and_after(block, lambda block: block.set_doppler(0.005))
    assert before.std() < 1e-4 and after.std() > 0.3


def test_the_channel_changes_its_noise():
    block = chantrack.fading_channel(0)
    before, after, _ = before_and_after(block, lambda block: block.set_noise_var(noise_var=4))
    assert before.std() < 1e-4 and after.var() == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"carrier_offset": 0.01},
        {"linewidth": 0.01},
        {"gain_db": -12},
        {"dc": 0.1j},
        {"bits": 2},
        {"gain_db": 6, "clip": False},
    ],
    ids=str,
)
def test_the_radio_changes_its_faults(options):
    block = chantrack.simulated_radio(gain_db=-3)
    before, after, _ = before_and_after(block, lambda block: block.set(**options))
    fresh = run(chantrack.simulated_radio(**{"gain_db": -3} | options), ONES).data
    assert abs(after).mean() == pytest.approx(abs(fresh).mean(), rel=1e-3)
    assert abs(after - before[0]).max() > 0.05 and before.std() < 1e-4


def test_the_radio_changes_its_quadrature():
    block = chantrack.simulated_radio()
    _, after, _ = before_and_after(block, lambda block: block.set(iq_gain_db=-6, iq_phase_deg=30))
    assert after == pytest.approx(1 + 0.25j, abs=0.01)


def test_the_radio_changes_its_clock():
    block = chantrack.simulated_radio()
    with Live(block) as live:
        live.feed(ONES, 3900)
        block.set(clock_offset_ppm=1e4)
        live.feed(ONES, 8020)
    assert len(live.streams()[0].data) == pytest.approx(8024, abs=2)


def test_the_radio_tags_a_new_rate_and_frequency():
    block = chantrack.simulated_radio(1000)
    *_, out = before_and_after(block, lambda block: block.set(samp_rate=2000, center_freq=5))
    assert [out.tagged(key)[-1][1] for key in ("rx_rate", "rx_freq")] == [2000, 5]


@pytest.mark.parametrize("tagged", [True, False])
def test_the_radio_begins_to_overflow(tagged):
    block = chantrack.simulated_radio()
    with Live(block) as live:
        live.feed(ONES, 3984)
        block.set(overflow_every=5000, overflow_len=100, tag_overflows=tagged)
        live.feed(ONES, 7884)
    (out,) = live.streams()
    assert len(out.data) == 7884 and len(out.tagged("rx_time")) == 1 + tagged
