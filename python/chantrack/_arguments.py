# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks users' arguments and passes them to the C++ side, with errors that name them."""

from __future__ import annotations

import difflib
import functools
import inspect
import reprlib
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Config = TypeVar("Config")

_SCHEDULER_HOOKS = ("work", "general_work", "forecast")


def _unknown_name(called: str, name: str, known: list[str]) -> TypeError:
    close = difflib.get_close_matches(name.lower(), known, 1)
    close = close or [each for each in known if name.lower() in each or each in name.split("_")]
    hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(known) or 'none'}."
    return TypeError(f"{called}() has no argument {name!r}. {hint}")


def _with_checked_names(function: Callable[..., Any], called: str) -> Callable[..., Any]:
    parameters = inspect.signature(function).parameters
    known = [name for name in parameters if name != "self"]
    if not known or any(each.kind == each.VAR_KEYWORD for each in parameters.values()):
        return function

    @functools.wraps(function)
    def checked(*positional: Any, **named: Any) -> Any:
        for name in named:
            if name not in parameters:
                raise _unknown_name(called, name, known)
        return function(*positional, **named)

    return checked


def check_names(package: dict[str, Any]) -> None:
    """Make all that a package exports answer a misspelt argument with the right name."""
    for name in package["__all__"]:
        thing = package[name]
        if inspect.isfunction(thing):
            package[name] = _with_checked_names(thing, name)
            package[name].__module__ = package["__name__"]  # where pickle finds it
        elif inspect.isclass(thing):
            for member, method in list(vars(thing).items()):
                public = member[0] != "_" and member not in _SCHEDULER_HOOKS
                if inspect.isfunction(method) and (public or member in ("__init__", "__new__")):
                    called = f"{name}.{member}" if public else name
                    setattr(thing, member, _with_checked_names(method, called))


@functools.cache
def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    return {name: each.default for name, each in parameters.items()}


def arguments_for(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a caller's `locals()` that a function takes under the same names."""
    return {name: values[name] for name in _defaults(function) if name in values}


def warn(message: str) -> None:
    """A warning that points at the user's line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(__package__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_ignored(
    function: Callable[..., Any], values: Mapping[str, Any], reasons: Mapping[str, str]
) -> None:
    """Warn of each option in `reasons` that is not at its default. GRC passes them all."""
    for name, reason in reasons.items():
        value, default = values.get(name), _defaults(function)[name]
        if value is not None and not np.array_equal(value, default):
            warn(f"{name} is ignored: {reason}")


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
