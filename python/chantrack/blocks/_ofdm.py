# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks of the continuous link."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _native
from .._arguments import whole
from .._estimator import Estimator
from .._format import OfdmFormat, native_format
from .._track import switched_config, tracker_config, tracker_options


class ofdm_modulator(_native.ofdm_modulator):
    """Bits, one a byte, to vectors of `fft_len` samples: training, then data with its pilots.

    The first symbol of each frame is tagged "frame_start" with the frame's number.
    """

    def __init__(self, fmt: OfdmFormat) -> None:
        super().__init__(native_format(fmt))


class cp_insert(_native.cp_insert):
    """Vectors of `fft_len` samples to a stream in which each has its cyclic prefix.

    Tags go to a symbol's first sample. Those under `length_tag_key` are rescaled to samples.
    """

    def __init__(self, fft_len: int, cp_len: int, length_tag_key: str = "") -> None:
        super().__init__(whole("fft_len", fft_len, 2), whole("cp_len", cp_len, 0), length_tag_key)


class cp_remove(_native.cp_remove):
    """A stream to vectors of `fft_len` samples without their prefixes.

    With a `length_tag_key`, each burst starts at its tag, and samples between bursts are dropped.
    It warns if no tag has that key.
    """

    def __init__(self, fft_len: int, cp_len: int, length_tag_key: str = "") -> None:
        super().__init__(whole("fft_len", fft_len, 2), whole("cp_len", cp_len, 0), length_tag_key)


class frame_sync(_native.frame_sync):
    """Finds a format's frames in a raw stream, and puts them out aligned and on frequency.

    Each frame is tagged "frame_start", "carrier_offset" in hertz and, if the source gives
    times, "rx_time". Nothing comes out while there is no signal. The port "status" tells what is
    on the band, and feeds a `link_monitor`.

    Args:
        fmt: the link's format.
        samp_rate: in hertz at this block. An rx_rate tag refines and changes it, and is
            scaled if it shows a resampler in between. Left at 1, the tag gives it.
        max_offset: the largest carrier offset to look for, in carrier spacings.
        delay: where the middle of the paths is put, in samples; a quarter of the prefix by
            default. For an estimator that is told `taps`, use (taps - 1) / 2.

    Keyword Args:
        clean: take interference out first, as `cleaner` does, and undo swapped I and Q.
    """

    def __init__(
        self,
        fmt: OfdmFormat,
        samp_rate: float = 1.0,
        max_offset: float = 8.0,
        delay: float | None = None,
        *,
        clean: bool = True,
    ) -> None:
        native = native_format(fmt)
        delay = fmt.cp_len / 4 if delay is None else delay
        super().__init__(native, samp_rate, max_offset, delay, bool(clean))


class channel_estimator(_native.channel_estimator):
    """Aligned samples to each data symbol's carriers, channel and error variance.

    The outputs are vectors over the data carriers. With `taps`, a fourth holds the taps of every
    symbol, training included. A "frame_start" tag restarts the estimator, unless its number
    follows on from the last and a frame was due there. Changes of lock are tagged "locked", and
    sent on the port "status", as is a report every `report_every` symbols.

    Args:
        fmt: the link's format.
        estimator: one of `ESTIMATORS`, or an `Estimator` of your own.
        observe: "symbol", or "cp" for the prefix alone.

    Keyword Args:
        report_every: symbols between reports; 0 for changes of lock alone.
        taps, doppler, noise_var, samp_rate, tap_powers: what the estimator is told; see `track`.
        model, ar, gamma, lag, step, predict: how it is tuned; see `track`.
    """

    def __init__(
        self,
        fmt: OfdmFormat,
        estimator: str | Estimator = "auto",
        observe: str = "symbol",
        *,
        report_every: int = 1000,
        taps: int | None = None,
        doppler: float | None = None,
        noise_var: float | None = None,
        samp_rate: float = 1.0,
        tap_powers: ArrayLike | None = None,
        model: str = "ar2",
        ar: ArrayLike | None = None,
        gamma: float = 10.0,
        lag: int = 4,
        step: float | None = None,
        predict: bool = True,
    ) -> None:
        native = native_format(fmt)
        options = tracker_options(locals())
        config = tracker_config(fmt.symbol_len, **options)
        super().__init__(native, config, whole("report_every", report_every, 0))
        self._symbol_len = fmt.symbol_len
        self._options, self._errors = options, config.errors

    def set_estimator(self, estimator: str | Estimator) -> None:
        """Go on with another estimator when the next frame opens.

        If the training never repeats, it learns from the old one's decisions for 8 symbols, and
        then takes over.
        """
        self._configure(switched_config(self._symbol_len, estimator, self._options, self._errors))

    def error(self) -> BaseException | None:
        """What an `Estimator` of your own raised, which has ended the stream."""
        return next(iter(self._errors), None)


class one_tap_equalizer(_native.one_tap_equalizer):
    """Carriers y, channel h and variance v to symbols and the variance of their error.

    "zf" gives y / h and v / |h|^2. "mmse" shrinks both by 1 + v / (|h|^2 E|x|^2). A carrier with
    no usable estimate gives 0 and an infinite variance.
    """

    def __init__(self, fmt: OfdmFormat, mode: str = "zf") -> None:
        super().__init__(native_format(fmt), mode)


class soft_demapper(_native.soft_demapper):
    """Symbols and variances to bits, one a byte, and max-log likelihood ratios.

    A ratio is positive for a 1, as gr-fec takes it. `mode` is that of the equalizer before it.
    The variances may be left unconnected, and are then 1.
    """

    def __init__(self, fmt: OfdmFormat, mode: str = "zf") -> None:
        super().__init__(native_format(fmt), mode)
