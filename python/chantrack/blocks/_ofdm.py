# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks of the continuous link."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .. import _native
from .._arguments import warn, whole
from .._estimator import Estimator
from .._format import OfdmFormat
from .._grid import Cell, Layout, ResourceGrid, as_grid, native_layout, prefix_lengths
from .._track import MOST_ANTENNAS, switched_config, tracker_config, tracker_options


def _lengths(
    fft_len: int | Layout, cp_len: int | Sequence[int] | None
) -> tuple[int, Sequence[int]]:
    if not isinstance(fft_len, (OfdmFormat, ResourceGrid)):
        if cp_len is None:
            raise TypeError("cp_len is missing: give it, or a format or grid in place of fft_len")
        return whole("fft_len", fft_len, 2), prefix_lengths(cp_len)
    if cp_len is not None:
        raise ValueError(f"cp_len is {cp_len!r}, but the format or grid has its own")
    return fft_len.fft_len, _prefixes(fft_len)


def _prefixes(fmt: Layout) -> Sequence[int]:
    return fmt.cp_lens if isinstance(fmt, ResourceGrid) else [fmt.cp_len]


class ofdm_modulator(_native.ofdm_modulator):
    """Bits, one a byte, to vectors of `fft_len` samples: training, then data with its pilots.

    The first symbol of each frame is tagged "frame_start" with the frame's number. On a grid, the
    bits fill the data cells row by row from the lowest carrier, and unknown cells stay empty.

    A format with two transmit antennas has two outputs. With two streams, each symbol takes the
    first stream's bits and then the second's.
    """

    def __init__(self, fmt: Layout) -> None:
        super().__init__(native_layout(fmt))


class cp_insert(_native.cp_insert):
    """Vectors of `fft_len` samples to a stream in which each has its cyclic prefix.

    Tags go to a symbol's first sample. Those under `length_tag_key` are rescaled to samples.
    `cp_len` may be a list, which repeats, and starts anew at a length tag and at "frame_start".
    A format or a grid may stand in place of both lengths.
    """

    def __init__(
        self,
        fft_len: int | Layout,
        cp_len: int | Sequence[int] | None = None,
        length_tag_key: str = "",
    ) -> None:
        super().__init__(*_lengths(fft_len, cp_len), length_tag_key)


class cp_remove(_native.cp_remove):
    """A stream to vectors of `fft_len` samples without their prefixes.

    With a `length_tag_key`, each burst starts at its tag, and samples between bursts are dropped.
    It warns if no tag has that key. The lengths are given as to `cp_insert`.
    """

    def __init__(
        self,
        fft_len: int | Layout,
        cp_len: int | Sequence[int] | None = None,
        length_tag_key: str = "",
    ) -> None:
        super().__init__(*_lengths(fft_len, cp_len), length_tag_key)


class frame_sync(_native.frame_sync):
    """Finds the frames in a raw stream, and puts them out aligned and on frequency.

    Each frame is tagged "frame_start", "carrier_offset" in hertz and, if the source gives
    times, "rx_time". Nothing comes out while there is no signal. The port "status" tells what is
    on the band, and feeds a `link_monitor`.

    A frame that a gap or retune cuts is filled up with zeros, which an estimator turns into
    erasures. The first is tagged "frame_cut", with their number.

    A grid is found by its prefixes and known cells. If those cannot show where its frame starts,
    a `ValueError` says why.

    Args:
        fmt: the link's format or grid.
        samp_rate: in hertz at this block. An rx_rate tag refines and changes it, and is
            scaled if it shows a resampler in between. Left at 1, the tag gives it.
        max_offset: the largest carrier offset to look for, in carrier spacings.
        delay: where the middle of the paths is put, in samples; a quarter of the prefix by
            default. For an estimator that is told `taps`, use (taps - 1) / 2.

    Keyword Args:
        clean: take interference out first, as `cleaner` does, and undo swapped I and Q.
        antennas: 1 to 8, each with an input and an output. All are searched, and cut alike.
    """

    def __init__(
        self,
        fmt: Layout,
        samp_rate: float = 1.0,
        max_offset: float = 8.0,
        delay: float | None = None,
        *,
        clean: bool = True,
        antennas: int = 1,
    ) -> None:
        native = native_layout(fmt)
        delay = min(_prefixes(fmt)) / 4 if delay is None else delay
        super().__init__(
            native,
            samp_rate,
            max_offset,
            delay,
            bool(clean),
            whole("antennas", antennas, 1, MOST_ANTENNAS),
        )


class channel_estimator(_native.channel_estimator):
    """Aligned samples to each data symbol's carriers, channel and error variance.

    The outputs are vectors over the data carriers. With `taps`, a fourth holds the taps of every
    symbol, training included. A "frame_start" tag restarts the estimator, unless its number
    follows on from the last and a frame was due there. Changes of lock are tagged "locked", and
    sent on the port "status", as is a report every `report_every` symbols.

    With a grid, the samples start at row 0, and every symbol gives vectors of all `fft_len` cells.

    Args:
        fmt: the link's format or grid.
        estimator: one of `ESTIMATORS`, or an `Estimator` of your own.
        observe: "symbol", or "cp" for the prefix alone.

    Keyword Args:
        report_every: symbols between reports; 0 for changes of lock alone.
        taps, doppler, noise_var, samp_rate, tap_powers: what the estimator is told; see `track`.
        antennas: 1 to 8, each with an input. With several at either end, the outputs are those
            after combining, at a variance of 1. Two streams follow each other in a vector.
        model, ar, gamma, lag, step, predict, joint: how it is tuned; see `track`.
    """

    def __init__(
        self,
        fmt: Layout,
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
        antennas: int = 1,
        joint: bool = True,
    ) -> None:
        native = native_layout(fmt)
        options = tracker_options(locals())
        config = tracker_config(fmt.symbol_len, **options)
        super().__init__(native, config, whole("report_every", report_every, 0))
        self._symbol_len = fmt.symbol_len
        self._options, self._errors = options, config.errors

    def set_estimator(self, estimator: str | Estimator, observe: str | None = None) -> None:
        """Go on with another estimator when the next frame opens.

        If the training never repeats, it learns from the old one's decisions for 8 symbols, and
        then takes over. `observe` replaces the block's, and holds for the filters that can use it.
        """
        config, options = switched_config(
            self._symbol_len, estimator, observe, self._options, self._errors
        )
        self._configure(config)
        self._options = options

    def set_doppler(self, doppler: float | None) -> None:
        """Tell the estimator another Doppler. It starts anew, as after `set_estimator`."""
        self._tell("doppler", doppler)

    def set_noise_var(self, noise_var: float | None) -> None:
        """Tell the estimator another noise variance. It starts anew, as after `set_estimator`."""
        self._tell("noise_var", noise_var)

    def set_gamma(self, gamma: float) -> None:
        """Change the H-infinity bound. The estimator starts anew, as after `set_estimator`."""
        self._tell("gamma", gamma)

    def _tell(self, name: str, value: float | None) -> None:
        """Only warns of a wrong value, since an exception under a slider would end the program."""
        before = self._options
        self._options = before | {name: value}
        try:
            self.set_estimator(before["estimator"])
        except ValueError as error:
            self._options = before
            warn(f"{name} is ignored: {error}")

    def error(self) -> BaseException | None:
        """What an `Estimator` of your own raised, which has ended the stream."""
        return next(iter(self._errors), None)


class cell_tracker(_native.cell_tracker):
    """`track_cells` as a block: vectors of `fft_len` carriers, with DC in the middle, from any FFT.

    The outputs, tags and messages are those of a `channel_estimator` on the same grid. The first
    vector is row 0.

    Args:
        grid: what was sent.
        estimator: "auto", "wiener" or "pilot_ls".

    Keyword Args:
        frame_key: a tag under this key marks row 0, and restarts the estimator unless its value
            counts on from the last. It is passed on as "frame_start" too.
        report_every: symbols between reports; 0 for changes of lock alone.
        antennas: 1 to 8, each with an input.
        lag, doppler, noise_var, samp_rate: see `track_cells`.
    """

    def __init__(
        self,
        grid: Layout,
        estimator: str = "auto",
        *,
        frame_key: str = "frame_start",
        report_every: int = 1000,
        lag: int = 4,
        doppler: float | None = None,
        noise_var: float | None = None,
        samp_rate: float = 1.0,
        antennas: int = 1,
    ) -> None:
        grid = as_grid(grid)
        config = tracker_config(grid.symbol_len, **tracker_options(locals()))
        every = whole("report_every", report_every, 0)
        super().__init__(native_layout(grid), config, every, frame_key)


class cell_picker(_native.cell_picker):
    """Rows of a grid to a stream of the cells of one `kind`, for someone else's demapper.

    The cells come row by row, from the lowest carrier. The optional second port does the same to
    the variances. The first vector is row 0, and so is any that is tagged "frame_start".
    """

    def __init__(self, grid: Layout, kind: int = 0) -> None:
        super().__init__(native_layout(as_grid(grid)), whole("kind", kind, Cell.UNKNOWN, 127))


class one_tap_equalizer(_native.one_tap_equalizer):
    """Carriers y, channel h and variance v to symbols and the variance of their error.

    "zf" gives y / h and v / |h|^2. "mmse" shrinks both by 1 + v / (|h|^2 E|x|^2). A carrier with
    no usable estimate gives 0 and an infinite variance.
    """

    def __init__(self, fmt: Layout, mode: str = "zf") -> None:
        super().__init__(native_layout(fmt), mode)


class soft_demapper(_native.soft_demapper):
    """Symbols and variances to bits, one a byte, and max-log likelihood ratios.

    A ratio is positive for a 1, as gr-fec takes it. `mode` is that of the equalizer before it.
    The variances may be left unconnected, and are then 1. On a grid, each row gives the bits of
    its data cells, and a "frame_start" tag marks row 0.
    """

    def __init__(self, fmt: Layout, mode: str = "zf") -> None:
        super().__init__(native_layout(fmt), mode)
