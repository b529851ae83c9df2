# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual radio, through real UHD."""

import os
import re
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, chantrack, gr, pdu, soapy, uhd
from scipy import signal
from support.radios import (
    CABLE,
    FREQ,
    LATENCY,
    RATE,
    Listener,
    burst,
    new_air,
    running,
    send,
    started,
    usrp_sink,
    usrp_source,
)
from support.streams import ROOT, Stream, source, wait_for

AIR_FOLDER = Path(f"/dev/shm/chantrack-{os.geteuid()}")
LEVEL = 0.25


def tone(hertz, rate=RATE, seconds=0.1):
    return LEVEL * np.exp(2j * np.pi * hertz / rate * np.arange(round(rate * seconds)))


def noise(count, seed=0):
    return LEVEL * np.exp(2j * np.pi * np.random.default_rng(seed).uniform(size=count))


def heard(receiver, sender, samples):
    with Listener(receiver) as listener:
        send(sender, burst(samples))
        listener.listen(LATENCY + len(samples) / sender.get_samp_rate() + 0.01)
    return listener.stream().data


def loud_part(samples):
    """Without the filter's rise and fall."""
    return samples[abs(samples) > abs(samples).max() / 2][100:-100]


def frequency(samples, rate=RATE):
    return np.angle(np.vdot(samples[:-1], samples[1:])) / (2 * np.pi) * rate


def decibels(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def in_a_second(usrp):
    """A whole number of milliseconds, as a tag's value and as one number."""
    time = round(usrp.get_time_now().get_real_secs() + 1, 3)
    return (int(time), time % 1), time


def test_a_timed_burst_arrives_unchanged_at_its_time():
    device, sent = new_air(CABLE), noise(5000)
    with Listener(usrp_source(device)) as listener:
        sink = usrp_sink(device)
        tag, time = in_a_second(sink)
        send(sink, burst(sent, (0, "tx_time", tag)))
        listener.listen(1.2)
    out = listener.stream()
    assert out.tagged("rx_rate") == [(0, RATE)] and out.tagged("rx_freq") == [(0, FREQ)]
    start = (time - sum(out.tagged("rx_time")[0][1])) * RATE
    assert start == pytest.approx(round(start), abs=1e-3)
    expected = np.zeros(len(out.data), complex)
    expected[round(start) :][: len(sent)] = sent
    gain = np.vdot(expected, out.data) / np.vdot(expected, expected)
    assert abs(gain) == pytest.approx(1, abs=1e-3)
    assert abs(out.data - gain * expected).max() < 1e-4  # the wire has 16 bits


@pytest.mark.parametrize(
    ("sender", "receiver", "settings", "hertz", "gain_db"),
    [
        ({"gain": 6}, {"gain": 14}, "loss_db=25", 5e3, -5),
        ({"freq": FREQ - 12e3}, {}, "", -7e3, 0),
        ({"freq": uhd.tune_request(FREQ, 1e5)}, {"freq": uhd.tune_request(FREQ, 3e4)}, "", 5e3, 0),
        ({"rate": 320e3, "freq": FREQ + 4e3}, {}, "", 9e3, 0),
        ({"rate": 20e3, "freq": FREQ + 60e3}, {"rate": 2e5}, "", 65e3, 0),
        ({}, {}, "ppm=10", (FREQ + 5e3) / (1 + 10e-6) - FREQ, 0),
    ],
    ids=["gain", "frequency", "digital mixers", "faster", "slower", "crystal"],
)
def test_it_honours(sender, receiver, settings, hertz, gain_db):
    device = new_air(CABLE)
    ours = usrp_source(new_air(device, settings), **receiver)
    theirs = usrp_sink(device, **sender)
    out = loud_part(heard(ours, theirs, tone(5e3, theirs.get_samp_rate())))
    rate = ours.get_samp_rate()
    assert len(out) + 200 == pytest.approx(0.1 * rate, abs=2)
    assert frequency(out, rate) == pytest.approx(hertz, abs=0.05)
    assert decibels(out / LEVEL) == pytest.approx(gain_db, abs=0.02)
    pure = np.exp(2j * np.pi * hertz / rate * np.arange(len(out)))
    assert decibels(out / pure - np.mean(out / pure)) < decibels(out) - 55


@pytest.mark.parametrize("elsewhere", ["band", "air"])
def test_it_does_not_hear_another(elsewhere):
    device = new_air(CABLE)
    # The bands overlap, but the tone would alias into the receiver's from 35 kHz.
    sender = usrp_sink(device, freq=FREQ + 20e3) if elsewhere == "band" else usrp_sink(new_air())
    out = heard(usrp_source(device), sender, tone(15e3) * signal.get_window("hann", 5000))
    assert abs(out).max() < LEVEL / 1000


def test_the_defaults_give_the_stated_level_and_snr():
    device = new_air("doppler=2000,dc=0")  # many fades, so that the mean is the mean
    sent = noise(20_000) / LEVEL * 10 ** (-12 / 20)
    out = heard(usrp_source(device, gain=20), usrp_sink(device), sent)
    quiet = out[: round(RATE * LATENCY)]
    assert decibels(quiet) == pytest.approx(-52, abs=0.3)
    assert 10 * np.log10(np.sum(abs(out) ** 2) / len(sent)) == pytest.approx(-22, abs=1)


def test_the_arguments_set_the_paths_and_the_doppler():
    device = new_air(CABLE, "delays=0:7,powers_db=0:-6,k_factor=0,doppler=400,loss_db=6")
    sent = np.zeros(20_000)
    sent[::20] = 0.5
    out = heard(usrp_source(device), usrp_sink(device), sent)
    taps = out[np.argmax(abs(out) > 1e-4) :][: len(sent)].reshape(-1, 20)
    powers = 10 * np.log10(np.mean(abs(taps) ** 2, axis=0))
    assert list(np.flatnonzero(powers > -80)) == [0, 7]
    assert powers[0] - powers[7] == pytest.approx(6, abs=1)
    lag = np.vdot(taps[:-1, 0], taps[1:, 0]) / np.vdot(taps[:, 0], taps[:, 0])
    assert lag.real == pytest.approx(0.763, abs=0.05)  # J0(2 pi 400 * 20 / RATE)


def test_two_channels_are_aligned_and_each_of_four_paths_is_its_own():
    device = new_air(CABLE, "k_factor=0,doppler=0,loss_db=10,latency=1")
    sent = np.array([noise(3000, seed) for seed in (1, 2)])
    with Listener(usrp_source(device, channels=2)) as listener:
        send(usrp_sink(device, channels=2), *map(burst, sent))
        listener.listen(1.1)
    outs = [listener.stream(port).data for port in (0, 1)]
    start = np.argmax(abs(outs[0]) > 1e-4)
    received = np.array([out[start:][:3000] for out in outs])
    gains = np.linalg.lstsq(sent.T, received.T, rcond=None)[0]
    assert abs(received.T - sent.T @ gains).max() < 1e-4
    assert len({round(abs(gain), 4) for gain in gains.flat}) == 4


@pytest.mark.parametrize("lo_offset", [0, 10e3, 30e3])
def test_dc_lies_at_the_oscillator(lo_offset):
    receiver = usrp_source(new_air(CABLE, "dc=0.01"), freq=uhd.tune_request(FREQ, lo_offset))
    with Listener(receiver) as listener:
        listener.wait_for_samples(1000)
    out = listener.stream().data
    assert abs(out).mean() == pytest.approx(0.01 * (lo_offset < RATE / 2), abs=1e-5)
    assert lo_offset > RATE / 2 or frequency(out) == pytest.approx(lo_offset, abs=1)


def test_a_new_rate_and_gain_act_while_it_streams():
    device = new_air(CABLE)
    with Listener(usrp_source(device)) as listener:
        listener.usrp.set_samp_rate(2 * RATE)
        listener.usrp.set_gain(6)
        wait_for(lambda: listener.stream().tagged("rx_rate")[-1][1] == 2 * RATE)
        send(usrp_sink(device), burst(tone(5e3)))
        wait_for(lambda: np.count_nonzero(abs(listener.stream().data) > LEVEL) > 9990)
    out = loud_part(listener.stream().data)
    assert frequency(out, 2 * RATE) == pytest.approx(5e3, abs=0.05)
    assert decibels(out / LEVEL) == pytest.approx(6, abs=0.02)


def test_a_timed_retune_falls_on_its_sample():
    device = new_air(CABLE)
    with Listener(usrp_source(device)) as listener:
        sink, usrp = usrp_sink(device), listener.usrp
        tag, time = in_a_second(usrp)
        usrp.set_command_time(uhd.time_spec(time + 0.05))
        usrp.set_center_freq(FREQ + 3e3)
        usrp.clear_command_time()
        send(sink, burst(tone(5e3), (0, "tx_time", tag)))
        listener.listen(1.2)
    out = listener.stream().data
    out = out[np.argmax(abs(out) > LEVEL / 2) :]
    assert frequency(out[2400:2500]) == pytest.approx(5e3, abs=1)
    assert frequency(out[2500:2600]) == pytest.approx(2e3, abs=1)


@pytest.mark.parametrize(
    ("settings", "pace"),
    [("overflow_every=3000,overflow_len=777", None), ("buffer=0.05", RATE / 2)],
    ids=["on request", "behind a slow block"],
)
def test_after_an_overflow_the_time_tag_is_true(settings, pace):
    device, hertz = new_air(CABLE, "buffer=1"), 1234.5
    top = gr.top_block()
    carrier = analog.sig_source_c(RATE, analog.GR_CONST_WAVE, 0, LEVEL)
    top.connect(carrier, usrp_sink(device, freq=FREQ + hertz, key=""))
    with running(top):
        receiver = usrp_source(new_air(device, "buffer=9", settings))
        with Listener(receiver, pace) as listener:
            wait_for(lambda: len(loud_times(listener.stream())) > 2)
    out = listener.stream()
    places, times = np.array(loud_times(out)).T
    lost = np.diff(times) * RATE - np.diff(places)
    assert lost.min() > 700 and (pace or np.allclose(lost, 777, atol=1e-3))
    # The fractional delays' filters fill within 32 samples.
    phases = out.data[places.astype(int) + 32] * np.exp(-2j * np.pi * hertz * times)
    assert np.allclose(phases, phases[0], atol=1e-3)


def loud_times(out):
    return [
        (place, sum(time))
        for place, time in out.tagged("rx_time")
        if abs(out.data[place + 32 : place + 33]).sum() > LEVEL / 2
    ]


def reports(sink, stream, until):
    """The monitor's counts at `until`, while the sink waits for samples that never come."""
    top, monitor, store = gr.top_block(), chantrack.uhd_tx_monitor(), blocks.message_debug()
    pause = blocks.stream_mux(gr.sizeof_gr_complex, (len(stream.data), 1))
    top.connect(source(stream), (pause, 0))
    top.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t, "none"), (pause, 1))
    top.connect(pause, sink)
    top.msg_connect(sink, "async_msgs", monitor, "async_msgs")
    top.msg_connect(sink, "async_msgs", store, "store")
    with running(top):
        wait_for(lambda: until(monitor.counts(), store))
    return monitor.counts()


def test_a_stream_that_dries_up_is_an_underflow():
    sink = usrp_sink(new_air(), key="")
    counts = reports(sink, Stream(noise(500)), lambda counts, _: counts["underflow"])
    assert counts == {"underflow": 1, "late": 0, "lost": 0}


def test_a_late_burst_is_reported_and_dropped_and_the_next_is_sent():
    device = new_air(CABLE)
    with Listener(usrp_source(device)) as listener:
        sink = usrp_sink(device)
        tags = [(0, "packet_length", 3000), (0, "tx_time", (0, 0.0))]
        tags += [(3000, "packet_length", 1000), (3000, "tx_time", in_a_second(sink)[0])]
        counts = reports(sink, Stream(noise(4000), tags), acknowledged)
        listener.listen(0.01)
    assert counts == {"underflow": 0, "late": 1, "lost": 0}
    assert np.count_nonzero(abs(listener.stream().data) > LEVEL / 2) == 1000


def acknowledged(_, store):
    texts = (pmt.write_string(store.get_message(i)) for i in range(store.num_messages()))
    return any("burst_ack" in text for text in texts)


def test_a_finite_acquisition_of_whole_numbers():
    device = new_air(CABLE, "dc=0.5")
    usrp = uhd.usrp_source(device, uhd.stream_args("sc16"), False)
    top, sink = gr.top_block(), blocks.vector_sink_s(2)
    top.connect(usrp, sink)
    with running(top):
        command = uhd.stream_cmd_t(uhd.STREAM_MODE_NUM_SAMPS_AND_DONE)
        command.num_samps, command.stream_now = 3000, True
        usrp.issue_stream_cmd(command)
        wait_for(lambda: len(sink.data()) >= 6000)
        end = usrp.get_time_now().get_real_secs() + 0.1
        wait_for(lambda: usrp.get_time_now().get_real_secs() > end)
    assert np.allclose(np.reshape(sink.data(), (3000, 2)), (16384, 0), atol=1)


def test_radios_share_a_pulse_per_second():
    one, other = usrp_source(new_air()), usrp_source(new_air())
    one.set_time_now(uhd.time_spec(1e9))
    other.set_time_now(uhd.time_spec(1e9))

    def agree():
        """Fails only if a pulse falls between two of the calls."""
        for usrp in (one, other):
            usrp.set_time_next_pps(uhd.time_spec(7))
        wait_for(lambda: all(each.get_time_now().get_real_secs() < 1e9 for each in (one, other)))
        return [usrp.get_time_last_pps().get_real_secs() for usrp in (one, other)] == [7, 7]

    wait_for(agree)


def test_a_sender_that_is_killed_leaves_nothing_in_the_way():
    device = new_air(CABLE, "buffer=0.2")
    name = re.search(r"air=(\w+)", device)[1]
    with Listener(usrp_source(new_air(device, "buffer=9"))) as listener:
        with started("tx", "--uhd", device, "--freq", FREQ, "--samp-rate", RATE) as process:
            wait_for(lambda: list(AIR_FOLDER.glob(f"{name}.*")))
            (file,) = AIR_FOLDER.glob(f"{name}.*")
            assert (file.stat().st_mode | AIR_FOLDER.stat().st_mode) & 0o077 == 0
            wait_for(lambda: abs(listener.stream().data).max() > LEVEL)
            process.kill()
            process.wait()
        listener.listen(LATENCY + 0.25)
        before = len(listener.stream().data)
        send(usrp_sink(new_air(device, "buffer=9")), burst(noise(1000)))
        listener.listen(LATENCY + 0.05)
    assert np.count_nonzero(abs(listener.stream().data[before:]) > LEVEL / 2) == 1000
    assert not file.exists()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("dopler=3", "no argument 'dopler', only air"),
        ("doppler=fast", "no number"),
        ("snr_db=nan", "no number"),
        ("doppler=-1", "must be from 0"),
        ("bits=2.5", "whole"),
        ("air=../up", "letters"),
        ("delays=0:1,powers_db=0", "powers_db has 1"),
        ("delays=0:", "no number"),
    ],
)
def test_a_wrong_argument_is_named(settings, words):
    with pytest.raises(ValueError, match=words):
        usrp_source(new_air(settings))


def test_the_manual_has_every_argument():
    with pytest.raises(ValueError) as error:
        usrp_source(new_air("unknown=1"))
    names = re.search(r"only (.*)\. A list", str(error.value))[1].split(", ")
    manual = (ROOT / "docs/virtual-radio.md").read_text()
    assert len(names) > 15 and [name for name in names if f"`{name}`" not in manual] == []


def test_a_flowgraph_for_usrps_gets_virtual_ones_only_inside_the_with():
    from gnuradio.uhd import usrp_source as by_name

    stream, absent = uhd.stream_args("fc32"), "type=b200,serial=none,num_recv_frames=64"
    with chantrack.virtual_radio("doppler=3") as device:
        first = by_name(absent, stream)
        same = uhd.usrp_sink(device_addr=uhd.device_addr(absent), stream_args=stream)
        other = uhd.usrp_sink("type=b200,serial=other", stream)
    assert re.fullmatch(r"type=soapy,driver=chantrack,air=\w+,doppler=3", device)
    first.set_time_now(uhd.time_spec(1e6))
    assert same.get_time_now().get_real_secs() >= 1e6 > other.get_time_now().get_real_secs()
    with pytest.raises(RuntimeError, match="No devices found"):
        by_name(absent, stream)


@pytest.mark.parametrize(
    ("padding", "arrives"),
    [({}, False), ({"multiple": 4096}, True), ({"tail": 4096}, True)],
    ids=["none", "multiple", "tail"],
)
def test_a_radio_of_whole_buffers_sends_the_last_burst_only_with_padding(padding, arrives):
    device = new_air(CABLE, "whole_buffers=4096")
    sink = soapy.sink(device, "fc32", 1, "", "", [""], [""])
    sink.set_sample_rate(0, RATE)
    sink.set_frequency(0, FREQ)
    top = gr.top_block()
    top.connect(source(burst(noise(5000))), chantrack.tx_conditioner(pad=0, **padding), sink)
    with Listener(usrp_source(device)) as listener:
        top.run()
        listener.listen(0.01)
    count = np.count_nonzero(abs(listener.stream().data) > LEVEL / 2)
    assert count == (5000 if arrives else 4096)
