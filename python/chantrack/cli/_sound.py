# SPDX-License-Identifier: GPL-3.0-or-later
"""The command sound."""

from __future__ import annotations

import json
import signal
import sys
import tempfile
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from .._arguments import positive
from .._format import OfdmFormat
from ..layouts._lte import CELL_IDS
from ..radio._pieces import Piece, RadioPieces, RecordingPieces
from ..radio.recordings._link import Link
from ..sounding._file import FILE_NAME, Sounding
from ..sounding._record import record
from ..sounding._samples import stretches
from ..sounding._snapshots import Sounder
from ..sounding._sound import WAIT, sounder_for
from ..sounding._words import findings, headline
from ._common import add_command, between, check_folder, new_folder, plain_warnings
from ._link import (
    add_antennas_argument,
    add_link_arguments,
    chosen_link,
    stored_antennas,
    stored_link,
)
from ._radio import add_radio_arguments, add_recording_arguments, names_radio, tuning_of

_SUMMARY, _FIGURE = "summary.json", "channel.png"
_RADIO_RATES = {"lte": 1.92e6, "packets": 1e6, "stream": 1e6}  # of the least cell, and of tx
_REPORT_EVERY = 1.0  # seconds
_LONG_RUN = 10.0  # seconds, after which the second pass is long enough to be announced
_POOR_FILL_DB = -10.0  # an error that shows as fades which the channel did not have
# Flags that only some signals use.
_USERS = {
    "cell_id": ("lte",),
    "wait": ("lte",),
    "constellation": ("packets", "stream"),
    "fec": ("packets",),
    "format": ("stream",),
}


def _link(options: Namespace) -> Link | None:
    """None for LTE. It also settles `options.signal`."""
    stored = None
    if options.recording is not None and not names_radio(options) and options.signal != "lte":
        stored = stored_link(options.recording, options.datatype)
    if options.signal is None and stored is not None:
        options.signal = "stream" if isinstance(stored, OfdmFormat) else "packets"
    options.signal = options.signal or "lte"
    for name, users in _USERS.items():
        if getattr(options, name) is not None and options.signal not in users:
            raise ValueError(f"--{name.replace('_', '-')} is for --signal {' or '.join(users)}")
    if options.signal == "lte":
        return None
    return chosen_link(options, options.signal == "stream", stored)


def _sounder(options: Namespace, samp_rate: float) -> Sounder:
    wait = WAIT if options.wait is None else options.wait
    return sounder_for(options.link, samp_rate, options.antennas, options.cell_id, wait)


def _check(options: Namespace) -> None:
    for name in ("seconds", "samp_rate", "wait"):
        if getattr(options, name) is not None:
            positive(f"--{name.replace('_', '-')}", getattr(options, name))
    check_folder(options.output, (FILE_NAME, _SUMMARY, _FIGURE), options.overwrite)


def _source(options: Namespace, files: ExitStack) -> RadioPieces | RecordingPieces:
    if names_radio(options) and options.samp_rate is None:
        options.samp_rate = _RADIO_RATES[options.signal]
    with plain_warnings():
        if tuning := tuning_of(options, options.antennas or 1):
            options.antennas = tuning.channels
            _sounder(options, tuning.samp_rate)  # its errors come before the radio's slow start
            return RadioPieces(tuning, options.recording, options.overwrite)
        options.antennas = stored_antennas(options)
        return RecordingPieces(
            options.recording, options.datatype, options.samp_rate, files, options.antennas
        )


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, so that what has been measured is still written."""
    event = threading.Event()

    def interrupt(*_: Any) -> None:
        if event.is_set():
            raise KeyboardInterrupt
        event.set()

    heeded = (n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN)
    before = {number: signal.signal(number, interrupt) for number in heeded}
    try:
        yield event
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _reported(
    pieces: Iterator[Piece], sounder: Sounder, samp_rate: float, count: int | None, limit: float
) -> Iterator[Piece]:
    """The pieces before sample `limit`, with a line of progress now and then."""
    due, taken = time.monotonic() + _REPORT_EVERY, 0
    for start, samples in pieces:
        if start >= limit:
            return
        yield Piece(start, samples[: int(min(len(samples), limit - start))])
        taken, end = taken + len(samples), start + len(samples)
        if time.monotonic() > due:
            due = time.monotonic() + _REPORT_EVERY
            share = f" ({max(taken / count, end / limit):.0%})" if count else ""
            lost = f"; {1 - taken / end:.0%} of the samples were lost" if taken < end else ""
            print(f"{end / samp_rate:.1f} s{share}: {sounder.state()}{lost}", flush=True)


def _measure(options: Namespace, source: RadioPieces | RecordingPieces, samp_rate: float) -> None:
    sounder = _sounder(options, samp_rate)
    limit = max(round(options.seconds * samp_rate), 1) if options.seconds else float("inf")
    freq = options.freq if source.freq is None else source.freq
    # Beside the result, since the system's temporary folder may be in memory.
    with (
        tempfile.TemporaryDirectory(dir=options.output) as drafts,
        _interruption() as interrupted,
        closing(source.pieces(interrupted.is_set)) as pieces,
    ):

        def batches() -> Iterator[Any]:
            began = time.monotonic()
            reported = _reported(pieces, sounder, samp_rate, source.count, limit)
            yield from sounder.follow(stretches(reported))
            pieces.close()  # a radio stops before the second pass
            if time.monotonic() > began + _LONG_RUN:
                print("Working out the paths and the Doppler spectrum", flush=True)
            if source.problem:
                print(f"chantrack: warning: {source.problem}", file=sys.stderr)

        draft = Path(drafts, FILE_NAME)
        with draft.open("wb") as file:
            record(
                sounder,
                batches(),
                Path(drafts),
                file,
                {"samp_rate": samp_rate, "center_freq": freq},
            )
        draft.replace(options.output / FILE_NAME)


def _report(folder: Path) -> None:
    sounding = Sounding(folder)
    summary = sounding.summary
    (folder / _SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    sounding.figure().savefig(folder / _FIGURE)
    print(headline(summary), findings(summary), sep="\n")
    if summary["segments"] > 1:
        print(f"It is in {summary['segments']} segments, between which the signal was missing.")
    if (error := summary["fill_error_db"]) is not None and error > _POOR_FILL_DB:
        print(
            f"chantrack: warning: the channel is known only to {error:.0f} dB in the signal's "
            "pauses, so a replay has fades that the channel did not",
            file=sys.stderr,
        )
    print(f"{FILE_NAME}, {_SUMMARY} and {_FIGURE} are in {folder}")


def sound(options: Namespace) -> None:
    """Measure a channel over time, from an LTE cell or our own link. No user data is decoded from
    a cell. Ctrl-C ends the measurement, and keeps it. fading_channel and sweep replay the result.
    """
    _check(options)
    options.link = _link(options)
    with ExitStack() as files:
        source = _source(options, files)
        if not source.samp_rate:
            raise ValueError(f"{options.recording} does not say its rate; give --samp-rate")
        with new_folder(options.output):
            _measure(options, source, source.samp_rate)
    _report(options.output)


def add_commands(commands: Any) -> None:
    add = add_command(commands, sound)
    add(
        "--signal",
        choices=_RADIO_RATES,
        help="an LTE downlink, the packets of chantrack tx, or the continuous link; by default "
        "what a recording of ours says, and otherwise lte",
    )
    add("-o", "--output", type=Path, default=Path("sounding"), help="the folder for results")
    add("--overwrite", action="store_true", help="replace files that exist")
    add_recording_arguments(add)
    add_radio_arguments(add, 30.0)
    add_antennas_argument(add)
    add(
        "--samp-rate",
        type=float,
        help="in hertz; a recording's own rate comes first, and a radio's is by default 1.92e6 "
        "for LTE and otherwise 1e6",
    )
    add("--seconds", type=float, help="of signal, after which to stop")
    add("--cell-id", type=between(0, CELL_IDS - 1), help="follow this cell, and not the strongest")
    add("--wait", type=float, help=f"seconds of signal to search for a cell; by default {WAIT:g}")
    add_link_arguments(add, with_stream=False)
