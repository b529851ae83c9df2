# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a recording inside a SigMF archive, which is never unpacked to disk or into memory."""

from __future__ import annotations

import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from ._captures import read_captures
from ._recording import Recording, warn
from ._sigmf import DATA, META, parse

EXTENSIONS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)

_NAME = re.compile(r"\.((sigmf|tar)(\.(gz|xz|bz2))?|tgz|zip)$", re.IGNORECASE)
_ZIP_START = b"PK\3\4"
_RESOURCE_FORK = "._"  # macOS stores a file's attributes under its name with this before it


@dataclass(frozen=True)
class _Member:
    name: str
    size: int
    open: Callable[[], Any]


def is_archive(path: Path) -> bool:
    return bool(_NAME.search(path.name)) and path.is_file()


def _members(file: IO[bytes], files: ExitStack) -> list[_Member]:
    is_zip = file.read(len(_ZIP_START)) == _ZIP_START
    file.seek(0)
    if is_zip:
        zipped = files.enter_context(zipfile.ZipFile(file))
        return [
            _Member(each.filename, each.file_size, partial(_unzip, zipped, each))
            for each in zipped.infolist()
        ]
    try:
        tar = files.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    except tarfile.ReadError:
        raise ValueError("it is no tar or zip archive, or is cut off") from None
    return [
        _Member(each.name, each.size, partial(tar.extractfile, each))
        for each in tar
        if each.isfile()
    ]


def _unzip(zipped: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return zipped.open(member)
    except RuntimeError:
        raise ValueError("it has a password or an unknown compression; unpack it first") from None


def _choose(path: Path, names: list[str], wanted: str | None) -> str:
    """One of the recordings' names. Its folders may be left out of `wanted`."""
    if not names:
        raise ValueError("it holds no pair of metadata and data files")
    listed = ", ".join(names)
    if wanted is None:
        if len(names) > 1:
            warn(
                f"{path} holds {len(names)} recordings ({listed}), and only the first is played. "
                f"Choose one with a path such as {path}/{names[1]}"
            )
        return names[0]
    if wanted in names:
        return wanted
    matches = [name for name in names if name.endswith(f"/{wanted}")]
    if len(matches) != 1:
        raise ValueError(f"{wanted!r} must name one of its recordings: {listed}")
    return matches[0]


def _data_member(members: list[_Member], name: str, dataset: str | None) -> _Member | None:
    """The data file of the recording `name`, in whatever case."""
    wanted = [posixpath.join(posixpath.dirname(name), dataset)] if dataset else []
    wanted.append(name + DATA)
    for fold in (str, str.lower):
        by_name = {fold(member.name): member for member in members}
        if found := [by_name[fold(each)] for each in wanted if fold(each) in by_name]:
            return found[0]
    return None


def read_archive(
    path: Path, wanted: str | None, samp_rate: float | None, files: ExitStack
) -> Recording:
    members = [
        _Member(posixpath.normpath(member.name), member.size, member.open)
        for member in _members(files.enter_context(path.open("rb")), files)
        if not posixpath.basename(member.name).startswith(_RESOURCE_FORK)
    ]
    metas = {each.name[: -len(META)]: each for each in members if each.name.lower().endswith(META)}
    # Recordings with a data file of their own name come first; others may be metadata alone.
    names = sorted(metas, key=lambda name: _data_member(members, name, None) is None)
    name = _choose(path, names, wanted)
    with metas[name].open() as file:
        metadata = parse(file.read())
    if not (data := _data_member(members, name, metadata.dataset)):
        raise ValueError(f"it holds no data file for {metas[name].name}")
    return read_captures(metadata, files.enter_context(data.open()), data.size, samp_rate)
