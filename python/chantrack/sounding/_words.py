# SPDX-License-Identifier: GPL-3.0-or-later
"""A sounding's summary in a few lines."""

from __future__ import annotations

from typing import Any


def headline(summary: dict[str, Any]) -> str:
    """What was sounded."""
    if summary["signal"] == "lte":
        what = "LTE cell {cell_id}, {duplex}, {resource_blocks} resource blocks".format(**summary)
    else:
        unit = "packets" if "packets" in summary else "frames"
        what = f"{summary[unit]} {unit}"
    where = f" at {summary['center_freq'] / 1e6:g} MHz" if summary["center_freq"] else ""
    return f"{what}{where}: {summary['seconds']:.3g} s of {summary['bandwidth'] / 1e6:.3g} MHz"


def _antennas(summary: dict[str, Any]) -> str:
    levels = (each["snr_db"] for each in summary["antennas"])
    shown = ", ".join("silent" if level is None else f"{level:.1f} dB" for level in levels)
    pairs = [each for i, row in enumerate(summary["correlation"]) for each in row[:i]]
    span = f"{min(pairs):.2f} to " * (len(pairs) > 1) + f"{max(pairs):.2f}"
    return f"\nSNR by antenna {shown}; correlation {span}"


def findings(summary: dict[str, Any]) -> str:
    """What it showed."""
    spread, resolution = summary["doppler_spread"], summary["doppler_resolution"]
    if spread is None:
        doppler = "unknown"
    else:
        doppler = f"{spread:.3g} Hz" if spread > resolution else f"under {resolution:.3g} Hz"
    return (
        f"SNR {summary['snr_db']:.1f} dB, delay spread {1e6 * summary['delay_spread']:.3g} us, "
        f"Doppler spread {doppler}, offsets {summary['carrier_offset']:.0f} Hz and "
        f"{summary['clock_offset_ppm']:.1f} ppm"
    ) + (_antennas(summary) if "antennas" in summary else "")
