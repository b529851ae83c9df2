# SPDX-License-Identifier: GPL-3.0-or-later
"""The published filters and the default tracker in plain NumPy, to read beside their equations.

They are slow, and do not guard against bad samples. The tests hold the C++ to them.
"""

from .._arguments import check_names as _check_names
from ._auto import track_auto
from ._filters import HInfinity, Kalman
from ._learner import ModelLearner
from ._ofdm import modulate, track_prefix
from ._parameters import ThesisDual

__all__ = [
    "HInfinity",
    "Kalman",
    "ModelLearner",
    "ThesisDual",
    "modulate",
    "track_auto",
    "track_prefix",
]

_check_names(globals())
