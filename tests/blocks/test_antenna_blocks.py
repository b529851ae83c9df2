# SPDX-License-Identifier: GPL-3.0-or-later
"""The stream's blocks and the packet link with several antennas at either end."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from support.arrays import array_link, cells_of, faded, interferer, modulated
from support.grids import lattice, passage
from support.links import bits_of, gaussian, guarded, payloads, tagged
from support.seeds import fresh, generator, usually
from support.streams import B, C, F, Stream, run

TWO = [{"streams": 2}, {"alamouti": True}]
CODED = {"bps_payload": 2, "scramble_bits": True, "fec": True}
PLAIN = CODED | {"fec": False}


@pytest.mark.parametrize("options", TWO, ids=str)
def test_the_modulator_matches_numpy(options):
    fmt = guarded(edge=25, pilots=(-21, 7, 21), data_len=9, constellation="qam16", **options)
    labels = np.random.default_rng(0).integers(16, size=(fmt.streams, 18, 47))
    outputs = run(
        chantrack.ofdm_modulator(fmt), bits_of(labels.swapaxes(0, 1), fmt), outputs=(C, C)
    )
    for out, expected in zip(outputs, modulated(cells_of(labels, fmt), 16), strict=True):
        np.testing.assert_allclose(out.data, expected.reshape(-1, 80)[:, 16:], atol=1e-5)
        assert out.tags == [(0, "frame_start", 0), (11, "frame_start", 1)]


@pytest.mark.parametrize(
    ("options", "chunk"), [({}, None), ({}, 7), *[(each, None) for each in TWO]], ids=str
)
def test_the_estimator_gives_what_track_does(options, chunk):
    link = array_link(guarded(**options), 3, frames=2)
    samples = link.samples.astype(C)
    expected = chantrack.track(samples, link.fmt, channel=True)
    block = chantrack.channel_estimator(link.fmt, antennas=3, report_every=100)
    *streams, reports = run(block, *samples, outputs=(C, C, F), chunk=chunk, messages="status")
    symbols, variances = run(chantrack.one_tap_equalizer(link.fmt), *streams, outputs=(C, F))
    for ours, theirs in ((symbols, expected.symbols), (variances, expected.noise_var)):
        np.testing.assert_allclose(ours.data, np.hstack(theirs.reshape(-1, 96, 48)), rtol=1e-3)
    antennas = pmt.to_python(reports[-1])["antennas"]
    assert [each["snr_db"] for each in antennas] == list(expected.antenna_snr_db)
    shown = antennas[2]["channel"][np.add(link.fmt.data_carriers, 32)]
    np.testing.assert_array_equal(shown, expected.channel.reshape(3, -1, 96, 48)[2, 0, -1])


def received_stream(fmt, samples, **options):
    """The symbols that frame_sync and the estimator give, with a row for each data symbol."""
    rng, count = np.random.default_rng(2), len(samples)
    samples = np.hstack([gaussian(rng, count, 777) * abs(samples[:, :1]) / 10, samples])
    samples = samples * np.exp(2j * np.pi * 2.3 / fmt.fft_len * np.arange(samples.shape[1]))
    sync = chantrack.frame_sync(fmt, antennas=count)
    cut = run(sync, *(samples.conj() if options.get("mirrored") else samples), outputs=[C] * count)
    assert all(each.tags == cut[0].tags for each in cut)
    outputs = run(chantrack.channel_estimator(fmt, antennas=count), *cut, outputs=(C, C, F))
    return run(chantrack.one_tap_equalizer(fmt), *outputs).data


@pytest.mark.parametrize(
    "case", ["plain", "mirrored", "first dead", "interferer", "streams", "alamouti"]
)
def test_frame_sync_finds_the_signal_on_any_antenna(case):
    fmt = guarded(streams=1 + (case == "streams"), alamouti=case == "alamouti")
    link = array_link(fmt, 2, 0.005, 12)
    samples = link.samples + (case == "interferer") * interferer(link.samples.shape, 15)
    if case == "first dead":
        samples[0] = 100 * gaussian(np.random.default_rng(1), samples.shape[1])
    symbols = received_stream(fmt, samples, mirrored=case == "mirrored")
    symbols = np.array(np.hsplit(symbols, fmt.streams))
    assert link.ber(symbols) < 1.3 * link.ber(chantrack.track(samples, fmt).symbols) + 1e-3


def test_frame_sync_finds_a_grid_on_the_second_antenna():
    link = passage(lattice(), 160, snr_db=12)
    dead = gaussian(np.random.default_rng(1), len(link.samples))
    assert link.excess(received_stream(link.grid, np.array([dead, link.samples]))) < 1.15


def air(packets, antennas, snr_db, fdt=0.01, options=CODED, seed=0, delays=(0, 1.4, 3, 5.2)):
    """Antennas x samples, at a level of 1 for each transmit antenna's payload."""
    ports = 1 + any(options.get(name) for name in ("streams", "alamouti"))
    sent = run(chantrack.ofdm_tx(**options), tagged(packets), outputs=[C] * ports)
    sent = sent if ports > 1 else [sent]
    assert all(each.tags == sent[0].tags for each in sent)
    starts = np.repeat([offset for offset, _ in sent[0].tagged("packet_length")], 400)
    samples = np.array(
        [np.r_[np.zeros(1500), np.insert(each.data, starts, 0), np.zeros(999)] for each in sent]
    )
    rng, scale = np.random.default_rng(seed), 16 if options["bps_payload"] == 2 else 8
    samples = faded(rng, samples / scale, antennas, fdt / 64, delays)[0]
    samples += gaussian(rng, *samples.shape) * 10 ** (-snr_db / 20)
    return samples * np.exp(0.13j * np.arange(samples.shape[1]))


def receive(samples, options=CODED, chunk=None, **more):
    receiver = chantrack.ofdm_rx(**options, antennas=len(samples), **more)
    return run(receiver, *samples, outputs=(B,), chunk=chunk).packets()


PACKETS = payloads(*[150] * 40)


def test_more_antennas_deliver_what_one_cannot():
    samples = air(PACKETS, 4, 3)
    one, two, four = (len(receive(samples[:count])) for count in (1, 2, 4))
    assert one < 20 and two >= one + 10 and four >= 36


def test_the_first_pass_alone_combines_them():
    samples = air(PACKETS, 2, 18, options=PLAIN)
    one, two = (len(receive(samples[:count], PLAIN, effort=0)) for count in (1, 2))
    assert one + 8 <= two >= 32


@pytest.mark.parametrize("fault", ["silent", "noise", "clipped", "not finite"])
@usually()
def test_a_bad_first_input_costs_no_packets_at_the_codes_limit(fault):
    bad, good = air(PACKETS, 2, 6.5, 0.04, seed=fresh())
    bad = {
        "silent": 0 * bad,
        "noise": 100 * gaussian(generator(1), len(bad)),
        "clipped": np.sign(bad.real) + 1j * np.sign(bad.imag),
        "not finite": np.nan * bad,
    }[fault]
    # The first passes differ, which moves the count by about 0.7 either way.
    assert len(receive([bad, good])) >= len(receive([good])) - 2 > 20


@pytest.mark.parametrize(
    ("options", "snr_db", "level_db", "least"),
    [(CODED, 20, 0, 34), (CODED, 20, 15, 32), (PLAIN, 35, 5, 22)],
    ids=str,
)
def test_packets_get_past_an_interferer(options, snr_db, level_db, least):
    samples = air(PACKETS, 2, snr_db, 0.005, options)
    samples += interferer(samples.shape, level_db)
    assert len(receive(samples, options)) >= least
    assert len(receive(samples[:1], options)) < least - 8


@pytest.mark.parametrize(
    ("options", "antennas", "snr_db"),
    [
        (CODED | TWO[0], 2, 10),
        (CODED | TWO[0] | {"bps_payload": 4}, 2, 17),
        (PLAIN | TWO[0], 3, 20),
        (CODED | TWO[1], 1, 8),
        (PLAIN | TWO[1] | {"bps_payload": 3}, 2, 22),
    ],
    ids=str,
)
def test_packets_from_two_antennas(options, antennas, snr_db):
    packets = payloads(1, 2, 4091, *range(100, 125))
    got = receive(air(packets, antennas, snr_db, options=options), options)
    assert len(got) >= 25
    assert got == [each for each in packets if each in got]


@pytest.mark.parametrize("fdt", [0.002, 0.03])
def test_packets_from_two_antennas_show_the_doppler(fdt):
    options = CODED | TWO[0]
    receiver = chantrack.ofdm_rx(**options, antennas=2, samp_rate=64)
    out = run(receiver, *air(PACKETS[:12], 2, 30, fdt, options), outputs=(B,))
    assert np.median([value for _, value in out.tagged("doppler")]) == pytest.approx(fdt, rel=0.5)


def test_two_streams_on_one_antenna_are_diagnosed():
    receiver = chantrack.ofdm_rx(**PLAIN, streams=2)
    run(receiver, *air(PACKETS[:3], 1, 15, options=PLAIN | TWO[0]), outputs=(B,))
    assert "need two receive antennas" in receiver.diagnosis()


def test_two_streams_halve_the_payload():
    lengths = [air(payloads(1196), 1, 0, options=PLAIN | each).shape[1] for each in ({}, *TWO)]
    assert np.subtract(lengths, lengths[0]).tolist() == [0, (1 - 50) * 80, 80]


@pytest.mark.parametrize("options", [CODED, CODED | TWO[0]], ids=str)
def test_the_streams_cuts_change_nothing(options):
    samples = air(PACKETS[:12], 2, 4, options=options)
    tags = [(0, "rx_time", (0, 0.0)), (20_000, "rx_time", (1, 0.0))]
    inputs = [Stream(samples[0], tags), samples[1][:-300]]
    whole, *pieces = (
        run(
            chantrack.ofdm_rx(**options, antennas=2, samp_rate=1e6),
            *inputs,
            outputs=(B,),
            chunk=chunk,
        )
        for chunk in (None, 61, 1000)
    )
    assert len(whole.packets()) > 2
    assert all(each.tags == whole.tags and each.packets() == whole.packets() for each in pieces)


@pytest.mark.parametrize("options", [CODED, CODED | TWO[0]], ids=str)
def test_the_status_shows_each_antenna_with_i_and_q_swapped(options):
    samples = air(PACKETS, 2, 20, 0.02, options).conj()
    samples[1] = 50 * (samples[1] + gaussian(np.random.default_rng(1), samples.shape[1]) * 0.3)
    receiver = chantrack.ofdm_rx(**options, antennas=2)
    out, reports = run(receiver, *samples, outputs=(B,), messages="status")
    assert len(out.packets()) >= 38
    shown = [report["antennas"] for report in map(pmt.to_python, reports) if "antennas" in report]
    noise = np.median([[each["noise_var"] for each in antennas] for antennas in shown], axis=0)
    assert noise == pytest.approx([0.01, 250], rel=0.5)
    assert abs(shown[0][1]["channel"]).mean() > 5 * abs(shown[0][0]["channel"]).mean() > 0


def test_what_cannot_work_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="antennas is 9"):
        chantrack.ofdm_rx(antennas=9)
    with pytest.raises(ValueError, match="follows one transmit antenna"):
        chantrack.ofdm_rx(alamouti=True).set_estimator("kalman")
    with pytest.raises(ValueError, match="data_len is None"):
        chantrack.channel_estimator(guarded(data_len=None), antennas=2).set_estimator("sta")
