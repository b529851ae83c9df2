# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's lines of figures."""

from __future__ import annotations

import math
from typing import Any

Report = dict[str, Any]

_DROPS = {"no_preamble": "no preamble", "header": "header", "crc": "CRC", "overflow": "overflow"}
_SILENT_DB = -20  # an antenna's SNR under which it adds nothing
_LISTED = 4  # interferers, which fill the line


def summary(report: Report) -> str:
    """The link."""
    parts = ["locked" if report["locked"] else "NOT LOCKED"]
    if not math.isnan(report["snr_db"]):
        doppler = report["doppler"]
        parts += [
            f"SNR {report['snr_db']:.1f} dB",
            "Doppler unknown" if math.isnan(doppler) else f"Doppler {doppler:.3g} Hz",
            f"offset {report['carrier_offset']:.4g} Hz",
        ]
    if "delivered" in report:
        drops = ", ".join(f"{label} {report.get(key, 0)}" for key, label in _DROPS.items())
        parts += [f"{report['delivered']} packets", f"dropped: {drops}"]
    return " | ".join(parts)


def antenna_summary(index: int, snr_db: float | None) -> str:
    """One of several antennas, by the number of its port."""
    heard = snr_db is not None and snr_db > _SILENT_DB
    return f"antenna {index}: " + (f"{snr_db:.1f} dB" if heard else "no signal")


def _hertz(value: float) -> str:
    return f"{value / 1e3:.1f} kHz" if abs(value) >= 1e3 else f"{value:.3g} Hz"


def _interferer(found: dict[str, float]) -> str:
    kind = f"signal {_hertz(found['bandwidth'])} wide" if found["bandwidth"] else "tone"
    level = round(found["level_db"], 0) + 0  # never -0
    return f"{kind} at {_hertz(found['frequency'])}, {level:.0f} dB"


def band_summary(report: Report) -> str:
    """What else is received."""
    interferers = report["interferers"]
    parts = [] if report["level_db"] is None else [f"level {report['level_db']:.1f} dB"]
    parts += map(_interferer, interferers[:_LISTED])
    if len(interferers) > _LISTED:
        parts.append(f"{len(interferers) - _LISTED} more")
    if report["impulses"]:
        parts.append(f"impulses on {100 * report['impulses']:.2g} % of the samples")
    if report["image_db"] is not None:
        parts.append(f"I/Q image {report['image_db']:.0f} dB")
    if report["mirrored"]:
        parts.append("spectrum mirrored")
    return " | ".join(parts)
