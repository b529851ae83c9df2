# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands tx and rx."""

from __future__ import annotations

import math
import threading
from argparse import Action, BooleanOptionalAction, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, Literal

from .._arguments import positive
from .._fading import CORRELATIONS
from .._format import OfdmFormat
from .._native import PacketFormat
from .._track import MOST_ANTENNAS
from ..blocks._packets import MOST_THREADS
from ..experiments._specs import HELP as SPEC_HELP
from ..experiments._specs import Spec
from ..radio._stations import PacketReceiver, PacketTransmitter, Receiver, Simulation, Transmitter
from ..radio._stream import StreamReceiver, StreamTransmitter
from ..radio._transfer import (
    LINK_ADVICE,
    SMALLEST_PACKET,
    FileAssembly,
    PatternCheck,
    file_packets,
    pattern_packets,
)
from ..radio._tuning import Tuning
from ..radio.recordings._link import Link, PacketLink
from ..radio.recordings._sigmf import DATA, META, base_name
from ._common import add_command, between, plain_warnings
from ._link import (
    add_antennas_argument,
    add_link_arguments,
    add_sender_arguments,
    chosen_link,
    stored_antennas,
    stored_link,
)

_RECORDED_PACKETS = 1000
_RECORDED_SECONDS = 2.0  # of the stream


def _watch(top: Any, status: Callable[[], str], enough: Callable[[], bool] = lambda: False) -> bool:
    """Run a flowgraph to its end, with a line of status each second. False after Ctrl-C."""
    done = threading.Event()

    def wait() -> None:
        top.wait()
        done.set()

    top.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not done.wait(1) and not enough():
            print(status(), flush=True)
    except KeyboardInterrupt:
        return False
    finally:
        top.stop()
        done.wait()
        print(status(), flush=True)
    return True


def names_radio(options: Namespace) -> bool:
    return options.uhd is not None or options.soapy is not None


def tuning_of(options: Namespace, channels: int) -> Tuning | None:
    """None for a recording alone. A receiver may have both, and then writes the recording."""
    given = [flag for flag in ("uhd", "soapy") if getattr(options, flag) is not None]
    if options.recording is not None and (options.run is tx or not given):
        given.append("recording")
    if len(given) != 1:
        raise ValueError("give one of --uhd ARGS or --soapy ARGS for a radio, or --recording PATH")
    if not names_radio(options):
        return None
    api: Literal["uhd", "soapy"] = "soapy" if options.uhd is None else "uhd"
    if options.freq is None:
        raise ValueError(
            f"--{api} needs --freq, the centre frequency in hertz; there is no default"
        )
    for flag, value in (("--freq", options.freq), ("--gain-db", options.gain_db)):
        if not math.isfinite(value):
            raise ValueError(f"{flag} is {value}, but must be finite")
    samp_rate = positive("--samp-rate", options.samp_rate)
    return Tuning(
        getattr(options, api),
        options.freq,
        samp_rate,
        options.gain_db,
        options.antenna,
        api,
        channels,
    )


def _opened(options: Namespace) -> BinaryIO:
    if options.packets:
        raise ValueError("--packets is for the test pattern; a file takes --repeat")
    written = [base_name(options.recording) + end for end in (META, DATA) if options.recording]
    if any(Path(name).resolve() == options.file.resolve() for name in written):
        raise ValueError(f"{options.file} is part of the recording that would be written")
    file = options.file.open("rb")
    if not file.seekable():
        raise ValueError(f"{options.file} is a pipe or device, which cannot be hashed first")
    return file


class _Simulated(Action):
    """A setting of the simulation turns it on."""

    def __call__(self, parser: Any, options: Namespace, value: Any, flag: Any = None) -> None:
        setattr(options, self.dest, value)
        options.simulate = True


def _transmitter(options: Namespace, link: Link, endless: bool) -> Transmitter:
    if isinstance(link, OfdmFormat):
        if options.file or options.packets or options.repeat > 1:
            raise ValueError("the stream carries only its pattern; give its length in --seconds")
        if endless and options.seconds is None:
            return StreamTransmitter(link, None)
        seconds = _RECORDED_SECONDS if options.seconds is None else options.seconds
        rate = positive("--samp-rate", options.samp_rate)
        return StreamTransmitter(link, positive("--seconds", seconds) * rate)
    if options.seconds is not None:
        raise ValueError("--seconds is for --stream; test packets take --packets")
    if options.file:
        packets = file_packets(_opened(options), options.packet_size, options.repeat)
    else:
        packets = pattern_packets(
            options.packet_size, options.packets or (None if endless else _RECORDED_PACKETS)
        )
    return PacketTransmitter(packets, link)


def tx(options: Namespace) -> int:
    """Send a file or a test pattern, by a radio or into a SigMF recording."""
    link = chosen_link(options, options.stream)
    tuning = tuning_of(options, link.transmitters)
    if tuning and options.antennas:
        raise ValueError(
            "--antennas counts those of the simulated receiver; to send on two, give --alamouti or "
            "--streams 2"
        )
    if tuning and options.simulate:
        raise ValueError("the simulation is for recordings, and cannot go with a radio")
    station = _transmitter(options, link, tuning is not None)
    if tuning:
        with plain_warnings():
            station.to_radio(tuning)
    else:
        antennas = options.antennas or link.streams
        air = Simulation(
            options.doppler, options.snr_db, options.seed, antennas, options.correlation
        )
        with plain_warnings():
            station.to_recording(
                options.recording,
                options.samp_rate,
                options.freq,
                options.overwrite,
                air if options.simulate else None,
            )
    finished = _watch(station.top, station.status)
    station.check()
    if not tuning:
        print(f"The recording is {base_name(options.recording)}{META}, with its data file.")
    return 0 if finished or not options.file else 130


def _listen(station: Receiver, options: Namespace, tuning: Tuning | None) -> None:
    with plain_warnings():
        if tuning:
            station.from_radio(tuning, options.recording, options.overwrite)
        else:
            station.from_recording(options.recording, options.datatype, options.samp_rate)


def _check_csi(options: Namespace) -> None:
    others = [base_name(options.recording) + end for end in (META, DATA) if options.recording]
    others += filter(None, (options.recording, options.output))
    if any(Path(name).resolve() == options.csi.resolve() for name in others):
        raise ValueError(f"--csi is {options.csi}, which is the recording or the --output")
    if not options.csi.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {options.csi.parent} for --csi")
    if options.csi.is_dir() or (options.csi.exists() and not options.overwrite):
        raise FileExistsError(f"{options.csi} exists; choose another name, or use --overwrite")


def _receive_stream(
    fmt: OfdmFormat, estimator: dict[str, Any], options: Namespace, tuning: Tuning | None
) -> None:
    if options.output:
        raise ValueError("--output is for a file in packets; the stream carries only its pattern")
    if options.threads > 1:
        raise ValueError("--threads is for packets; a stream's symbols depend on each other")
    if options.csi:
        raise ValueError("--csi is for packets; chantrack sound measures the stream's channel")
    station = StreamReceiver(fmt, options.antennas)
    _listen(station, options, tuning)
    with plain_warnings():
        station.count(estimator, options.clean, options.seconds)
    _watch(station.top, station.status)
    station.check()
    if not station.found_frames():
        cause = station.diagnosis()
        raise ValueError(
            "no frame arrived; check the frequency, gain and --samp-rate, and the sender's "
            "--stream and --format" + (cause and f". {cause}")
        )
    if not station.meter.bits():
        raise ValueError("the frames do not hold the pattern; check the sender's --constellation")


def _receive_packets(
    link: PacketLink, receiver: dict[str, Any], options: Namespace, tuning: Tuning | None
) -> None:
    station, pattern = PacketReceiver(link, options.antennas), PatternCheck()
    _listen(station, options, tuning)
    with plain_warnings():  # before a file is made, since the estimator's options may be wrong
        station.deliver_to(
            lambda packet: (assembly or pattern).add(packet), receiver, options.seconds
        )
    assembly = FileAssembly(options.output, options.overwrite) if options.output else None
    if options.csi:
        station.write_csi(options.csi, options.overwrite)

    def status() -> str:
        missed = f"; {pattern.missed} test packets missed since the first"
        return station.status() + (missed if pattern.received else "")

    _watch(station.top, status, assembly.whole if assembly else lambda: False)
    station.check()
    if assembly:
        if problem := assembly.finish():
            if (delivered := station.counts()["delivered"]) and assembly.empty():
                problem = (
                    f"{delivered} packets arrived, but none is a piece of a file from chantrack tx"
                )
            raise ValueError(problem)
        print(f"{assembly.path}: {assembly.size} bytes, verified")
        return
    if not station.counts()["delivered"]:
        cause = station.diagnosis()
        raise ValueError(f"no packet arrived; check {LINK_ADVICE}" + (cause and f". {cause}"))
    if not pattern.received:
        print(
            "These packets are not the test pattern. "
            "If chantrack tx sent a file, save it with --output."
        )


def rx(options: Namespace) -> None:
    """Receive a file or the test pattern, from a radio or a recording."""
    tuning = tuning_of(options, options.antennas or options.streams or 1)
    if options.seconds is not None:
        positive("--seconds", options.seconds)
    if options.csi:
        _check_csi(options)
    stored = None if tuning else stored_link(options.recording, options.datatype)
    link = chosen_link(options, options.stream, stored)
    options.antennas = tuning.channels if tuning else stored_antennas(options)
    spec = Spec.read(options.estimator)
    estimator = spec.options(None)
    if isinstance(link, OfdmFormat):
        _receive_stream(link, estimator, options, tuning)
    else:
        spec.check_for_packets()
        block = {"clean": options.clean, "csi": bool(options.csi), "threads": options.threads}
        _receive_packets(link, estimator | block, options, tuning)


def add_recording_arguments(add: Any) -> None:
    add(
        "--recording",
        metavar="PATH",
        help="read this SigMF recording or archive (ARCHIVE/NAME for one of several), or this WAV, "
        ".npy, GNU Radio metadata or raw file; with a radio, write the samples there as SigMF",
    )
    add(
        "--datatype",
        help="of a raw file whose extension does not say: cf32, sc16, int8, uint8 or a SigMF type",
    )


def add_radio_arguments(add: Any, gain_db: float) -> None:
    add("--uhd", metavar="ARGS", help="a USRP's device arguments, such as type=b200")
    add("--soapy", metavar="ARGS", help="another radio's, for SoapySDR, such as driver=hackrf")
    add("--freq", type=float, help="centre frequency in hertz; required with a radio")
    add("--gain-db", "--gain", type=float, default=gain_db, help="of the radio")
    add("--antenna", help="the connector of each channel, such as TX/RX or RX2")


def _add_shared(add: Any, gain_db: float) -> None:
    add_radio_arguments(add, gain_db)
    add("--samp-rate", type=float, default=1e6, help="in hertz; a recording's own rate comes first")
    add_link_arguments(add)
    add_sender_arguments(add)
    add("--overwrite", action="store_true", help="replace files that exist")


def add_commands(commands: Any) -> None:
    add = add_command(commands, tx)
    add("file", nargs="?", type=Path, help="to send; by default a numbered test pattern")
    add("--recording", metavar="PATH", help="write this SigMF recording in place of transmitting")
    _add_shared(add, 0.0)
    add(
        "--packet-size",
        type=between(SMALLEST_PACKET, PacketFormat.max_bytes),
        default=1000,
        help="in bytes",
    )
    add(
        "--packets",
        type=between(1),
        help=f"of the pattern; by default without end, or {_RECORDED_PACKETS} into a recording",
    )
    add(
        "--seconds",
        type=float,
        help=f"of the stream; by default without end, or {_RECORDED_SECONDS:g} into a recording",
    )
    add("--repeat", type=between(1), default=1, help="times that the file is sent, to fill gaps")
    add(
        "--simulate",
        action="store_true",
        help="record through a fading channel and a simulated radio",
    )
    add(
        "--doppler", type=float, default=20.0, action=_Simulated, help="of the simulation, in hertz"
    )
    add("--snr-db", "--snr", type=float, default=30.0, action=_Simulated, help="of the simulation")
    add("--seed", type=between(0, 2**62), default=0, action=_Simulated, help="of the simulation")
    add(
        "--antennas",
        type=between(1, MOST_ANTENNAS),
        action=_Simulated,
        help="of the simulated receiver, and so the recording's channels; "
        "by default one for each stream",
    )
    add(
        "--correlation",
        choices=CORRELATIONS,
        default="low",
        action=_Simulated,
        help="between the simulation's antennas, as in 3GPP TS 36.101",
    )

    add = add_command(commands, rx)
    add(
        "-o",
        "--output",
        type=Path,
        help="save a file that is received; by default count the test pattern",
    )
    add(
        "--threads",
        type=between(1, MOST_THREADS),
        default=1,
        help="packets that may have their second pass at once; the output is the same",
    )
    add("--csi", type=Path, metavar="FILE", help="write each packet's channel and power, as CSV")
    add_recording_arguments(add)
    _add_shared(add, 20.0)
    add_antennas_argument(add)
    add("--estimator", default="auto", metavar="NAME[:OPTIONS]", help=SPEC_HELP)
    add(
        "--clean",
        action=BooleanOptionalAction,
        default=True,
        help="take interference out first, on by default",
    )
    add("--seconds", type=float, help="of signal, after which to stop")
