# SPDX-License-Identifier: GPL-3.0-or-later
"""Passes users' arguments to the C++ side, with errors that name them."""

from __future__ import annotations

import reprlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Config = TypeVar("Config")


def _plain(value: Any) -> Any:
    """NumPy values as Python's, and whole floats as ints, which GRC's arithmetic often gives."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def fill(config: Config, **fields: Any) -> Config:
    """Set the fields of a C++ structure, which checks their ranges when it is used."""
    for name, value in fields.items():
        try:
            setattr(config, name, _plain(value))
        except TypeError:
            shown = reprlib.repr(value)
            raise ValueError(f"{name} is {shown}, which has the wrong type or size") from None
    return config


def whole(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    """A whole number in a range."""
    value = _plain(value)
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError(f"{name} is {value!r}, but must be a whole number from {low} to {high}")
    return value


def positive(name: str, value: float) -> float:
    """A finite number above zero."""
    if not 0 < value < float("inf"):
        raise ValueError(f"{name} is {value}, but must be positive and finite")
    return float(value)


def choice(name: str, value: Any, choices: Any) -> Any:
    """One of several values."""
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} is {value!r}, but must be one of {listed}")
    return value


def array(name: str, value: ArrayLike, dtype: DTypeLike, *dimensions: int) -> NDArray[Any]:
    """An array with one of the given numbers of dimensions; not copied if it already is one."""
    try:
        result = np.asarray(value, dtype)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, in rows of equal length") from None
    if result.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} has {result.ndim} dimensions, but must have {wanted}")
    return result


def optional_list(name: str, value: ArrayLike | None) -> list[float]:
    """Real values as a list, which is empty for None."""
    return [] if value is None else list(array(name, value, float, 1))
