# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimator of the user's own, and what runs it inside the receivers."""

from __future__ import annotations

import copy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

_LARGEST_GAIN = 1e15  # its square, summed over the carriers, still fits single precision


class Estimator:
    """The base of a channel estimator of your own. Write `update`, and perhaps the other two.

    Give an instance wherever an estimator's name can go. The receiver takes the FFT, decides,
    measures the noise and equalizes. It works on a deep copy, so one instance can serve several.
    An exception passes through `track`; a block logs it, ends its stream and keeps it in `error()`.
    """

    @dataclass(frozen=True)
    class Link:
        """What `start` is told."""

        fft_len: int
        cp_len: int
        samp_rate: float
        carriers: NDArray[np.int_]
        """Those in use, rising, with DC at 0. A path at a delay of d samples adds
        exp(-2j pi d carriers / fft_len) to the channel."""

    @dataclass(frozen=True)
    class Symbol:
        """One OFDM symbol, at the scale and timing of the receiver's input."""

        samples: NDArray[np.complex64]
        """With the prefix."""
        received: NDArray[np.complex64]
        """On each of the link's carriers, by a unitary DFT."""
        sent: NDArray[np.complex64]
        """Training and pilots; on data, the nearest points by the predicted channel; else 0."""
        known: NDArray[np.bool_]
        """Where `sent` is training or a pilot, and so is sure."""
        training: bool
        noise_var: float
        """What the predictions have left unexplained on a carrier."""

    def start(self, link: Link) -> None:
        """Forget the channel: the next symbol is the first training of a stream or packet."""

    def update(self, symbol: Symbol) -> ArrayLike:
        """Return this symbol's channel, on each of the link's carriers. It is equalized by that."""
        raise NotImplementedError

    def predict(self) -> ArrayLike | None:
        """Return the channel to decide the next symbol with; None for what `update` returned."""
        return None


def explained(error: BaseException) -> str:
    """An exception, with the part of its traceback that is in the user's code."""
    ours = Path(__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if ours not in Path(frame.filename).parents
        and not frame.filename.endswith("contextlib.py")
        and not frame.filename.startswith("<frozen")
    ]
    lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
    return "".join(lines).rstrip()


class _Runner:
    """What the C++ side calls. It checks what the estimator returns, and keeps what it raises."""

    def __init__(self, estimator: Estimator, errors: list[BaseException]) -> None:
        self._estimator, self._errors = copy.deepcopy(estimator), errors
        self._name = type(estimator).__name__

    def _failure(self, error: BaseException) -> RuntimeError:
        self._errors.append(error)
        return RuntimeError(f"the estimator {self._name} failed:\n{explained(error)}")

    def start(self, fft_len: int, cp_len: int, samp_rate: float, carriers: NDArray[Any]) -> None:
        self._carriers = carriers
        try:
            self._estimator.start(Estimator.Link(fft_len, cp_len, samp_rate, carriers.astype(int)))
        except BaseException as error:
            raise self._failure(error) from None

    def update(
        self, samples: Any, received: Any, sent: Any, known: Any, training: bool, noise_var: float
    ) -> NDArray[np.complex128]:
        """The channel and the prediction."""
        symbol = Estimator.Symbol(samples, received, sent, known.view(bool), training, noise_var)
        rows = np.empty((2, len(received)), complex)
        try:
            rows[:] = self._checked("update", self._estimator.update(symbol), sent)
            if (prediction := self._estimator.predict()) is not None:
                rows[1] = self._checked("predict", prediction, sent)
        except BaseException as error:
            raise self._failure(error) from None
        return rows

    def _checked(self, method: str, returned: Any, sent: NDArray[Any]) -> NDArray[Any]:
        channel = np.asarray(returned)
        if channel.shape != sent.shape or channel.dtype.kind not in "iufc":
            what = f"the shape {channel.shape}" if channel.dtype.kind in "iufc" else repr(returned)
            raise ValueError(
                f"{self._name}.{method}() returned {what:.60}, but must return a gain for each of "
                f"the {len(sent)} carriers"
            )
        if not abs(channel).max() < _LARGEST_GAIN:
            bad = np.argmin(abs(channel) < _LARGEST_GAIN)
            raise ValueError(
                f"{self._name}.{method}() returned {channel[bad]:.3g} on carrier "
                f"{self._carriers[bad]}"
                + (", which is empty in this symbol: sent is 0 there" if sent[bad] == 0 else "")
            )
        return channel


def choose(config: Any, estimator: str | Estimator, errors: list[BaseException]) -> Any:
    """Put an estimator into a C++ configuration. What a user's own raises goes on `errors`."""
    config.errors = errors
    if isinstance(estimator, str):
        config.estimator = estimator
        return config
    if isinstance(estimator, type) and issubclass(estimator, Estimator):
        raise ValueError(f"estimator is a class, but must be an instance: {estimator.__name__}()")
    if not isinstance(estimator, Estimator):
        raise ValueError(
            f"estimator is {estimator!r}, but must be a name in ESTIMATORS or a chantrack.Estimator"
        )
    name = type(estimator).__name__
    if type(estimator).update is Estimator.update:
        raise ValueError(f"the estimator {name} has no update()")
    if config.observe == "cp":
        raise ValueError(f"observe is 'cp', but the estimator {name} chooses what it observes")
    try:
        copy.deepcopy(estimator)
    except Exception as error:
        raise ValueError(
            f"the estimator {name} cannot be copied ({error}); make such members in start()"
        ) from None
    _native.set_own_estimator(config, lambda: _Runner(estimator, errors))
    return config


@contextmanager
def own_errors(config: Any) -> Iterator[None]:
    """Raises what the user's estimator raised, in place of the text that passed through C++."""
    try:
        yield
    except RuntimeError:
        if not config.errors:
            raise
    if config.errors:
        raise config.errors.pop()
