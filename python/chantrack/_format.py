# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of an OFDM link."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, fill, whole

if TYPE_CHECKING:
    from ._grid import ResourceGrid

CONSTELLATIONS = ("bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256")
_PRINTED = ("BPSK", "QPSK", "8-PSK", "16-QAM", "64-QAM", "256-QAM")
_TRAINING_ROWS = 10


def constellation_points(constellation: Any) -> NDArray[np.complex64]:
    """The points of a name, of a gr-digital constellation, or as given."""
    if isinstance(constellation, str):
        constellation = _native.constellation_points(constellation)
    elif hasattr(constellation, "points"):
        constellation = constellation.points()
    return array("constellation", constellation, np.complex64, 1)


def constellation_name(points: NDArray[np.complex64]) -> str:
    """As it is printed, such as "16-QAM"; for any other points, their number."""
    for name, printed in zip(CONSTELLATIONS, _PRINTED, strict=True):
        if np.array_equal(points, constellation_points(name)):
            return printed
    return f"{len(points)} points"


def fixed_bytes(label: str, count: int) -> NDArray[np.uint8]:
    """Random-looking bytes that both ends of a link agree on, whatever their NumPy versions."""
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)


def _carriers(name: str, carriers: Iterable[int]) -> tuple[int, ...]:
    values = array(name, list(carriers), float, 1)
    if not np.all((values == np.round(values)) & (abs(values) < 2**31)):
        raise ValueError(f"{name} must hold whole numbers")
    return tuple(values.astype(int).tolist())


def _rows(name: str, rows: ArrayLike) -> NDArray[np.complex64]:
    values = array(name, rows, np.complex64, 1, 2)
    values = np.atleast_2d(values).copy() if values.size else np.zeros((0, 0), np.complex64)
    values.flags.writeable = False
    return values


def _rows_of_two(name: str, rows: ArrayLike, cycle: bool) -> NDArray[np.complex64]:
    """Antennas x rows x values. Of one antenna's, the second negates every other row."""
    values = array(name, rows, np.complex64, 1, 2, 3).copy()
    if values.ndim < 3:
        first = _rows(name, values)
        first = np.vstack([first, first]) if cycle and len(first) % 2 else first
        values = np.stack([first, first])
        values[1, 1::2] *= -1
    if len(values) != 2:
        raise ValueError(f"{name} has the shape {values.shape}, but must be 2 x rows x values")
    values.flags.writeable = False
    return values


def transmission(streams: int, alamouti: bool) -> Any:
    """The C++ form of the two options."""
    if whole("streams", streams, 1, 2) == 1:
        return _native.Transmission.alamouti if alamouti else _native.Transmission.single
    if alamouti:
        raise ValueError("streams is 2, but alamouti needs both transmit antennas for one stream")
    return _native.Transmission.two_streams


class OfdmFormat:
    """The layout of a link in time and frequency. The defaults are the link of Balaga's thesis.

    A frame is the training symbols followed by ``data_len`` data symbols. Carriers are signed,
    with DC at 0. The DFT is unitary.

    Args:
        fft_len: carriers in a symbol, up to 65536.
        cp_len: samples in the cyclic prefix.
        constellation: "bpsk", "qpsk", "8psk", "qam16", "qam64" or "qam256" (unit mean power, Gray
            labels), or points indexed by label, first bit most significant.
        data_carriers: by default all but the pilots. Outputs follow this order.
        pilot_carriers: carriers that hold known values in data symbols.
        pilot_symbols: row i goes on data symbol i of a frame; rows cycle.
        training_symbols: rows of ``fft_len`` known values with DC in column ``fft_len // 2``, or
            a number of rows of fixed random QPSK on the carriers in use. By default 10 rows.
        data_len: data symbols before the training repeats; None if it never does.

    Keyword Args:
        streams: 2 sends a stream from each of two antennas at once.
        alamouti: send one stream from two antennas, coded over pairs of data carriers.

    With either, `pilot_symbols` and `training_symbols` are 2 x rows x values. If they are given for
    one antenna, the second sends the same, negated in every other symbol.
    """

    def __init__(
        self,
        fft_len: int = 128,
        cp_len: int = 16,
        constellation: Any = "qpsk",
        data_carriers: Iterable[int] | None = None,
        pilot_carriers: Iterable[int] = (),
        pilot_symbols: ArrayLike = (),
        training_symbols: ArrayLike | None = None,
        data_len: int | None = 90,
        *,
        streams: int = 1,
        alamouti: bool = False,
    ) -> None:
        fft_len = whole("fft_len", fft_len, 2, _native.OfdmFormat.max_fft_len)
        pilots = _carriers("pilot_carriers", pilot_carriers)
        if data_carriers is None:
            data_carriers = sorted(set(range(-(fft_len // 2), (fft_len + 1) // 2)) - set(pilots))
        data = _carriers("data_carriers", data_carriers)
        if training_symbols is None:
            training_symbols = _TRAINING_ROWS
        if isinstance(training_symbols, (int, np.integer)):
            count = whole("training_symbols", training_symbols, 1, 2**25 // fft_len)
            phases = fixed_bytes("training", count * fft_len).reshape(count, -1) % 4 + 0.5
            in_use = np.isin(np.arange(fft_len) - fft_len // 2, data + pilots)
            training_symbols = np.exp(0.5j * np.pi * phases) * in_use
        self._points = _rows("constellation", constellation_points(constellation)).ravel()
        self._data, self._pilots = data, pilots
        mode = transmission(streams, alamouti)
        if mode == _native.Transmission.single:
            self._pilot_symbols = _rows("pilot_symbols", pilot_symbols)
            self._training = _rows("training_symbols", training_symbols)
            known: Any = (self._pilot_symbols, ()), (self._training, ())
        else:
            self._pilot_symbols = _rows_of_two("pilot_symbols", pilot_symbols, cycle=True)
            self._training = _rows_of_two("training_symbols", training_symbols, cycle=False)
            known = tuple(self._pilot_symbols), tuple(self._training)
        self._native = fill(
            _native.OfdmFormat(),
            fft_len=fft_len,
            cp_len=cp_len,
            constellation=self._points,
            data_carriers=data,
            pilot_carriers=pilots,
            pilot_symbols=known[0][0],
            training_symbols=known[1][0],
            transmission=mode,
            second_pilot_symbols=known[0][1],
            second_training_symbols=known[1][1],
            data_len=data_len,
        )
        self._native.validate()

    @property
    def fft_len(self) -> int:
        return self._native.fft_len

    @property
    def cp_len(self) -> int:
        return self._native.cp_len

    @property
    def symbol_len(self) -> int:
        """Samples in a symbol with its prefix."""
        return self.fft_len + self.cp_len

    @property
    def constellation(self) -> NDArray[np.complex64]:
        """The points, indexed by label."""
        return self._points

    @property
    def bits_per_carrier(self) -> int:
        return len(self._points).bit_length() - 1

    @property
    def data_carriers(self) -> tuple[int, ...]:
        return self._data

    @property
    def pilot_carriers(self) -> tuple[int, ...]:
        return self._pilots

    @property
    def pilot_symbols(self) -> NDArray[np.complex64]:
        return self._pilot_symbols

    @property
    def training_symbols(self) -> NDArray[np.complex64]:
        return self._training

    @property
    def training_len(self) -> int:
        """Training symbols in a frame."""
        return self._training.shape[-2]

    @property
    def streams(self) -> int:
        return 2 if self._native.transmission == _native.Transmission.two_streams else 1

    @property
    def alamouti(self) -> bool:
        return bool(self._native.transmission == _native.Transmission.alamouti)

    @property
    def transmitters(self) -> int:
        """Antennas that it is sent from."""
        return self._training.ndim - 1

    @property
    def data_len(self) -> int | None:
        return self._native.data_len

    def grid(self) -> ResourceGrid:
        """The same frame, cell by cell. There the data cells are in the order of frequency."""
        from ._grid import grid_of_format

        return grid_of_format(self)

    def __reduce__(self) -> tuple[Any, ...]:
        layout = (self._data, self._pilots, self._pilot_symbols, self._training, self.data_len)
        make = partial(OfdmFormat, streams=self.streams, alamouti=self.alamouti)
        return make, (self.fft_len, self.cp_len, self._points, *layout)

    def __str__(self) -> str:
        """Short, since GRC shows it on a block and cuts it at 21 characters."""
        return f"{constellation_name(self._points)}, FFT {self.fft_len}+{self.cp_len}"

    def __repr__(self) -> str:
        data = "endless" if self.data_len is None else self.data_len
        return (
            f"<OfdmFormat {self.fft_len}+{self.cp_len} samples, {len(self._data)} data and "
            f"{len(self._pilots)} pilot carriers, {constellation_name(self._points)}, "
            f"{self.training_len} training and {data} data symbols"
            f"{', 2 streams' * (self.streams - 1)}{', Alamouti' * self.alamouti}>"
        )


def native_format(fmt: OfdmFormat) -> Any:
    """The C++ form of a format."""
    if not isinstance(fmt, OfdmFormat):
        raise ValueError(f"fmt is {fmt!r}, but must be a chantrack.OfdmFormat")
    return fmt._native
