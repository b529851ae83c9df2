# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF's file names and metadata fields, and those of this project's extension."""

from __future__ import annotations

import json
import math
import os
import re
from dataclasses import dataclass
from typing import Any

from ._recording import warn

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

# Optional fields, for what SigMF's core cannot say. A reader of one major
# version can read every other version with the same major number.
EXTENSION = {"name": "chantrack", "version": "1.2.0", "optional": True}
LINK_KEY = "chantrack:link"  # global: what was sent. The others are a capture's
RATE_KEY = "chantrack:sample_rate"  # where it differs from core:sample_rate
TIME_KEY = "chantrack:time"  # the radio's own clock, as whole seconds and the rest

Fields = dict[str, Any]


@dataclass
class Metadata:
    info: Fields  # the "global" object
    captures: list[Fields]  # at least one, in the order of their samples

    @property
    def dataset(self) -> str | None:
        """The name of a non-conforming data file, without any folder."""
        name = self.info.get("core:dataset")
        return re.split(r"[/\\]", str(name))[-1] if name else None


def sigmf_library() -> Any:
    try:
        import sigmf
    except ImportError:
        raise OSError("writing SigMF needs the sigmf library: pip install sigmf") from None
    return sigmf


def base_name(path: str | os.PathLike[str]) -> str:
    """Without a SigMF extension. Other dots are part of the name, as in 2.4GHz."""
    return re.sub(r"\.sigmf(-meta|-data)?$", "", os.path.expanduser(path))


def quantity(fields: Fields, key: str, signed: bool = False) -> float | None:
    """A finite number, which may have been written as a string. None if the field is absent."""
    value = fields.get(key)
    if value is None:
        return None
    try:
        if math.isfinite(float(value)) and (signed or float(value) >= 0):
            return value if isinstance(value, int) else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} is {value!r}, but must be a number{'' if signed else ', 0 or more'}")


def count(fields: Fields, key: str, default: int = 0) -> int:
    value = quantity(fields, key)
    return default if value is None else int(value)


def text_of(raw: bytes) -> str:
    # Only keys and numbers are used, so a stray byte in a description does no harm.
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _extension_is_readable(info: Fields) -> bool:
    declared = info.get("core:extensions")
    for extension in declared if isinstance(declared, list) else ():
        if isinstance(extension, dict) and extension.get("name") == EXTENSION["name"]:
            version = str(extension.get("version"))
            if version.split(".")[0] != str(EXTENSION["version"]).split(".")[0]:
                warn(f"chantrack's SigMF fields of version {version} need a newer gr-chantrack")
                return False
    return True


def parse(raw: bytes) -> Metadata:
    try:
        metadata = json.loads(text_of(raw))
    except json.JSONDecodeError as error:
        raise ValueError(f"the metadata is not valid JSON in UTF-8 ({error})") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError('it has no "global" object')
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ValueError('"captures" must be a list of objects')
    if not _extension_is_readable(metadata["global"]):
        metadata["global"].pop(LINK_KEY, None)
        captures = [capture | {RATE_KEY: None, TIME_KEY: None} for capture in captures]
    ordered = sorted(captures, key=lambda capture: count(capture, "core:sample_start"))
    return Metadata(metadata["global"], ordered)
