# SPDX-License-Identifier: GPL-3.0-or-later
"""Independent runs of several cases, for the tables of `chantrack reproduce`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._link import PERFECT, Array
from ._pool import run_all
from ._specs import Spec
from ._tally import positive_interval


@dataclass(frozen=True)
class Effort:
    """How much to simulate."""

    quick: bool = False
    seed: int = 0
    given_runs: int | None = None

    def runs(self, full: int, quick: int) -> int:
        return self.given_runs or (quick if self.quick else full)


def run_each(
    run: Callable[..., Any], cases: Iterable[Any], runs: int, seed: int
) -> list[list[Any]]:
    """For each case, what `run(case, seed)` gives in each run. The cases share their seeds."""
    tasks = [(case, (seed, number)) for case in cases for number in range(runs)]
    results = dict(run_all(run, tasks))
    return [[results[first + n] for n in range(runs)] for first in range(0, len(tasks), runs)]


def _with_estimators(run: Callable[..., Any], case: tuple[Any, ...], seed: tuple[int, ...]) -> Any:
    return run(*case, seed)


def run_cases(
    run: Callable[..., dict[str, Any]],
    cases: Iterable[tuple[Any, Iterable[str]]],
    runs: int,
    seed: int,
) -> list[dict[str, Array]]:
    """For each case and its estimators, what `run` gives for each of them, with a row for a run."""
    read = [(case, tuple(map(Spec.read, specs))) for case, specs in cases]
    return [
        {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for rows in run_each(functools.partial(_with_estimators, run), read, runs, seed)
    ]


def excess(results: dict[str, Array], specs: Iterable[str]) -> str:
    """The bit errors of the best of these over the perfect receiver's, on the same samples."""
    best, perfect = min((results[spec][:, 0] for spec in specs), key=np.sum), results[PERFECT][:, 0]
    if not perfect.any():
        return "too few errors"
    ratio = positive_interval(best, perfect)
    return ratio.text(".2f" if ratio.high < 10 else ".3g")
