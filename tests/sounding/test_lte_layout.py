# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.chantrack import Cell, layouts
from support import lte


@pytest.mark.parametrize(
    ("cell_id", "blocks", "options", "sent"),
    [
        (0, 6, {}, {}),
        (503, 100, {}, {}),
        (301, 15, {"extended_prefix": True}, {"extended": True}),
        (44, 25, {"mbsfn_subframes": (1, 8)}, {"mbsfn": (1, 8)}),
        (17, 6, {"tdd_config": 0}, {"tdd": 0, "dwpts": 3}),
        (17, 6, {"tdd_config": 1, "special_subframe": 9}, {"tdd": 1, "dwpts": 6}),
        (17, 6, {"tdd_config": 2, "special_subframe": 7}, {"tdd": 2, "dwpts": 10}),
        (17, 6, {"tdd_config": 4, "special_subframe": 4}, {"tdd": 4, "dwpts": 12}),
    ],
)
def test_the_known_cells_are_the_reference_signals(cell_id, blocks, options, sent):
    grid = layouts.lte_downlink(cell_id, blocks, **options)
    cells, pilots = lte.frame(cell_id, blocks, np.random.default_rng(0), **sent)
    band = np.r_[-6 * blocks : 0, 1 : 6 * blocks + 1] + grid.fft_len // 2
    assert np.array_equal(grid.kinds[:, band], np.where(pilots, Cell.KNOWN, Cell.UNKNOWN))
    assert np.allclose(grid.values[:, band], cells * pilots)
    assert np.all(np.delete(grid.kinds, band, axis=1) == Cell.EMPTY)
    assert grid.frame_symbols * grid.symbol_len == pytest.approx(150 * grid.fft_len)  # 10 ms


def test_the_prefixes_scale_with_the_fft():
    assert layouts.lte_downlink(1, 100).cp_lens == (160, *[144] * 6)
    assert layouts.lte_downlink(1, 75).fft_len == 1536
    assert layouts.lte_downlink(1, 6, fft_len=384).cp_lens == (30, *[27] * 6)


@pytest.mark.parametrize(
    "wrong",
    [
        {"cell_id": 504},
        {"resource_blocks": 5},
        {"fft_len": 200},
        {"fft_len": 256},
        {"tdd_config": 7},
        {"tdd_config": True},
        {"special_subframe": 1},
        {"special_subframe": 8, "tdd_config": 0, "extended_prefix": True},
        {"mbsfn_subframes": [5]},
        {"mbsfn_subframes": 3.5},
    ],
)
def test_what_no_cell_can_be_is_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        layouts.lte_downlink(**{"cell_id": 1, "resource_blocks": 25} | wrong)
