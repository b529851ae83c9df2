# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner as a block."""

from __future__ import annotations

from .. import _native
from .._clean import cleaner_config


class cleaner(_native.cleaner):
    """Takes tones, narrow signals, neighbours, impulses and an I/Q image out of a stream.

    Put it before any receiver; `ofdm_rx` and `frame_sync` have one inside. Output n belongs to
    input n and keeps its tags. A clean band passes unchanged and at once. The port "status" tells
    what it sees, and feeds a `link_monitor`.

    Args:
        fft_len, cp_len, samp_rate, bandwidth: of the wanted signal; see `clean`.

    Keyword Args:
        tones, bands, impulses, image: what it may take out; see `clean`.
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        samp_rate: float = 1.0,
        bandwidth: float | None = None,
        *,
        tones: bool = True,
        bands: bool = True,
        impulses: bool = True,
        image: bool = True,
    ) -> None:
        super().__init__(cleaner_config(locals()))
