# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the samples in a NumPy .npy file."""

from __future__ import annotations

import math
import tokenize
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ._encoding import Encoding
from ._recording import Recording, Segment

# Bytes of each kind of number. No converter gives 64-bit integers, so they have no full scale.
_SIZES = {"c": (8, 16), "f": (2, 4, 8), "i": (1, 2, 4), "u": (1, 2, 4)}


def is_npy(start: bytes) -> bool:
    return start.startswith(npy.MAGIC_PREFIX)


def _encoding(shape: tuple[int, ...], column_major: bool, dtype: np.dtype[Any]) -> Encoding:
    if dtype.itemsize not in _SIZES.get(dtype.kind, ()):
        raise ValueError(f"it holds {dtype}; save it as complex, float or integers up to 32 bits")
    big_endian = dtype.str[0] == ">"
    axes = [length for length in (shape[::-1] if column_major else shape) if length != 1]
    if dtype.kind == "c" and len(axes) <= 1:
        return Encoding("f", dtype.itemsize // 2, True, big_endian)
    if dtype.kind != "c" and axes[1:] in ([], [2]):
        return Encoding(dtype.kind, dtype.itemsize, len(axes) == 2, big_endian)
    raise ValueError(
        f"its shape is {shape}{' in Fortran order' * column_major}, "
        "but must be one row of samples, or real pairs of I and Q that lie side by side"
    )


def read_npy(file: IO[bytes], file_size: int) -> Recording:
    file.seek(0)
    major, _ = npy.read_magic(file)
    try:
        header = npy.read_array_header_1_0(file) if major == 1 else npy.read_array_header_2_0(file)
    except (SyntaxError, tokenize.TokenError):
        raise ValueError("its .npy header is damaged") from None
    shape, _, dtype = header
    encoding = _encoding(*header)
    size = min(math.prod(shape) * dtype.itemsize, file_size - file.tell())
    return Recording(file, encoding, [Segment(file.tell(), size // encoding.width)])
