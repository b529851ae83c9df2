# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests' random numbers. CHANTRACK_SEED=N in the environment gives other ones for each N."""

import functools
import os

import numpy as np

SEED = int(os.environ.get("CHANTRACK_SEED") or 0)
_STRIDE = 1000  # more than a test has seeds, and more than `usually` has trials
_DEFEAT = 4
_trial = 0


def fresh(seed=0):
    """A test's own seed, as it is in this run of the suite and this trial of the test."""
    return seed + _STRIDE * (_trial + _STRIDE * SEED)


def generator(seed=0):
    return np.random.default_rng(fresh(seed))


def cache_by_seed(make):
    made = functools.cache(lambda _seed: make())
    return lambda: made(fresh())


def usually(lead=1):
    """For a test of the typical run, where a rare slip or fade ruins one whatever the limit.

    This is Wald's sequential test. It repeats on new seeds until the passes lead by `lead`, or the
    failures by 4. Its chance to fail, by the share of the runs that miss their limit:

        share     0.1     0.2     0.5    0.8    0.95
        lead 1    0.0001  0.003   0.2    0.75   0.95
        lead 3    0.0002  0.004   0.43   0.98   1

    So the limit must still hold in nine runs of ten. What must always hold needs `pytest.fail`.
    """

    def decorate(test):
        @functools.wraps(test)
        def repeated(*arguments, **named):
            global _trial
            score = 0
            try:
                while score < lead:
                    try:
                        test(*arguments, **named)
                        score += 1
                    except AssertionError:
                        score -= 1
                        if score == -_DEFEAT:
                            raise
                    _trial += 1
            finally:
                _trial = 0

        return repeated

    return decorate
