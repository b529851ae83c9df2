# SPDX-License-Identifier: GPL-3.0-or-later
"""Which link a command means: what its flags say, then what its recording says."""

from __future__ import annotations

import warnings
from argparse import BooleanOptionalAction, Namespace
from contextlib import ExitStack
from typing import Any

from .._format import CONSTELLATIONS, OfdmFormat, transmission
from .._track import MOST_ANTENNAS
from ..experiments._link import FORMATS, named_format
from ..radio.recordings._link import Link, PacketLink, link_of
from ..radio.recordings._open import open_recording
from ._common import between, plain_warnings

_BOTH_ENDS = "the same at both ends, and a recording of ours says it"


def stored_link(path: str, datatype: str | None) -> Link | None:
    with ExitStack() as files, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come when its samples are read
        fields = open_recording(path, datatype, None, files).link
    with plain_warnings():
        return link_of(fields)


def stored_antennas(options: Namespace) -> int:
    """How many of a recording's channels to use: all, unless --antennas says."""
    with ExitStack() as files, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recording = open_recording(options.recording, options.datatype, None, files)
    count = recording.channels("--antennas", options.antennas, options.recording)
    if count > MOST_ANTENNAS:
        raise ValueError(
            f"{options.recording} has {count} channels; give --antennas, up to {MOST_ANTENNAS}"
        )
    return count


def _sender(options: Namespace, stored: Link | None) -> dict[str, Any]:
    """Either flag replaces both of the recording's settings. The command sound has neither."""
    streams, alamouti = (vars(options).get(name) for name in ("streams", "alamouti"))
    if stored is not None and streams is None and alamouti is None:
        return {"streams": stored.streams, "alamouti": stored.alamouti}
    sender: dict[str, Any] = {"streams": streams or 1, "alamouti": bool(alamouti)}
    transmission(**sender)
    return sender


def _stream_format(name: str, constellation: Any, sender: dict[str, Any]) -> OfdmFormat:
    if name != "examples":
        return named_format(name, constellation, **sender)
    pilots = (-39, -13, 13, 39)
    data = [k for k in range(-52, 53) if k and k not in pilots]
    return OfdmFormat(128, 16, constellation, data, pilots, ((1, 1, 1, -1),), **sender)


def chosen_link(options: Namespace, stream: bool | None, stored: Link | None = None) -> Link:
    """`stream` is None if no flag says whether it is the continuous link."""
    sender = _sender(options, stored)
    if stream is None:
        stream = options.format is not None or isinstance(stored, OfdmFormat)
    if not stream:
        if options.format is not None:
            raise ValueError("--format is for the stream, not for packets")
        usual = stored if isinstance(stored, PacketLink) else PacketLink()
        fec = usual.fec if options.fec is None else options.fec
        return PacketLink(options.constellation or usual.constellation, fec, **sender)
    if options.fec:
        raise ValueError("--fec is for packets; the stream has no code")
    if not isinstance(stored, OfdmFormat):
        return _stream_format(options.format or "examples", options.constellation or "qpsk", sender)
    points = options.constellation or stored.constellation
    if options.format is not None:
        return _stream_format(options.format, points, sender)
    pilots, training = stored.pilot_symbols, stored.training_symbols
    if stored.transmitters > sender["streams"] + sender["alamouti"]:
        pilots, training = pilots[0], training[0]
    layout = stored.data_carriers, stored.pilot_carriers, pilots, training, stored.data_len
    return OfdmFormat(stored.fft_len, stored.cp_len, points, *layout, **sender)


def add_antennas_argument(add: Any) -> None:
    add(
        "--antennas",
        type=between(1, MOST_ANTENNAS),
        help="receive on so many channels, from the first; by default all of a recording's, and of "
        "a radio one for each stream",
    )


def add_sender_arguments(add: Any) -> None:
    add(
        "--streams",
        type=between(1, 2),
        help=f"2 for a stream from each of two antennas; {_BOTH_ENDS}",
    )
    add(
        "--alamouti",
        action=BooleanOptionalAction,
        help=f"one stream from two antennas, for diversity; {_BOTH_ENDS}",
    )


def add_link_arguments(add: Any, with_stream: bool = True) -> None:
    if with_stream:
        add(
            "--stream",
            action=BooleanOptionalAction,
            help=f"the continuous link with a known pattern, in place of packets; {_BOTH_ENDS}",
        )
    add("--constellation", choices=CONSTELLATIONS, help=f"by default qpsk; {_BOTH_ENDS}")
    add(
        "--fec",
        action=BooleanOptionalAction,
        help=f"the packets' convolutional code, on by default; {_BOTH_ENDS}",
    )
    add(
        "--format",
        choices=("examples", *FORMATS),
        help=f"of the stream: by default that of the example flowgraphs, or one of sweep's; "
        f"{_BOTH_ENDS}",
    )
