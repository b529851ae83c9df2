# SPDX-License-Identifier: GPL-3.0-or-later
"""Our packet blocks and equalizer in the place of GNU Radio's, in all but the samples."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, digital, gr
from support.links import bursts, gaussian, noisy, payloads, tagged
from support.streams import B, Stream, run, source


def plan(data, pilots=(), values=None, **options):
    values = [1] * len(pilots) if values is None else values
    rows = {"pilot_carriers": (pilots,), "pilot_symbols": (values,)}
    return {"occupied_carriers": (list(data),), "scramble_bits": True, **rows, **options}


def around_dc(edge):
    return [k for k in range(-edge, edge + 1) if k]


NARROW = plan(around_dc(4), (-6, -5, 5, 6), (-1, 1, -1, 1), bps_payload=2)
PLANS = {
    "8 carriers": NARROW,
    "6 carriers": plan(around_dc(3), (-6, -5, -4, 4, 5, 6)),
    "no pilots": plan(around_dc(20)),
    "a pilot twice": plan(around_dc(20), (-22, 22, 42), (1, 1, -1)),
    "a pilot of zero": plan(around_dc(20), (-22, 22), (0, 1)),
    "one side": plan(range(3, 28), (2, 28)),
    "unsigned, in any order": plan([*range(63, 43, -1), *range(1, 21)], (42, 22)),
}


@pytest.mark.parametrize("options", PLANS.values(), ids=PLANS)
def test_we_carry_the_plans_that_the_stock_pair_carries(options):
    packets = payloads(1, 20, 9)  # the stock transmitter hangs on many symbols
    ours, stock = (bursts(packets, each.ofdm_tx(**options))[0] for each in (chantrack, digital))
    assert np.allclose(ours, stock, atol=1e-3)
    assert run(chantrack.ofdm_rx(**options), noisy(stock), outputs=(B,)).packets() == packets


def test_a_packet_that_a_short_header_cannot_count_is_dropped_with_a_warning(capfd):
    packets = payloads(252, 251)
    samples, starts = bursts(packets, **NARROW)
    assert len(starts) == 1 and "1 to 251" in capfd.readouterr().err
    assert run(chantrack.ofdm_rx(**NARROW), noisy(samples), outputs=(B,)).packets() == packets[1:]


@pytest.mark.parametrize("name", ["ofdm_tx", "ofdm_rx"])
@pytest.mark.parametrize("options", [{}, NARROW, {"sync_word2": ()}])
def test_the_stock_attributes_are_there(name, options):
    ours, stock = (getattr(module, name)(**options) for module in (chantrack, digital))
    inherited = vars(gr.hier_block2("bare", *[gr.io_signature(0, 0, 0)] * 2))
    for attribute, value in vars(stock).items():
        if (
            attribute[0] != "_"
            and attribute not in inherited
            and not hasattr(value, "to_basic_block")
        ):
            assert np.array_equal(getattr(ours, attribute), value), attribute


@pytest.mark.parametrize("options", [{}, {"bps_payload": 2}, {"bps_payload": 3}, NARROW])
def test_the_transmitter_puts_tags_where_the_stock_one_does(options):
    sent = tagged(payloads(50))
    sent.tags += [(n, "mine", n) for n in range(50)]
    ours, stock = (run(module.ofdm_tx(**options), sent) for module in (chantrack, digital))
    assert sorted(ours.tags) == sorted(stock.tags)


def test_the_receiver_puts_each_tag_once_on_the_first_byte_of_its_symbol():
    samples, (first, second) = bursts(payloads(50, 50))
    places = [first - 100, first, first + 100, first + 330, first + 900, second - 100, second + 400]
    stream = Stream(noisy(samples), [(place, "mine", n) for n, place in enumerate(places)])
    out, pdus = run(chantrack.ofdm_rx(), stream, outputs=(B,), messages="pdus")
    assert out.tagged("mine") == [(0, 1), (0, 2), (6, 3), (48, 4), (62, 6)]
    assert [pmt.to_python(pmt.car(pdu))["mine"] for pdu in pdus] == [4, 6]


@pytest.mark.parametrize("fec", [False, True])
def test_tags_cross_a_link_without_a_radio_and_lengths_do_not(fec):
    sent = tagged(payloads(20, 1, 20))
    sent.tags += [(0, "mine", 0), (20, "mine", 1), (21, "mine", 2)]
    out = run([chantrack.ofdm_tx(fec=fec), chantrack.ofdm_rx(fec=fec)], sent, outputs=(B,))
    for key in ("mine", "packet_length"):
        assert out.tagged(key) == sent.tagged(key)


@pytest.mark.parametrize("spacings", [0.3, 2.6, -3.4])
def test_the_receiver_adds_the_tags_that_the_stock_one_adds(spacings):
    samples = noisy(bursts(payloads(50, 20))[0], offset=spacings / 64)
    ours, stock = (run(module.ofdm_rx(), samples, outputs=(B,)) for module in (chantrack, digital))
    assert len(stock.tags) >= 6 and set(stock.tags) <= set(ours.tags)


@pytest.mark.parametrize(
    ("make", "stream", "size"),
    [(chantrack.ofdm_tx, tagged(payloads(1)), 8), (chantrack.ofdm_rx, np.zeros(9, complex), 1)],
)
@pytest.mark.parametrize("port", [(), (0,)])
def test_the_buffer_sizes_can_be_set(make, stream, size, port):
    def items(setter, asked):
        top, block = gr.top_block(), make()
        getattr(block, setter)(*port, asked)
        top.connect(source(stream), block, blocks.null_sink(size))
        top.run()
        # Older schedulers note the true size there. That of 3.10.12 leaves only what was asked.
        noted = block._block.max_output_buffer(0)
        return noted if noted > 0 else block._block.min_output_buffer(0)

    assert items("set_min_output_buffer", 200_000) >= 200_000
    assert items("set_max_output_buffer", 4096) == 4096


@pytest.mark.parametrize("make", [chantrack.ofdm_tx, chantrack.ofdm_rx])
def test_the_schedulers_other_settings_reach_the_block(make):
    block = make()
    block.set_processor_affinity([0])
    block.set_log_level("error")
    assert (block.processor_affinity(), block.log_level()) == ([0], "error")
    block.unset_processor_affinity()
    assert block.processor_affinity() == []


@pytest.mark.parametrize("shifted", [True, False])
@pytest.mark.parametrize("soft", [True, False])
@pytest.mark.parametrize(
    "carriers",
    [(), ([around_dc(20)], [(-22, 22)], [(1, -1)]), ([around_dc(22)], [(-7, 7)], [(1, -1)])],
    ids=["all", "apart", "overlapping"],
)
def test_the_equalizer_takes_the_stock_arguments(shifted, soft, carriers):
    rng, points = np.random.default_rng(0), digital.constellation_qpsk()
    sent = rng.choice(points.points(), (6, 64))
    if carriers:
        sent[:, carriers[1][0]] = carriers[2][0]
    channel = 1 + 0.4j * np.exp(-2j * np.pi * np.arange(64) / 64)
    order = np.fft.fftshift(np.arange(64)) if shifted else np.arange(64)
    frame = (sent * channel + 0.03 * gaussian(rng, 6, 64))[:, order]
    taps = pmt.init_c32vector(64, channel[order].tolist())

    def equalized(make):
        options = {"input_is_shifted": shifted, "enable_soft_output": soft}
        equalizer = make(64, points.base(), *carriers, **options)
        block = digital.ofdm_frame_equalizer_vcvc(equalizer.base(), 0, "", False, 6)
        out = run(block, Stream(frame, [(0, "ofdm_sync_chan_taps", taps)])).data
        return out[:, ~np.isin(order, [7, 64 - 7])]  # where a pilot overlaps, there is no data

    ours, stock = map(
        equalized, (chantrack.ofdm_equalizer_tracking, digital.ofdm_equalizer_simpledfe)
    )
    assert np.allclose(ours, stock, atol=0.2 if soft else 1e-5)
    assert np.allclose(ours, stock, atol=1e-5) != soft
