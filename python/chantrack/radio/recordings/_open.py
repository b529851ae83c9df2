# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out which files a path means, and what kind of recording they are."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ._archive import DAMAGE, EXTENSIONS, is_archive, read_archive
from ._captures import read_captures
from ._encoding import encoding_of
from ._gr_metadata import DETACHED, is_gr_metadata, read_gr_metadata
from ._npy import is_npy, read_npy
from ._recording import Recording, Segment, warn
from ._sigmf import DATA, META, parse, text_of
from ._wav import is_wav, read_wav

_SIGNATURE = 16  # bytes, which tell apart the kinds of file that have a header
_SELF_DESCRIBING = ((is_wav, read_wav), (is_npy, read_npy), (is_gr_metadata, read_gr_metadata))


def _base(path: Path) -> str:
    return re.sub(r"\.sigmf(-meta|-data)?$", "", str(path), flags=re.IGNORECASE)


def _folder(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.iterdir())
    except OSError:
        return []


def _find(base: str, *extensions: str) -> Path | None:
    """The file with the first of these extensions that exists, in lower or upper case."""
    spellings = (Path(base + case(end)) for end in extensions for case in (str.lower, str.upper))
    return next(filter(Path.is_file, spellings), None)


def _data_file(meta: Path, dataset: str | None) -> Path | None:
    if not dataset:
        return _find(_base(meta), DATA)
    if (meta.parent / dataset).is_file():
        return meta.parent / dataset
    return next((each for each in _folder(meta) if each.name.lower() == dataset.lower()), None)


def _metadata_beside(data: Path) -> Path | None:
    """Metadata that names this file as its non-conforming dataset."""
    metas = [each for each in _folder(data) if each.suffix.lower() == META]
    for meta in sorted(metas, key=lambda each: each.stem != data.stem):
        with suppress(OSError, ValueError):  # another recording's faults are none of this one's
            raw = meta.read_bytes()
            if "core:dataset" in text_of(raw) and _data_file(meta, parse(raw).dataset) == data:
                return meta
    return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Names the file in an error about its content."""
    try:
        yield
    except (ValueError, RecursionError, *DAMAGE) as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def _open_pair(meta: Path, samp_rate: float | None, files: ExitStack) -> Recording:
    with _reading(meta):
        metadata = parse(meta.read_bytes())
        if not (data := _data_file(meta, metadata.dataset)):
            name = meta.parent / metadata.dataset if metadata.dataset else _base(meta) + DATA
            raise FileNotFoundError(f"{meta} describes the data file {name}, which is missing")
        file = files.enter_context(data.open("rb"))
        return read_captures(metadata, file, data.stat().st_size, samp_rate)


def _open_beside(
    path: Path, datatype: str | None, samp_rate: float | None, files: ExitStack
) -> Recording | None:
    """By metadata in another file, which the user did not name. So its faults only warn."""
    try:
        if meta := _metadata_beside(path):
            if not datatype:
                return _open_pair(meta, samp_rate, files)
            warn(f"{meta} is ignored, since a sample type was given")
        if detached := _find(str(path), DETACHED):
            with detached.open("rb") as headers, _reading(detached):
                if is_gr_metadata(headers.read(_SIGNATURE)):
                    file = files.enter_context(path.open("rb"))
                    return read_gr_metadata(file, path.stat().st_size, headers)
    except (ValueError, OSError) as error:
        warn(f"{error}; {path} is read without it")
    return None


def _open_single(path: Path, datatype: str | None, files: ExitStack) -> Recording:
    """A file by itself. A header counts for more than its name or `datatype`."""
    file, size = files.enter_context(path.open("rb")), path.stat().st_size
    start = file.read(_SIGNATURE)
    with _reading(path):
        for recognise, read in _SELF_DESCRIBING:
            if recognise(start):
                return read(file, size)
        if not datatype and path.suffix.lower() in (".wav", ".npy"):
            raise ValueError(f"it does not start as a {path.suffix} file does")
        encoding = encoding_of(datatype or path.suffix[1:])
    return Recording(file, encoding, [Segment(0, size // encoding.width)])


def _open_data(
    path: Path, datatype: str | None, samp_rate: float | None, files: ExitStack
) -> Recording:
    if not datatype and (meta := _find(_base(path), META)):
        return _open_pair(meta, samp_rate, files)
    if not datatype and path.suffix.lower() == DATA:
        raise FileNotFoundError(
            f"the metadata file {_base(path)}{META} is missing; give the sample type to read it raw"
        )
    recording = _open_beside(path, datatype, samp_rate, files) or _open_single(
        path, datatype, files
    )
    if datatype and encoding_of(datatype) != recording.encoding:
        warn(f"the sample type {datatype} is ignored, since {path} has its own")
    for segment in recording.segments:
        segment.samp_rate = segment.samp_rate or samp_rate
    return recording


def _locate_archive(given: Path) -> tuple[Path, str | None] | None:
    """The archive that a path names or leads into, and the recording that it names there."""
    if is_archive(given):
        return given, None
    if outer := next(filter(is_archive, given.parents), None):
        return outer, _base(given.relative_to(outer))
    if given.is_file() or _find(_base(given), META):
        return None
    found = _find(_base(given), *EXTENSIONS)
    return (found, None) if found else None


def open_recording(
    path: str | os.PathLike[str], datatype: str | None, samp_rate: float | None, files: ExitStack
) -> Recording:
    """`datatype` and `samp_rate` are for files that do not say. What is opened goes on `files`."""
    given = Path(path).expanduser()
    if archive := _locate_archive(given):
        with _reading(archive[0]):
            return read_archive(*archive, samp_rate, files)
    if given.is_file():
        if given.suffix.lower() == META:
            return _open_pair(given, samp_rate, files)
        return _open_data(given, datatype, samp_rate, files)
    if meta := _find(_base(given), META):
        return _open_pair(meta, samp_rate, files)
    if given.exists():
        raise FileNotFoundError(f"{given} is a folder, pipe or device, but must be a file")
    raise FileNotFoundError(
        f"there is no recording at {given}: neither that file nor {_base(given)}{META} exists"
    )
