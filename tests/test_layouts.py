# SPDX-License-Identifier: GPL-3.0-or-later
"""Resource grids, and those of DVB-T and 802.11a. tests/sounding/ has LTE's."""

import pickle

import numpy as np
import pytest
from gnuradio import blocks, chantrack, dtv, fft
from gnuradio.chantrack import Cell, ResourceGrid, layouts, reference
from matplotlib.figure import Figure
from support.grids import cellular, lattice
from support.links import guarded
from support.streams import B, C, F, run

MODES = {"2k": (dtv.T2k, 2048, 1512), "8k": (dtv.T8k, 8192, 6048)}
POINTS = {"qpsk": dtv.MOD_QPSK, "qam16": dtv.MOD_16QAM, "qam64": dtv.MOD_64QAM}
HIERARCHIES = {1: dtv.NH, 2: dtv.ALPHA2, 4: dtv.ALPHA4}


def dtv_settings(constellation, mode, alpha=1):
    rates = dtv.C1_2, dtv.C1_2
    return POINTS[constellation], HIERARCHIES[alpha], *rates, dtv.GI_1_8, MODES[mode][0], 0, 0


def dtv_symbols(labels, constellation, mode, alpha=1):
    """From gr-dtv's transmitter, without their prefixes."""
    code, size, payload = MODES[mode]
    mapper = dtv.dvbt_map(payload, POINTS[constellation], HIERARCHIES[alpha], code, 1)
    pilots = dtv.dvbt_reference_signals(8, payload, size, *dtv_settings(constellation, mode, alpha))
    return run([mapper, pilots], labels).data


@pytest.mark.parametrize(
    ("mode", "constellation", "alpha"),
    [
        ("2k", "qpsk", 1),
        ("2k", "qam64", 1),
        ("8k", "qam16", 1),
        ("2k", "qam16", 4),
        ("8k", "qam64", 2),
    ],
)
def test_dvbt_is_what_gr_dtv_sends(mode, constellation, alpha):
    grid = layouts.dvbt(mode, 1 / 8, constellation, alpha)
    points = grid.constellations[0]
    labels = np.random.default_rng(0).integers(len(points), size=(8, MODES[mode][2]))
    cells = np.fft.fftshift(np.fft.fft(dtv_symbols(labels, constellation, mode, alpha)), axes=1)
    kinds, values = np.tile(grid.kinds, (2, 1)), np.tile(grid.values, (2, 1))
    cells /= np.mean(cells[kinds == Cell.KNOWN] / values[kinds == Cell.KNOWN])
    values[kinds == 0] = points[labels.ravel()]
    np.testing.assert_allclose(cells[kinds != 1], values[kinds != 1], atol=1e-4)
    np.testing.assert_allclose(cells[kinds == 1] ** 2, 1, atol=1e-4)


def test_gr_dtvs_demapper_errs_less_behind_our_tracker_than_behind_its_own_equalizer():
    """Both get the same FFT. gr-dtv's waits for a superframe, at symbol 272."""
    grid, labels = (
        layouts.dvbt("2k", 1 / 8, "qam16"),
        np.random.default_rng(0).integers(16, size=1512),
    )
    symbols = dtv_symbols(np.tile(labels, (340, 1)), "qam16", "2k")
    channel = chantrack.fading_channel(
        30, 64e6 / 7, [0, 3.3, 9, 20], [0, -2, -4, -8], noise_var=0.005
    )
    front = [
        chantrack.frame_sync(grid, delay=4),
        chantrack.cp_remove(grid),
        fft.fft_vcc(2048, True, [], True),
    ]
    cells = run([chantrack.cp_insert(grid), channel, *front], symbols / symbols.std()).data
    assert len(cells) == 340

    def error_rate(chain, *inputs):
        demapper = dtv.dvbt_demap(1512, dtv.MOD_16QAM, dtv.NH, dtv.T2k, 1)
        got = run([*chain, demapper], *inputs, outputs=(B,)).data
        assert len(got) > 60
        return np.mean(got[-60:] != labels)

    theirs = dtv.dvbt_demod_reference_signals(8, 2048, 1512, *dtv_settings("qam16", "2k"))
    tracked = run(chantrack.cell_tracker(grid), cells[-100:], outputs=(C, C, F))
    ours = [
        chantrack.one_tap_equalizer(grid),
        chantrack.cell_picker(grid),
        blocks.stream_to_vector(8, 1512),
    ]
    # Its straight lines between one symbol's pilots add 0.4 to the noise, and so to errors.
    assert error_rate(ours, *tracked) < min(error_rate([theirs], cells) / 1.25, 0.1)


def test_the_80211a_preamble_has_the_standards_periods_and_first_samples():
    grid = layouts.ieee80211a(3)
    bodies = np.fft.ifft(np.fft.ifftshift(grid.values[:4], axes=1))
    preamble = np.hstack([bodies[:, -16:], bodies]).ravel()
    np.testing.assert_allclose(preamble[:144], preamble[16:160], atol=1e-6)
    np.testing.assert_allclose(preamble[160:256], preamble[224:], atol=1e-6)
    np.testing.assert_allclose(
        preamble[:3], [0.046 + 0.046j, -0.132 + 0.002j, -0.013 - 0.079j], atol=1e-3
    )
    np.testing.assert_allclose(
        preamble[192:195], [0.156, -0.005 - 0.120j, 0.040 - 0.111j], atol=1e-3
    )
    assert grid.values[4:, 32 + 21].real.tolist() == [-1] * 4
    assert grid.frame_bits == 48 + 3 * 96


def test_a_formats_grid_sends_the_same():
    fmt = guarded(data_len=5)
    bits = np.random.default_rng(0).integers(2, size=2 * fmt.grid().frame_bits)
    ours = run([chantrack.ofdm_modulator(fmt.grid()), chantrack.cp_insert(fmt)], bits).data
    labels = (bits.reshape(-1, 2) @ [2, 1]).reshape(10, -1)
    np.testing.assert_allclose(ours, reference.modulate(labels, fmt), atol=1e-5)


def test_a_grid_describes_itself():
    grid = pickle.loads(pickle.dumps(cellular()))
    assert (grid.fft_len, grid.frame_symbols, grid.symbol_len) == (128, 28, 128 + 64 / 7)
    assert grid.delay_span == pytest.approx(128 / 3)
    assert lattice(cp_len=[9, 8, 8]).frame_symbols == 48
    assert "128+9/10 samples, 28 rows" in repr(grid)
    axes = grid.plot(Figure().add_subplot())
    assert axes.images[0].get_array().shape[:2] == (28, 128)
    assert len(axes.get_legend().get_texts()) == 4


@pytest.mark.parametrize(
    ("kinds", "values", "cp_len", "reason"),
    [
        ([0] * 8, [1] * 8, 2, "no known cell"),
        ([-2] * 8, [0] * 8, 2, "no known cell"),
        ([-1] * 7 + [-2], [1] * 8, 2, "one carrier"),
        ([-2] * 2 + [0] * 30, [1] * 32, 2, "carriers -16 to -15 alone"),
        ([-2, 1] * 4, [1] * 8, 2, "holds 1 in row 0, column 1"),
        ([-2, -4] * 4, [1] * 8, 2, "holds -4"),
        ([-2, 0.5] * 4, [1] * 8, 2, "holds 0.5"),
        ([-2] * 8, [np.nan] * 8, 2, "not finite"),
        ([-2] * 8, [1] * 7, 2, "shape"),
        ([-2] * 8, [1] * 8, [2, 9], "cp_len is 9"),
        ([-2] * 8, [1] * 8, [], "empty list"),
    ],
)
def test_a_grid_that_cannot_be_tracked_is_refused_with_the_reason(kinds, values, cp_len, reason):
    with pytest.raises(ValueError, match=reason):
        ResourceGrid(kinds, values, cp_len)
