# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the link that a recording holds, as SigMF's field chantrack:link."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arguments import array, choice, whole
from ..._format import CONSTELLATIONS, OfdmFormat, constellation_points, transmission
from ._recording import warn
from ._sigmf import LINK_KEY, Fields


class PacketLink(NamedTuple):
    """What can differ between the packets of `chantrack tx`."""

    constellation: str = "qpsk"
    fec: bool = True
    streams: int = 1
    alamouti: bool = False

    @property
    def transmitters(self) -> int:
        return 2 if self.streams == 2 or self.alamouti else 1


Link = OfdmFormat | PacketLink
_PLAIN = ("fft_len", "cp_len", "data_carriers", "pilot_carriers", "data_len")
_SENDER = {"streams": 1, "alamouti": False}  # since version 1.2.0, and what held before


def _pairs(values: NDArray[np.complex64]) -> list[Any]:
    return np.stack([values.real, values.imag], axis=-1).tolist() if values.size else []


def _values(name: str, stored: Any) -> Any:
    """A name or a count stands for values that are fixed."""
    if isinstance(stored, float):  # as some JSON writers save a whole number
        return whole(name, stored, 1)
    if not isinstance(stored, list) or not stored:
        return stored
    return array(name, stored, float, 2, 3, 4) @ np.array([1, 1j])


def _sender(streams: Any, alamouti: Any) -> dict[str, Any]:
    transmission(streams, choice("alamouti", alamouti, (False, True)))
    return {"streams": int(streams), "alamouti": bool(alamouti)}


def _packet_link(
    constellation: Any, fec: Any, streams: Any = 1, alamouti: Any = False
) -> PacketLink:
    choice("constellation", constellation, CONSTELLATIONS)
    return PacketLink(
        constellation, bool(choice("fec", fec, (False, True))), **_sender(streams, alamouti)
    )


def link_fields(link: OfdmFormat | tuple[Any, ...]) -> Fields:
    if isinstance(link, tuple) and 2 <= len(link) <= len(PacketLink._fields):
        return {"signal": "packets"} | _packet_link(*link)._asdict()
    if not isinstance(link, OfdmFormat):
        raise ValueError(f"link is {link!r}, but must be an OfdmFormat, or such as ('qpsk', True)")
    fields = {name: getattr(link, name) for name in (*_PLAIN, *_SENDER)}
    fields["pilot_symbols"] = _pairs(link.pilot_symbols)
    points, training = link.constellation, link.training_symbols
    names = (name for name in CONSTELLATIONS if np.array_equal(constellation_points(name), points))
    usual = OfdmFormat(
        **fields | {"pilot_symbols": link.pilot_symbols}, training_symbols=link.training_len
    )
    is_usual = np.array_equal(usual.training_symbols, training)
    return fields | {
        "signal": "stream",
        "constellation": next(names, None) or _pairs(points),
        "training_symbols": link.training_len if is_usual else _pairs(training),
    }


def link_of(fields: Any) -> Link | None:
    """Settings that cannot be read give a warning, since the samples are still of use."""
    if fields is None:
        return None
    try:
        signal = choice("signal", fields["signal"], ("packets", "stream"))
        sender = _sender(*(fields.get(name, before) for name, before in _SENDER.items()))
        if signal == "packets":
            return _packet_link(fields["constellation"], fields["fec"], **sender)
        rows = ("constellation", "pilot_symbols", "training_symbols")
        return OfdmFormat(
            **{name: fields[name] for name in _PLAIN},
            **{name: _values(name, fields[name]) for name in rows},
            **sender,
        )
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        warn(f"the recording's {LINK_KEY} is ignored: {reason}")
        return None
