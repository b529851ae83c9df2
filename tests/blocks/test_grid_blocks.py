# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks of the continuous link on resource grids."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import Cell, ResourceGrid, layouts
from support.grids import cellular, lattice, midamble, passage, pilots_only
from support.links import gaussian
from support.streams import B, C, F, Stream, run

GRIDS = {"cellular": cellular(), "802.11a": layouts.ieee80211a(5, "qam16"), "midamble": midamble()}


def bits_of(link):
    widths = np.array([len(points).bit_length() - 1 for points in link.grid.constellations])
    data = link.kinds >= 0
    places = widths[link.kinds[data], None] - 1 - np.arange(8)
    return (link.labels[data, None] >> places.clip(0) & 1)[places >= 0]


def still(grid, frames):
    """A passage and its samples, with no channel."""
    link = passage(grid, frames * grid.frame_symbols, 0, 200, delays=[0])
    return link, link.samples / link.channel[0, 0]


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("chunk", [None, 1])
def test_the_transmitter_matches_numpy(name, chunk):
    grid = GRIDS[name]
    link, samples = still(grid, 2)
    bits = bits_of(link)
    out = run([chantrack.ofdm_modulator(grid), chantrack.cp_insert(grid)], bits, chunk=chunk)
    assert len(bits) == 2 * grid.frame_bits
    np.testing.assert_allclose(out.data, samples, atol=1e-5)
    assert out.tags == [(0, "frame_start", 0), (len(samples) // 2, "frame_start", 1)]


def test_a_list_of_prefixes_starts_anew_with_each_burst():
    sent = Stream(gaussian(np.random.default_rng(0), 7, 16).astype(C), [(0, "n", 4), (4, "n", 3)])
    stream = run(chantrack.cp_insert(16, [5, 2, 3], "n"), sent)
    assert stream.tags == [(0, "n", 64 + 15), (79, "n", 48 + 10)]
    np.testing.assert_array_equal(stream.data[79:84], sent.data[4, -5:])
    back = run(chantrack.cp_remove(16, [5, 2, 3], "n"), stream)
    assert np.array_equal(back.data, sent.data) and back.tags == sent.tags


def test_cp_remove_starts_a_list_anew_at_a_frame():
    grid = GRIDS["cellular"]
    link, samples = still(grid, 1)
    cut = Stream(np.r_[samples[:400], samples], [(400, "frame_start", 0)])
    cells = np.fft.fftshift(np.fft.fft(run(chantrack.cp_remove(grid), cut).data, norm="ortho"), 1)
    np.testing.assert_allclose(cells[2:], link.sent, atol=1e-5)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("cells", "chunk"), [(False, None), (False, 1), (True, None), (True, 3)])
def test_the_estimators_give_what_the_array_functions_do(name, cells, chunk):
    grid = GRIDS[name]
    link = passage(grid, 60)
    block, function, values = (
        (chantrack.cell_tracker, chantrack.track_cells, link.cells)
        if cells
        else (chantrack.channel_estimator, chantrack.track, link.samples)
    )
    expected = function(values, grid, lag=6, channel=True)
    *streams, reports = run(
        block(grid, lag=6, report_every=1),
        values,
        outputs=(C, C, F),
        chunk=chunk,
        messages="status",
    )
    np.testing.assert_array_equal(streams[1].data, expected.channel)
    symbols, variances = run(chantrack.one_tap_equalizer(grid), *streams, outputs=(C, F))
    data = link.kinds >= 0
    np.testing.assert_allclose(symbols.data[data], expected.symbols[data], rtol=1e-3)
    np.testing.assert_allclose(variances.data[data], expected.noise_var[data], rtol=1e-3)
    for row in (3, 6, 59):
        shown = pmt.to_python(reports[row])["symbols"]
        np.testing.assert_array_equal(shown, expected.symbols[row, data[row]])


def test_someone_elses_tag_opens_each_packet():
    grid = GRIDS["802.11a"]
    links = [passage(grid, rows, 0.002, 30, seed=rows) for rows in (10, 7, 9)]
    tags = [(row, "wifi_start", 0.01) for row in (0, 10, 17)]
    stream = Stream(np.vstack([link.cells for link in links]), tags)
    outputs = run(chantrack.cell_tracker(grid, frame_key="wifi_start"), stream, outputs=(C, C, F))
    assert outputs[0].tagged("frame_start") == [(0, 0), (10, 0), (17, 0)]
    chain = [chantrack.one_tap_equalizer(grid), chantrack.soft_demapper(grid)]
    bits = run(chain, *outputs, outputs=(B,)).data
    assert np.mean(bits != np.concatenate([bits_of(link) for link in links])) < 0.01


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("mode", ["zf", "mmse"])
def test_the_demapper_gives_each_cell_the_bits_of_its_constellation(name, mode):
    grid = GRIDS[name]
    link, _ = still(grid, 3)
    rows = Stream(link.sent, [(0, "frame_start", 0)])
    inputs = rows, np.ones_like(link.sent), np.full(link.sent.shape, 0.5)
    equalized = run(chantrack.one_tap_equalizer(grid, mode), *inputs, outputs=(C, F))
    bits, ratios = run(chantrack.soft_demapper(grid, mode), *equalized, outputs=(B, F))
    np.testing.assert_array_equal(bits.data, bits_of(link))
    np.testing.assert_array_equal(ratios.data > 0, bits.data)
    assert bits.tags == ratios.tags == rows.tags
    least = min(np.ptp(np.unique(points.real)[:2]) for points in grid.constellations)
    assert abs(ratios.data).min() == pytest.approx(least**2 / 0.5, rel=1e-3)


@pytest.mark.parametrize("kind", [1, Cell.KNOWN])
def test_the_picker_takes_one_kind(kind):
    grid = GRIDS["cellular"]
    values = np.arange(40 * 128).reshape(40, 128)
    rows = Stream(values * 1j, [(5, "frame_start", 0)])
    cells, variances = run(chantrack.cell_picker(grid, kind), rows, 1.0 * values, outputs=(C, F))
    picked = grid.kinds[np.r_[:5, :28, :7]] == kind
    np.testing.assert_array_equal(cells.data.imag, values[picked])
    np.testing.assert_array_equal(variances.data, values[picked])
    assert cells.tags == [(picked[:5].sum(), "frame_start", 0)]


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: chantrack.ofdm_modulator(pilots_only(lattice())), "no data cells"),
        (lambda: chantrack.soft_demapper(pilots_only(lattice())), "no data cells"),
        (lambda: chantrack.cell_picker(lattice(), 1), "no cell of that kind"),
        (lambda: chantrack.cell_tracker(lattice(), "kalman"), "needs samples"),
        (lambda: chantrack.cp_insert(lattice(), 16), "has its own"),
        (lambda: chantrack.cp_remove(64, []), "empty list"),
        (lambda: chantrack.cp_remove(64, [16, 65]), "cp_len is 65"),
        (lambda: chantrack.frame_sync(lattice(cp_len=2)), "need 4 samples or more"),
        (lambda: chantrack.frame_sync(lattice(spacing=16)), "no row has 8 known cells"),
        (
            lambda: chantrack.frame_sync(
                ResourceGrid([[-2, 0] * 16] * 2, [[1] * 32, [-1] * 32], 8)
            ),
            "look the same from row 1 on",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
