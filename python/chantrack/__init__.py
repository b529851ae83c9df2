# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel tracking for OFDM links in GNU Radio."""

from . import _native as _native
from ._format import OfdmFormat
from ._gains import GainResult, SequentialLS, least_squares, track_gains
from ._track import ESTIMATORS, TrackResult, track
