# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM packet of IEEE 802.11a, which 802.11g and 802.11p share."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._arguments import choice, whole
from .._grid import Cell, ResourceGrid

_FFT_LEN, _CP_LEN = 64, 16
_CARRIERS = np.arange(_FFT_LEN) - _FFT_LEN // 2
_USED = (abs(_CARRIERS) <= 26) & (_CARRIERS != 0)
_PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
# The trainings' signs, from the lowest carrier that each uses. The short one uses every fourth.
_SHORT = "+-+--+--++++"
_LONG = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
_LONGEST = 1366  # data symbols: 4095 bytes at the lowest rate


def _training(signs: str, carriers: NDArray[np.bool_]) -> NDArray[np.complex128]:
    row = np.zeros(_FFT_LEN, complex)
    row[carriers] = [1 if sign == "+" else -1 for sign in signs]
    return row


def _polarities(count: int) -> NDArray[np.int_]:
    """From the scrambler x^7 + x^4 + 1, which starts full of ones."""
    bits = [1] * 7
    for _ in range(count):
        bits.append(bits[-7] ^ bits[-4])
    return 1 - 2 * np.array(bits[7:])


def ieee80211a(
    data_len: int, constellation: str | None = "qpsk", short_training: bool = True
) -> ResourceGrid:
    """One 802.11a packet: two rows of each training, SIGNAL, and the data. The rate is 20 MS/s.

    Kind 0 is the data, with the standard's labels, and kind 1 is SIGNAL. Every row has a prefix of
    16 samples. For that, the first long training is written with a cyclic shift.

    Args:
        data_len: symbols after SIGNAL.
        constellation: "bpsk", "qpsk", "qam16" or "qam64". None leaves the data's cells unknown.
        short_training: False starts at the long training, for a receiver whose gain moves before.
    """
    choice("constellation", constellation, ("bpsk", "qpsk", "qam16", "qam64", None))
    short = _training(_SHORT, _USED & (_CARRIERS % 4 == 0)) * (1 + 1j) * np.sqrt(13 / 6)
    long = _training(_LONG, _USED)
    shifted = long * np.exp(-2j * np.pi * _CARRIERS * _CP_LEN / _FFT_LEN)
    preamble = [short, short, shifted, long] if short_training else [shifted, long]
    pilots = np.array([_PILOTS.get(carrier, 0) for carrier in _CARRIERS])
    signs = _polarities(1 + whole("data_len", data_len, 0, _LONGEST))
    values = np.vstack([preamble, np.outer(signs, pilots)])
    kinds = np.where(values != 0, Cell.KNOWN, Cell.EMPTY)
    data = _USED & (pilots == 0)
    kinds[len(preamble), data] = 1
    kinds[len(preamble) + 1 :, data] = Cell.UNKNOWN if constellation is None else 0
    return ResourceGrid(kinds, values, _CP_LEN, [constellation or "bpsk", "bpsk"])
