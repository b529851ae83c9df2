# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a channel over time, from an LTE cell or from our own link."""

from .._arguments import check_names as _check_names
from ._file import Sounding
from ._sound import sound

__all__ = ["Sounding", "sound"]

_check_names(globals())
