# SPDX-License-Identifier: GPL-3.0-or-later
"""Which link a command means: what its flags say, then what its recording says."""

from __future__ import annotations

import warnings
from argparse import BooleanOptionalAction, Namespace
from contextlib import ExitStack
from typing import Any

from .._format import CONSTELLATIONS, OfdmFormat
from ..experiments._link import FORMATS, named_format
from ..radio.recordings._link import Link, PacketLink, link_of
from ..radio.recordings._open import open_recording
from ._common import plain_warnings


def stored_link(path: str, datatype: str | None) -> Link | None:
    with ExitStack() as files, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come when its samples are read
        fields = open_recording(path, datatype, None, files).link
    with plain_warnings():
        return link_of(fields)


def _stream_format(name: str, constellation: Any) -> OfdmFormat:
    if name != "examples":
        return named_format(name, constellation)
    pilots = (-39, -13, 13, 39)
    data = [k for k in range(-52, 53) if k and k not in pilots]
    return OfdmFormat(128, 16, constellation, data, pilots, ((1, 1, 1, -1),))


def chosen_link(options: Namespace, stream: bool | None, stored: Link | None = None) -> Link:
    """`stream` is None if no flag says whether it is the continuous link."""
    if stream is None:
        stream = options.format is not None or isinstance(stored, OfdmFormat)
    if not stream:
        if options.format is not None:
            raise ValueError("--format is for the stream, not for packets")
        usual = stored if isinstance(stored, PacketLink) else PacketLink()
        fec = usual.fec if options.fec is None else options.fec
        return PacketLink(options.constellation or usual.constellation, fec)
    if options.fec:
        raise ValueError("--fec is for packets; the stream has no code")
    if not isinstance(stored, OfdmFormat):
        return _stream_format(options.format or "examples", options.constellation or "qpsk")
    points = options.constellation or stored.constellation
    if options.format is not None:
        return _stream_format(options.format, points)
    layout = stored.data_carriers, stored.pilot_carriers, stored.pilot_symbols
    frame = stored.training_symbols, stored.data_len
    return OfdmFormat(stored.fft_len, stored.cp_len, points, *layout, *frame)


def add_link_arguments(add: Any, with_stream: bool = True) -> None:
    same = "the same at both ends, and a recording of ours says it"
    if with_stream:
        add(
            "--stream",
            action=BooleanOptionalAction,
            help=f"the continuous link with a known pattern, in place of packets; {same}",
        )
    add("--constellation", choices=CONSTELLATIONS, help=f"by default qpsk; {same}")
    add(
        "--fec",
        action=BooleanOptionalAction,
        help=f"the packets' convolutional code, on by default; {same}",
    )
    add(
        "--format",
        choices=("examples", *FORMATS),
        help=f"of the stream: by default that of the example flowgraphs, or one of sweep's; {same}",
    )
