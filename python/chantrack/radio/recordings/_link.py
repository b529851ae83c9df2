# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the link that a recording holds, as SigMF's field chantrack:link."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arguments import array, choice, whole
from ..._format import CONSTELLATIONS, OfdmFormat, constellation_points
from ._recording import warn
from ._sigmf import LINK_KEY, Fields


class PacketLink(NamedTuple):
    """What can differ between the packets of `chantrack tx`."""

    constellation: str = "qpsk"
    fec: bool = True


Link = OfdmFormat | PacketLink
_PLAIN = ("fft_len", "cp_len", "data_carriers", "pilot_carriers", "data_len")


def _pairs(values: NDArray[np.complex64]) -> list[Any]:
    return np.stack([values.real, values.imag], axis=-1).tolist()


def _values(name: str, stored: Any) -> Any:
    """A name or a count stands for values that are fixed."""
    if isinstance(stored, float):  # as some JSON writers save a whole number
        return whole(name, stored, 1)
    if not isinstance(stored, list) or not stored:
        return stored
    return array(name, stored, float, 2, 3) @ np.array([1, 1j])


def _packet_link(constellation: Any, fec: Any) -> PacketLink:
    choice("constellation", constellation, CONSTELLATIONS)
    return PacketLink(constellation, bool(choice("fec", fec, (False, True))))


def link_fields(link: OfdmFormat | tuple[str, bool]) -> Fields:
    if isinstance(link, tuple) and len(link) == len(PacketLink._fields):
        return {"signal": "packets"} | _packet_link(*link)._asdict()
    if not isinstance(link, OfdmFormat):
        raise ValueError(f"link is {link!r}, but must be an OfdmFormat, or such as ('qpsk', True)")
    fields = {name: getattr(link, name) for name in _PLAIN}
    fields["pilot_symbols"] = _pairs(link.pilot_symbols)
    points, training = link.constellation, link.training_symbols
    names = (name for name in CONSTELLATIONS if np.array_equal(constellation_points(name), points))
    usual = OfdmFormat(
        **fields | {"pilot_symbols": link.pilot_symbols}, training_symbols=len(training)
    )
    is_usual = np.array_equal(usual.training_symbols, training)
    return fields | {
        "signal": "stream",
        "constellation": next(names, None) or _pairs(points),
        "training_symbols": len(training) if is_usual else _pairs(training),
    }


def link_of(fields: Any) -> Link | None:
    """Settings that cannot be read give a warning, since the samples are still of use."""
    if fields is None:
        return None
    try:
        if choice("signal", fields["signal"], ("packets", "stream")) == "packets":
            return _packet_link(fields["constellation"], fields["fec"])
        rows = ("constellation", "pilot_symbols", "training_symbols")
        return OfdmFormat(
            **{name: fields[name] for name in _PLAIN},
            **{name: _values(name, fields[name]) for name in rows},
        )
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        warn(f"the recording's {LINK_KEY} is ignored: {reason}")
        return None
