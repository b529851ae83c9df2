# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples are stored as bytes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ALIASES = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex64"), "cf32_le"),
    **dict.fromkeys(("sc16", "cs16", "ci16", "int16"), "ci16_le"),
    **dict.fromkeys(("int8", "sc8", "cs8"), "ci8"),
    "uint8": "cu8",
}
_DATATYPE = re.compile(r"([cr])(f64|f32|[iu](?:32|16|8))(?:_(le|be))?")


@dataclass(frozen=True)
class Encoding:
    kind: str  # NumPy's "f", "i" or "u"
    size: int  # bytes of I, of Q, or of a real sample
    is_complex: bool
    big_endian: bool = False
    zero: float | None = None  # of an unsigned type; by default the middle of its range
    channels: int = 1  # a sample of each in turn

    @property
    def width(self) -> int:
        """Bytes a sample, of all channels together."""
        return self.channels * self.size * (2 if self.is_complex else 1)

    def decode(self, raw: bytes) -> NDArray[Any]:
        """Whole samples x channels, as complex64 or float32, with an integer's full scale at 1."""
        raw, size = raw[: len(raw) - len(raw) % self.width], self.size
        if size == 3:  # WAV's 24 bits become the upper bytes of 32
            triples = np.frombuffer(raw, np.uint8).reshape(-1, size)
            raw, size = np.pad(triples, ((0, 0), (1, 0))).tobytes(), size + 1
        stored = np.frombuffer(raw, f"{'>' if self.big_endian else '<'}{self.kind}{size}")
        values, full_scale = stored.astype(np.float32), 2.0 ** (8 * size - 1)
        if self.kind == "u":
            values -= full_scale - 0.5 if self.zero is None else self.zero
        if self.kind != "f":
            values /= full_scale
        return (values.view(np.complex64) if self.is_complex else values).reshape(-1, self.channels)


def encoding_of(datatype: Any) -> Encoding:
    """That of a SigMF datatype, or of a common name for one."""
    name = str(datatype).strip().lower()
    match = _DATATYPE.fullmatch(_ALIASES.get(name, name))
    if not match:
        raise ValueError(
            f"the sample type {datatype!r} is unknown; give a datatype of cf32, sc16, int8, "
            "uint8 or a SigMF one such as ci16_be or rf32_le"
        )
    return Encoding(match[2][0], int(match[2][1:]) // 8, match[1] == "c", match[3] == "be")
