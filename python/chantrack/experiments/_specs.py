# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimators as the command line names them: "kalman:observe=cp", or "mine.Smooth:step=0.3"."""

from __future__ import annotations

import functools
import hashlib
import importlib
import inspect
import linecache
import sys
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from .._arguments import choice
from .._estimator import Estimator, explained
from .._track import _TAP_FILTERS, ESTIMATORS, ignored_by, tracker_config

# What the command itself sets, and lists, which a text cannot give.
_NOT_OPTIONS = ("symbol_len", "estimator", "samp_rate", "antennas", "tap_powers", "ar")
_OPTIONS = {
    name: each.default
    for name, each in inspect.signature(tracker_config).parameters.items()
    if name not in _NOT_OPTIONS
}
HELP = (
    f"NAME is one of {', '.join(ESTIMATORS)}, or FILE.Class for a chantrack.Estimator in FILE.py. "
    "OPTIONS are key=value with commas between: arguments of track(), or of that class"
)


def _value(text: str) -> Any:
    constants = {"true": True, "false": False, "none": None}
    if text.isalpha():
        return constants.get(text.lower(), text)
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def options_in(text: str) -> dict[str, Any]:
    """Those of "name:key=value,key=value"."""
    items = (item.partition("=") for item in text.partition(":")[2].split(",") if item)
    return {key: _value(value) for key, _, value in items}


def source_of(path: Path) -> str:
    try:
        return decode_source(path.read_bytes())
    except (SyntaxError, UnicodeError) as error:
        raise ValueError(f"cannot read {path}, which should be UTF-8: {error}") from None


@functools.cache
def users_module(path: str, source: str) -> types.ModuleType:
    """Runs a user's file once in each process, under a name that hides no other module."""
    module = types.ModuleType(f"{Path(path).stem}_{hashlib.sha256(source.encode()).hexdigest()}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # where dataclasses look
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # for the files beside it
    linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


@dataclass(frozen=True)
class Spec:
    """It holds the text of a user's file, and so works on a computer that lacks the file."""

    text: str
    path: str | None = None
    source: str | None = None

    @classmethod
    def read(cls, text: str) -> Spec:
        name = text.partition(":")[0]
        module, dot, member = name.rpartition(".")
        if name in ESTIMATORS:
            return cls(text)
        if not (module and dot and member.isidentifier()) or member == "py":
            raise ValueError(
                f"estimator is {name!r}, but must be one of {', '.join(ESTIMATORS)}, or such as "
                "mine.Smooth for the class Smooth in mine.py"
            )
        path = Path(module.removesuffix(".py") + ".py").expanduser()
        if not path.is_file():
            return cls(text)  # an installed module
        return cls(text, str(path.absolute()), source_of(path))

    @property
    def name(self) -> str:
        return self.text.partition(":")[0]

    @property
    def is_told_taps(self) -> bool:
        """Whether "told" gives it whole taps to model the paths with."""
        given = options_in(self.text)
        on_taps = self.name in _TAP_FILTERS or self.name not in ESTIMATORS
        return on_taps and "told" in given and not given.keys() & {"taps", "early"}

    def options(
        self, truth: Mapping[str, Any] | None, extra: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        """Arguments of `track`. "told" gives the `truth`. A built-in one may have `extra` keys."""
        given = options_in(self.text)
        if given.pop("told", None) is None:
            truth = {}
        elif truth is None:
            raise ValueError(
                f"{self.text}: 'told' is for sweep and compare, which know the channel"
            )
        if self.name not in ESTIMATORS:
            return {"estimator": self._instance(truth, given)}
        for key, value in given.items():
            choice(f"an option of {self.name}", key, ("told", *_OPTIONS, *extra))
            if isinstance(_OPTIONS.get(key), bool) and value not in (False, True):
                raise ValueError(f"{key} is {value!r}, but must be true or false")
        ignored = ignored_by(self.name)
        if "tap_powers" in ignored and "tap_powers" in truth:
            truth = {**truth, "taps": len(truth["tap_powers"])}
        if "taps" in given:  # the user's number of taps goes before the true powers of others
            truth = {key: value for key, value in truth.items() if key != "tap_powers"}
        used = {key: value for key, value in truth.items() if key not in ignored}
        return {"estimator": self.name} | used | given

    def check_for_packets(self) -> None:
        if self.name in ESTIMATORS and "joint" in options_in(self.text):
            raise ValueError(
                f"{self.text}: joint is for streams. A packet's first pass always tracks each "
                "antenna apart, and its second pass all of them jointly"
            )

    def _class(self) -> type[Estimator]:
        name, _, member = self.name.rpartition(".")
        try:
            with self.blamed():
                if self.path is not None and self.source is not None:
                    module = users_module(self.path, self.source)
                else:
                    module = importlib.import_module(name)
        except ValueError as error:
            if self.path is None and isinstance(error.__context__, (ImportError, TypeError)):
                raise ValueError(
                    f"{self.name}: there is no file {name.removesuffix('.py')}.py, and importing "
                    f"it fails ({error.__context__})"
                ) from None
            raise
        classes = {
            key: each
            for key, each in vars(module).items()
            if isinstance(each, type) and issubclass(each, Estimator) and each is not Estimator
        }
        if member not in classes:
            raise ValueError(
                f"{self.path or name} has no class {member} that derives from chantrack.Estimator"
                + (f"; it has {', '.join(classes)}" if classes else "")
            )
        return classes[member]

    def _instance(self, truth: Mapping[str, Any], given: dict[str, Any]) -> Estimator:
        made = self._class()
        taken = inspect.signature(made).parameters
        with self.blamed():
            return made(**{key: truth[key] for key in truth if key in taken} | given)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A fault in a user's code becomes a ValueError with its place, which any process reads."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if self.name in ESTIMATORS:
                raise
            raise ValueError(f"the estimator {self.text} failed:\n{explained(error)}") from None
