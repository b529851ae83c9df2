# SPDX-License-Identifier: GPL-3.0-or-later
"""The command compare."""

from __future__ import annotations

import sys
import tempfile
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._arguments import positive
from .._format import OfdmFormat
from ..experiments import _compare
from ..experiments._recorded import RecordedLink, Source
from ..experiments._recorded_packets import RecordedPackets
from ..experiments._recorded_stream import RecordedStream
from ..experiments._specs import HELP as SPEC_HELP
from ..experiments._specs import Spec
from ..radio._pieces import RecordingPieces
from ._common import RANGES, Numbers, add_command, between, check_folder, new_folder, plain_warnings
from ._link import (
    add_antennas_argument,
    add_link_arguments,
    add_sender_arguments,
    chosen_link,
    stored_antennas,
    stored_link,
)

_SNR_RANGE = -100, 200  # dB, as in a sweep
_COMPARED = ("auto", "kalman", "hinf")


def _source(options: Namespace) -> Source:
    rate = None if options.samp_rate is None else positive("--samp-rate", options.samp_rate)
    with ExitStack() as files, plain_warnings():
        recording = RecordingPieces(options.recording, options.datatype, rate, files)
    if not recording.samp_rate:
        raise ValueError(f"{options.recording} does not say its rate; give --samp-rate")
    limit = recording.count or 0
    if options.seconds is not None:
        limit = round(min(limit, positive("--seconds", options.seconds) * recording.samp_rate))
    return Source(
        options.recording, options.datatype, recording.samp_rate, limit, stored_antennas(options)
    )


def _steps(wanted: list[float], link: RecordedLink) -> list[float]:
    if above := [f"{each:g}" for each in sorted(set(wanted)) if each >= link.snr_db]:
        link.notes.append(
            f"--snr {' '.join(above)} is left out, since the recording has {link.snr_db:.1f} dB"
        )
    return sorted({each for each in wanted if each < link.snr_db}, reverse=True)


def compare(options: Namespace) -> None:
    """Run several estimators over one recording of tx. Each gets the same samples, and its bit
    error rate, EVM, delivered share and speed go to a table, a CSV file and a figure.
    """
    specs = [Spec.read(text) for text in dict.fromkeys(options.estimator)]
    for snr_db in options.snr_db:
        if not _SNR_RANGE[0] <= snr_db <= _SNR_RANGE[1]:
            raise ValueError("--snr is {}, but must be from {} to {}".format(snr_db, *_SNR_RANGE))
    check_folder(options.output, _compare.FILES, options.overwrite)
    source = _source(options)
    settings = chosen_link(options, options.stream, stored_link(source.path, source.datatype))
    if options.estimator is _COMPARED and settings.transmitters > 1:
        specs = [Spec.read("auto")]  # no other follows two transmit antennas
    if not isinstance(settings, OfdmFormat):
        for spec in specs:
            spec.check_for_packets()
    # Beside the results, since the system's temporary folder may be in memory.
    with new_folder(options.output), tempfile.TemporaryDirectory(dir=options.output) as scratch:
        link: RecordedLink = (
            RecordedStream(source, settings)
            if isinstance(settings, OfdmFormat)
            else RecordedPackets(source, settings, Path(scratch, "packets"))
        )
        with plain_warnings():
            for spec in specs:
                link.check(spec)
        link.survey()
        steps = _steps(options.snr_db, link)
        for note in link.notes:
            print(f"chantrack: warning: {note}", file=sys.stderr)
        rows = _compare.measure(link, specs, steps, options.seed, options.jobs)
        _compare.write(options.output, link, specs, rows, options.seed)
    print(_compare.table(link, rows))
    print(f"{_compare.RESULTS} and {_compare.FIGURE} are in {options.output}")


def add_commands(commands: Any) -> None:
    add = add_command(commands, compare)
    add("--recording", required=True, metavar="PATH", help="of any kind that rx reads")
    add(
        "--estimator",
        nargs="+",
        default=_COMPARED,
        metavar="NAME[:OPTIONS]",
        help=f"{SPEC_HELP}, and 'told' for the Doppler and noise that auto has measured",
    )
    add(
        "--snr-db",
        "--snr",
        action=Numbers,
        default=[],
        help=f"also add the noise that brings the recording down to each of these; {RANGES}",
    )
    add("--seed", type=between(0, 2**62), default=0, help="of that noise")
    add("--seconds", type=float, help="of signal, after which to stop")
    add("--jobs", type=between(1, 4096), help="processes; by default one for each core")
    add("-o", "--output", type=Path, default=Path("comparison"), help="the folder for results")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--datatype", help="of a raw file whose extension does not say, as in rx")
    add("--samp-rate", type=float, help="in hertz, of a recording that does not say")
    add_link_arguments(add)
    add_sender_arguments(add)
    add_antennas_argument(add)
