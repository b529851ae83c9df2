# SPDX-License-Identifier: GPL-3.0-or-later
"""Models of fading, delay profiles, and the bounds that estimators are measured against."""

from .._arguments import check_names as _check_names
from ._ar import (
    MODELS,
    ar2,
    ar_model,
    autocorrelation,
    gauss_markov,
    shaping_filter,
    spectrum,
    truncated_ar,
    tuned_ar2,
    yule_walker,
)
from ._bounds import causal_error, kalman_error, perfect_ber, tracking_error
from ._profiles import PROFILES, delay_profile

__all__ = [
    "MODELS",
    "PROFILES",
    "ar2",
    "ar_model",
    "autocorrelation",
    "causal_error",
    "delay_profile",
    "gauss_markov",
    "kalman_error",
    "perfect_ber",
    "shaping_filter",
    "spectrum",
    "tracking_error",
    "truncated_ar",
    "tuned_ar2",
    "yule_walker",
]

_check_names(globals())
