# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the monitor and the meters, as text."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

Report = dict[str, Any]

_DROPS = {"no_preamble": "no preamble", "header": "header", "crc": "CRC", "overflow": "overflow"}
_SILENT_DB = -20  # an antenna's SNR under which it adds nothing
_LISTED = 4  # interferers, which fill the line
_BER_DECADES = 6  # that the bar of an error rate spans


class Reading(NamedTuple):
    """What a meter shows."""

    figure: str
    caption: str
    bar: float  # from 0 to 1
    more_is_better: bool


def delivery_reading(share: float, packets: int) -> Reading:
    figure = f"{100 * share:.0f} %" if packets else "-"
    return Reading(figure, f"delivered of the last {packets} packets", share, True)


def error_reading(ber: float, nmse_db: float) -> Reading:
    """A figure that is not known is NaN."""
    caption = "bit error rate"
    if not math.isnan(nmse_db):
        caption += f", at a channel NMSE of {nmse_db:.1f} dB"
    if not ber > 0:
        return Reading("0" if ber == 0 else "-", caption, 0, False)
    return Reading(f"{ber:.1e}", caption, max(1 + math.log10(ber) / _BER_DECADES, 0), False)


def summary(report: Report) -> str:
    """The link."""
    parts = ["locked" if report["locked"] else "NOT LOCKED"]
    if not math.isnan(report["snr_db"]):
        doppler = report["doppler"]
        parts += [
            f"SNR {report['snr_db']:.1f} dB",
            "Doppler unknown" if math.isnan(doppler) else f"Doppler {_hertz(doppler)}",
            f"carrier offset {_hertz(round(report['carrier_offset'], 1) + 0)}",
        ]
    if "delivered" not in report:
        return " | ".join(parts)
    drops = ", ".join(f"{label} {report.get(key, 0)}" for key, label in _DROPS.items())
    return " | ".join(parts) + f"\n{report['delivered']} packets delivered | dropped: {drops}"


def antenna_summary(index: int, snr_db: float | None) -> str:
    """One of several antennas, by the number of its port."""
    heard = snr_db is not None and snr_db > _SILENT_DB
    return f"antenna {index}: " + (f"{snr_db:.1f} dB" if heard else "no signal")


def _hertz(value: float) -> str:
    return f"{value / 1e3:.1f} kHz" if abs(value) >= 999.5 else f"{value:.3g} Hz"


def _interferer(found: dict[str, float]) -> str:
    kind = f"signal {_hertz(found['bandwidth'])} wide" if found["bandwidth"] else "tone"
    level = round(found["level_db"], 0) + 0  # never -0
    return f"{kind} at {_hertz(found['frequency'])}, {level:.0f} dBFS"


def band_summary(report: Report) -> str:
    """What else is received."""
    interferers = report["interferers"]
    parts = [] if report["level_db"] is None else [f"level {report['level_db']:.1f} dBFS"]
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
