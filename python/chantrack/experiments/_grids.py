# SPDX-License-Identifier: GPL-3.0-or-later
"""The default tracker on the standards' resource grids."""

from __future__ import annotations

from collections.abc import Iterator

from .. import layouts
from ._grid_link import run_grid
from ._link import Scenario
from ._runs import Effort, excess, run_cases
from ._scattered import loaded_cell
from ._table import Table

_TRACKER = "auto:lag=32"
# fdT and SNR. The last two show where the pilots become too sparse.
_CHANNELS = (0.01, 5), (0.02, 15), (0.06, 30), (0.1, 30), (0.14, 30)


def grids(effort: Effort) -> Iterator[Table]:
    # Each with its channel, its sample rate, and the frames of a run and of a quick one.
    links = {
        "DVB-T 2k": (layouts.dvbt(constellation="qam16"), "ETU", 64e6 / 7, 25, 3),
        "LTE, 1.4 MHz": (loaded_cell(6, "qam16"), "ETU", 1.92e6, 5, 1),
        "802.11a": (layouts.ieee80211a(100, "qam16"), "indoor", 20e6, 8, 1),
    }
    channels, runs = _CHANNELS[1:3] if effort.quick else _CHANNELS, effort.runs(12, 2)
    table = Table(
        f"16-QAM on grids: bit errors over the perfect receiver's, in {runs} runs",
        ("grid", "channel", "symbols", *(f"fdT {fdt}, {snr_db} dB" for fdt, snr_db in channels)),
    )
    for name, (grid, channel, samp_rate, full, quick) in links.items():
        frames = quick if effort.quick else full
        scenarios = [
            Scenario(
                name,
                channel=channel,
                samp_rate=samp_rate,
                doppler=fdt * samp_rate / grid.fft_len,
                snr_db=snr_db,
                frames=frames,
                own=grid,
            )
            for fdt, snr_db in channels
        ]
        results = run_cases(run_grid, [(each, [_TRACKER]) for each in scenarios], runs, effort.seed)
        ratios = (excess(each, [_TRACKER]) for each in results)
        table.add(name, channel, frames * grid.frame_symbols, *ratios)
    yield table
