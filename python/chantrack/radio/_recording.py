# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF recordings and raw I/Q files, a piece at a time."""

from __future__ import annotations

import json
import os
import re
import tarfile
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

_ALIASES = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex64"), "cf32_le"),
    **dict.fromkeys(("sc16", "cs16", "ci16", "int16"), "ci16_le"),
    **dict.fromkeys(("int8", "sc8", "cs8"), "ci8"),
    "uint8": "cu8",
}
_DATATYPE = re.compile(r"c(f64|f32|[iu](?:32|16|8))(?:_(le|be))?")


def sigmf_library() -> Any:
    try:
        import sigmf
    except ImportError:
        raise OSError("SigMF recordings need the sigmf library: pip install sigmf") from None
    return sigmf


def base_name(path: str | os.PathLike[str]) -> str:
    """Without a SigMF extension. Other dots are part of the name, as in 2.4GHz."""
    return re.sub(r"\.sigmf(-meta|-data)?$", "", os.path.expanduser(path))


def component_type(datatype: Any) -> np.dtype[Any]:
    """The NumPy type of I and of Q, for a SigMF datatype or a common name of one."""
    name = str(datatype).strip().lower()
    match = _DATATYPE.fullmatch(_ALIASES.get(name, name))
    if not match:
        raise ValueError(
            f"the sample type {datatype!r} is unknown or not complex; "
            "give a datatype of cf32, sc16, int8, uint8 or a complex SigMF one such as ci16_be"
        )
    return np.dtype(f"{'>' if match[2] == 'be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def to_samples(raw: bytes, component: np.dtype[Any]) -> NDArray[np.complex64]:
    """Whole samples only, with an integer type's full scale at 1."""
    values = np.frombuffer(raw, component, len(raw) // (2 * component.itemsize) * 2).astype(
        np.float32
    )
    if component.kind != "f":
        scale = 2.0 ** (8 * component.itemsize - 1)
        values = (values - np.float32(scale - 0.5 if component.kind == "u" else 0)) / np.float32(
            scale
        )
    return values.view(np.complex64)


@dataclass
class Segment:
    """A stretch of the data file in which no samples are missing."""

    offset: int  # bytes
    count: int
    freq: float | None = None
    time: tuple[int, float] | None = None  # whole seconds and the rest


@dataclass
class Recording:
    path: Path
    component: np.dtype[Any]
    samp_rate: float | None
    segments: list[Segment] = field(default_factory=list)


def _number(fields: dict[str, Any], key: str, default: Any = None) -> Any:
    value = fields.get(key)
    if value is None:
        return default
    try:
        if np.isfinite(float(value)) and (float(value) >= 0 or key == "core:frequency"):
            return value if isinstance(value, int) else float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{key} is {value!r}, but must be a number, 0 or more")


def _time(
    capture: dict[str, Any], samp_rate: float | None, counted: bool
) -> tuple[int, float] | None:
    if counted and samp_rate:
        index = _number(capture, "core:global_index", _number(capture, "core:sample_start", 0))
        return int(index // samp_rate), index % samp_rate / samp_rate
    match = re.match(
        r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?", str(capture.get("core:datetime"))
    )
    try:
        moment = datetime.fromisoformat(f"{match[1]}T{match[2]}") if match else None
    except ValueError:
        return None
    if not match or not moment or moment.year < 1970:
        return None
    return int(moment.replace(tzinfo=timezone.utc).timestamp()), float(match[3] or 0)


def _parse(raw: bytes) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    # Only keys and numbers are used, so a stray byte in a description does no harm.
    metadata = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError('it has no "global" object')
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ValueError('"captures" must be a list of objects')
    described = sigmf_library().SigMFFile(
        metadata={"annotations": []} | metadata | {"captures": captures}
    )
    ordered = sorted(
        described.get_captures(), key=lambda capture: _number(capture, "core:sample_start", 0)
    )
    return described.get_global_info(), ordered


def _describe(
    info: dict[str, Any], captures: list[dict[str, Any]], path: Path, start: int, size: int
) -> Recording:
    if _number(info, "core:num_channels", 1) != 1:
        raise ValueError(
            f"core:num_channels is {info['core:num_channels']}, but only 1 can be read"
        )
    recording = Recording(
        path, component_type(info.get("core:datatype")), _number(info, "core:sample_rate") or None
    )
    width, end = (
        2 * recording.component.itemsize,
        start + size - int(_number(info, "core:trailing_bytes", 0)),
    )
    starts = [int(_number(capture, "core:sample_start", 0)) for capture in captures]
    offset = int(_number(info, "core:offset", 0))
    starts = [index - offset for index in starts] if starts[0] >= offset else starts
    counted = any("core:global_index" in capture for capture in captures)
    for number, capture in enumerate(captures):
        start += int(_number(capture, "core:header_bytes", 0))
        count = max(end - start, 0) // width
        if number + 1 < len(captures):
            count = min(count, starts[number + 1] - (starts[number] if number else 0))
        freq = _number(capture, "core:frequency")
        recording.segments.append(
            Segment(start, count, freq, _time(capture, recording.samp_rate, counted))
        )
        start += count * width
    return recording


def _open_pair(meta: Path, base: str) -> Recording:
    info, captures = _parse(meta.read_bytes())
    data = (
        meta.parent / Path(str(info["core:dataset"])).name
        if info.get("core:dataset")
        else Path(base + DATA)
    )
    if not data.is_file():
        raise FileNotFoundError(f"{meta} describes the data file {data}, which is missing")
    return _describe(info, captures, data, 0, data.stat().st_size)


def _open_archive(path: Path) -> Recording:
    with tarfile.open(path, "r:") as archive:  # uncompressed, so the data can be read in place
        members = {member.name: member for member in archive if member.isfile()}
        for name, member in members.items():
            data, meta = members.get(base_name(name) + DATA), archive.extractfile(member)
            if name.endswith(META) and data and meta:
                return _describe(*_parse(meta.read()), path, data.offset_data, data.size)
    raise ValueError("it holds no pair of metadata and data files")


def open_recording(path: str | os.PathLike[str], datatype: str | None = None) -> Recording:
    """A SigMF recording, with or without its extension, or a raw file of `datatype`."""
    given, base = Path(path).expanduser(), base_name(path)
    meta, archive = Path(base + META), Path(base + ARCHIVE)
    raw = (
        given.is_file()
        and (str(given) == base or given.suffix == DATA)
        and (datatype or not meta.is_file())
    )
    if raw:
        if not datatype and given.suffix == DATA:
            raise FileNotFoundError(
                f"the metadata file {meta} is missing; give the sample type to read it raw"
            )
        component = component_type(datatype or given.suffix[1:])
        return Recording(
            given, component, None, [Segment(0, given.stat().st_size // (2 * component.itemsize))]
        )
    source = (
        archive if (given.suffix == ARCHIVE and archive.is_file()) or not meta.is_file() else meta
    )
    if not source.is_file():
        raise FileNotFoundError(
            f"there is no recording at {given}: neither that file nor {meta} exists"
        )
    try:
        return _open_archive(source) if source == archive else _open_pair(meta, base)
    except (ValueError, tarfile.TarError) as error:
        raise ValueError(f"cannot read {source}: {error}") from None
