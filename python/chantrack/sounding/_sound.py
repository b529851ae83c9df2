# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding on an array of samples."""

from __future__ import annotations

import io

from numpy.typing import ArrayLike

from .._arguments import choice, positive, warn_ignored
from .._format import OfdmFormat
from .._track import by_antenna
from ..radio._pieces import array_pieces
from ..radio.recordings._link import Link, PacketLink
from ._file import Sounding
from ._lte import LteSounder
from ._own_link import PacketSounder, StreamSounder
from ._record import record
from ._samples import stretches
from ._snapshots import Sounder

WAIT = 2.0  # seconds, in which five searches are made


def sounder_for(
    link: Link | None, samp_rate: float, antennas: int, cell_id: int | None, wait: float
) -> Sounder:
    """With no link, that of LTE."""
    if link is None:
        return LteSounder(samp_rate, cell_id, wait, antennas)
    if link.transmitters > 1:
        raise ValueError("the link has two transmit antennas, but sounding needs a sender with one")
    if isinstance(link, OfdmFormat):
        return StreamSounder(samp_rate, link, antennas)
    return PacketSounder(samp_rate, link.constellation, link.fec, antennas)


def sound(
    samples: ArrayLike,
    samp_rate: float,
    signal: str | OfdmFormat = "lte",
    *,
    cell_id: int | None = None,
    wait: float = WAIT,
    constellation: str = "qpsk",
    fec: bool = True,
) -> Sounding:
    """Measure the channel that a signal has come through, as `chantrack sound` does.

    If the signal is not found, a ValueError says what to check.

    Args:
        samples: as the radio gave them. For 1 to 8 channels of one radio, antennas x samples.
        samp_rate: in hertz.
        signal: "lte", "packets" for those of `chantrack tx`, or the format of a continuous link.

    Keyword Args:
        cell_id: the LTE cell to follow; by default the strongest.
        wait: seconds of samples after which the search for a cell ends.
        constellation, fec: of the packets.
    """
    kind = (
        "stream" if isinstance(signal, OfdmFormat) else choice("signal", signal, ("lte", "packets"))
    )
    users = {"cell_id": "lte", "wait": "lte", "constellation": "packets", "fec": "packets"}
    reasons = {name: f"it is for {user!r}" for name, user in users.items() if user != kind}
    warn_ignored(sound, locals(), reasons)
    samp_rate = positive("samp_rate", samp_rate)
    values, antennas = by_antenna("samples", samples, 1)
    packets = PacketLink(constellation, fec) if kind == "packets" else None
    link = signal if isinstance(signal, OfdmFormat) else packets
    sounder = sounder_for(link, samp_rate, antennas, cell_id, wait)
    pieces = array_pieces(values.reshape(len(values), antennas))
    with io.BytesIO() as file:
        source = {"samp_rate": samp_rate, "center_freq": None}
        record(sounder, sounder.follow(stretches(pieces)), None, file, source)
        return Sounding(file.getvalue())
