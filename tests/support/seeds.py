# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests' random numbers. CHANTRACK_SEED=N in the environment gives other ones for each N."""

import os

import numpy as np

SEED = int(os.environ.get("CHANTRACK_SEED") or 0)
_STRIDE = 10**6  # more than any test's own seeds, so that two runs of the suite share none


def fresh(seed=0):
    """A test's own seed, as it is in this run of the suite."""
    return seed + _STRIDE * SEED


def generator(seed=0):
    return np.random.default_rng(fresh(seed))
