# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding on an array of samples."""

from __future__ import annotations

import io
import tempfile

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import array, choice, positive, warn_ignored
from .._format import OfdmFormat
from ..radio._pieces import array_pieces
from ._file import Sounding
from ._lte import LteSounder
from ._own_link import PacketSounder, StreamSounder
from ._record import record
from ._samples import stretches
from ._snapshots import Sounder

WAIT = 2.0  # seconds, in which five searches are made


def sounder_for(
    signal: str | OfdmFormat,
    samp_rate: float,
    cell_id: int | None,
    wait: float,
    constellation: str,
    fec: bool,
) -> Sounder:
    if isinstance(signal, OfdmFormat):
        return StreamSounder(samp_rate, signal)
    if signal == "packets":
        return PacketSounder(samp_rate, constellation, fec)
    return LteSounder(samp_rate, cell_id, wait)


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
        samples: as the radio gave them.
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
    sounder = sounder_for(signal, samp_rate, cell_id, wait, constellation, fec)
    pieces = array_pieces(array("samples", samples, np.complex64, 1))
    with tempfile.TemporaryFile() as scratch, io.BytesIO() as file:
        source = {"samp_rate": samp_rate, "center_freq": None}
        record(sounder, sounder.follow(stretches(pieces)), scratch, file, source)
        return Sounding(file.getvalue())
