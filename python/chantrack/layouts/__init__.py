# SPDX-License-Identifier: GPL-3.0-or-later
"""Resource grids of standard waveforms, built from the standards' rules."""

from .._arguments import check_names as _check_names
from ._dvbt import dvbt
from ._lte import lte_downlink
from ._wlan import ieee80211a

__all__ = ["dvbt", "ieee80211a", "lte_downlink"]

_check_names(globals())
