# SPDX-License-Identifier: GPL-3.0-or-later
"""The file that holds a sounding: a NumPy .npz archive, written and read a block at a time."""

from __future__ import annotations

import io
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from .._arguments import positive

# Version 2 has an axis for the antennas. One antenna needs none, so that every release reads it.
ONE_ANTENNA, SEVERAL_ANTENNAS = FORMAT_VERSIONS = 1, 2
FILE_NAME = "channel.npz"  # in the folder that the command writes
BLOCK = 1024  # snapshots


class Writer:
    """Adds arrays to an archive. It is not compressed, since noise does not compress."""

    def __init__(self, archive: zipfile.ZipFile, version: int) -> None:
        self._archive = archive
        self.add("format_version", version)

    def add(self, name: str, value: Any) -> None:
        value = np.asarray(value)
        self.add_blocks(name, value.shape, value.dtype, [value])

    def add_blocks(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike, blocks: Iterable[NDArray[Any]]
    ) -> None:
        header = {"descr": npy.dtype_to_descr(np.dtype(dtype)), "fortran_order": False}
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(member, header | {"shape": shape})
            for block in blocks:
                member.write(np.asarray(block, dtype).tobytes())


class Sounding:
    """A channel over time, as `sound` measured it. Each array is read when it is first used.

    The channel is scaled to a mean power of 1, and its first path is at delay 0.
    `taps @ exp(-2j pi outer(delays, frequencies))` is `response` without most of its noise.

    With several antennas, `response` and `taps` have a second axis for them. They share the delays
    and the scale, and so keep their levels and phases against each other.

    Args:
        source: a file that `save` wrote, the folder that `chantrack sound` wrote, or such a file's
            bytes.
    """

    def __init__(self, source: str | os.PathLike[str] | bytes) -> None:
        self._source: Path | bytes
        if isinstance(source, bytes):
            self._source, self._name = source, "the data"
        else:
            path = Path(source).expanduser()
            path = path / FILE_NAME if path.is_dir() else path
            if not path.is_file():
                raise FileNotFoundError(f"there is no sounding at {path}")
            self._source, self._name = path.absolute(), str(path)
        version = self._array("format_version", "iu", 0)
        if version not in FORMAT_VERSIONS:
            raise ValueError(
                f"{self._name} has format version {version}, but this release reads "
                f"{ONE_ANTENNA} and {SEVERAL_ANTENNAS}"
            )
        self._dimensions = 2 if version == ONE_ANTENNA else 3

    def _open(self) -> IO[bytes]:
        return (
            io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source.open("rb")
        )

    @contextmanager
    def _member(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with self._open() as file, zipfile.ZipFile(file) as archive:
                if f"{name}.npy" not in archive.namelist():
                    raise ValueError(f"it has no array {name!r}")
                with archive.open(f"{name}.npy") as member:
                    yield member
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"cannot read {self._name} as a sounding: {error}") from None

    def _array(self, name: str, kinds: str, dimensions: int) -> NDArray[Any]:
        with self._member(name) as member:
            value = npy.read_array(member)
            if value.dtype.kind not in kinds or value.ndim != dimensions:
                raise ValueError(f"its {name!r} has the type {value.dtype} and shape {value.shape}")
        return value

    def _blocks(self, name: str) -> Iterator[NDArray[Any]]:
        """The rows of an array, `BLOCK` at a time."""
        with self._member(name) as member:
            if npy.read_magic(member) == (1, 0):
                shape, by_column, dtype = npy.read_array_header_1_0(member)
                if not by_column and not dtype.hasobject:
                    while raw := member.read(BLOCK * dtype.itemsize * int(np.prod(shape[1:]))):
                        yield np.frombuffer(raw, dtype).reshape(-1, *shape[1:])
                    return
            member.seek(0)  # another program has saved it in its own way
            whole = npy.read_array(member)
        yield from (whole[start : start + BLOCK] for start in range(0, len(whole), BLOCK))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The signal, its SNR and offsets, and the spreads, as summary.json has them."""
        return json.loads(str(self._array("summary", "U", 0)))

    @cached_property
    def antennas(self) -> int:
        """The receiver's channels that were measured."""
        return 1 if self._dimensions == 2 else next(self._blocks("taps")).shape[1]

    @cached_property
    def snapshot_rate(self) -> float:
        """Snapshots a second, within a segment."""
        return positive(
            f"snapshot_rate of {self._name}", float(self._array("snapshot_rate", "iuf", 0))
        )

    @cached_property
    def times(self) -> NDArray[np.float64]:
        """Of each snapshot, in seconds from the first sample."""
        return self._array("times", "f", 1)

    @cached_property
    def segments(self) -> NDArray[np.int64]:
        """The index of each snapshot that does not follow on from the one before, from 0."""
        return self._array("segments", "iu", 1)

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        """For each snapshot: False if it is interpolated, as between packets or in an uplink."""
        return self._array("measured", "b", 1)

    @cached_property
    def frequencies(self) -> NDArray[np.float64]:
        """In hertz from the carrier."""
        return self._array("frequencies", "iuf", 1)

    @cached_property
    def response(self) -> NDArray[np.complex64]:
        """Snapshots x frequencies: received over sent, with its noise."""
        return self._array("response", "fc", self._dimensions)

    @cached_property
    def delays(self) -> NDArray[np.float64]:
        """Of each path, in seconds."""
        return self._array("delays", "iuf", 1)

    @cached_property
    def powers(self) -> NDArray[np.float64]:
        """The delay profile: each path's share of the power."""
        return self._array("powers", "f", 1)

    @cached_property
    def taps(self) -> NDArray[np.complex64]:
        """Snapshots x paths: the gains that `fading_channel` replays."""
        return self._array("taps", "fc", self._dimensions)

    @cached_property
    def doppler_frequencies(self) -> NDArray[np.float64]:
        """In hertz."""
        return self._array("doppler_frequencies", "f", 1)

    @cached_property
    def doppler_spectrum(self) -> NDArray[np.float64]:
        """The share of the power at each of those."""
        return self._array("doppler_spectrum", "f", 1)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the file. One that exists is replaced only with `overwrite`."""
        target = Path(path).expanduser()
        if target.exists() and not overwrite:
            raise FileExistsError(f"{target} exists; choose another name, or set overwrite")
        if not (
            isinstance(self._source, Path) and target.exists() and target.samefile(self._source)
        ):
            with self._open() as source, target.open("wb") as file:
                shutil.copyfileobj(source, file)

    def figure(self) -> Any:
        """A Matplotlib figure of the response over time, the delay profile and the Doppler."""
        from ._figure import draw

        return draw(self)
