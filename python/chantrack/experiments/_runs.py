# SPDX-License-Identifier: GPL-3.0-or-later
"""Independent runs of several cases, for the tables of `chantrack reproduce`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._link import Array
from ._pool import run_all
from ._specs import Spec


@dataclass(frozen=True)
class Effort:
    """How much to simulate."""

    quick: bool = False
    seed: int = 0
    given_runs: int | None = None

    def runs(self, full: int, quick: int) -> int:
        return self.given_runs or (quick if self.quick else full)


def run_cases(
    run: Callable[..., dict[str, Any]],
    cases: Iterable[tuple[Any, Iterable[str]]],
    runs: int,
    seed: int,
) -> list[dict[str, Array]]:
    """For each case and its estimators, what `run` gives for each of them, with a row for a run."""
    tasks = [
        (case, tuple(map(Spec.read, specs)), (seed, number))
        for case, specs in cases
        for number in range(runs)
    ]
    results = dict(run_all(run, tasks))
    return [
        {name: np.array([results[first + n][name] for n in range(runs)]) for name in results[first]}
        for first in range(0, len(tasks), runs)
    ]
