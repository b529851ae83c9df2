# SPDX-License-Identifier: GPL-3.0-or-later
"""Least squares on a training sequence, as a block."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import array
from .._gains import training_solver
from ._python_block import SyncBlock


class training_ls(SyncBlock):
    """Vectors of `length` received samples to vectors of `taps` least-squares taps.

    `length` is by default that of the training. See `least_squares`, which also gives the
    covariance of the error.
    """

    def __init__(self, training: ArrayLike, taps: int = 1, length: int | None = None) -> None:
        length = length or len(array("training", training, complex, 1))
        solver = training_solver(training, taps, length)
        ports = [[(np.complex64, (size,))] for size in (length, taps)]
        super().__init__("training_ls", *ports)
        self._solver = solver.T.astype(np.complex64)

    def work(self, input_items: Any, output_items: Any) -> int:
        output_items[0][:] = np.nan_to_num(input_items[0] @ self._solver, nan=0, posinf=0, neginf=0)
        return len(output_items[0])
