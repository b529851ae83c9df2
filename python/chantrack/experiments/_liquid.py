# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's OFDM packet receiver, as a peer in speed."""

from __future__ import annotations

import ctypes
import ctypes.util
from ctypes import c_int, c_uint, c_ulong, c_void_p

import numpy as np

from ._link import Array
from ._stopwatch import Rate, calling
from ._thesis import gaussian

_FFT_LEN, _CP_LEN, _BYTES, _GAP = 64, 16, 500, 400
_NOISE = 10 ** (-30 / 20)  # it has no tracker, so it gets a still channel at 30 dB


class _Statistics(ctypes.Structure):
    _fields_ = (("found", c_uint), ("headers", c_uint), ("payloads", c_uint), ("bytes", c_ulong))


_SIGNATURES = {
    "ofdmflexframegen_create": (c_void_p, [c_uint] * 3 + [c_void_p] * 2),
    "ofdmflexframegen_assemble": (c_int, [c_void_p] * 3 + [c_uint]),
    "ofdmflexframegen_write": (c_int, [c_void_p] * 2 + [c_uint]),
    "ofdmflexframegen_destroy": (c_int, [c_void_p]),
    "ofdmflexframesync_create": (c_void_p, [c_uint] * 3 + [c_void_p] * 3),
    "ofdmflexframesync_execute": (c_int, [c_void_p] * 2 + [c_uint]),
    "ofdmflexframesync_get_framedatastats": (_Statistics, [c_void_p]),
    "ofdmflexframesync_destroy": (c_int, [c_void_p]),
}


def _load() -> ctypes.CDLL | None:
    try:
        library = ctypes.CDLL(ctypes.util.find_library("liquid") or "libliquid.so")
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


def _signal(library: ctypes.CDLL, packets: int) -> Array:
    """Uncoded QPSK with a CRC-32, which are its defaults."""
    rng, pieces = np.random.default_rng(0), []
    sender = library.ofdmflexframegen_create(_FFT_LEN, _CP_LEN, 0, None, None)
    for _ in range(packets):
        library.ofdmflexframegen_assemble(sender, None, rng.bytes(_BYTES), _BYTES)
        complete = False
        while not complete:
            symbol = np.zeros(_FFT_LEN + _CP_LEN, np.complex64)
            complete = library.ofdmflexframegen_write(sender, symbol.ctypes.data, len(symbol))
            pieces.append(symbol)
        pieces.append(np.zeros(_GAP, np.complex64))
    library.ofdmflexframegen_destroy(sender)
    sent = np.concatenate(pieces)
    return (sent + _NOISE * gaussian(rng, len(sent))).astype(np.complex64)


def liquid_rate(packets: int) -> Rate | None:
    """None if the library is not installed. The rate is NaN if it loses a tenth of its packets."""
    library = _load()
    if library is None:
        return None
    samples = _signal(library, packets)

    def rate() -> float:
        receiver = library.ofdmflexframesync_create(_FFT_LEN, _CP_LEN, 0, None, None, None)
        found = calling(
            len(samples),
            lambda: library.ofdmflexframesync_execute(receiver, samples.ctypes.data, len(samples)),
        )
        delivered = library.ofdmflexframesync_get_framedatastats(receiver).payloads
        library.ofdmflexframesync_destroy(receiver)
        return found if delivered >= 0.9 * packets else np.nan

    return rate
