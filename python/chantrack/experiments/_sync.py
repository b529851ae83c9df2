# SPDX-License-Identifier: GPL-3.0-or-later
"""How weak a packet or a frame may be and still be found, and how often something else is."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._fading import fade
from .._format import OfdmFormat
from ..blocks._channel import fading_channel
from ..blocks._ofdm import frame_sync
from ..blocks._packets import ofdm_rx
from ..reference import modulate
from ..sounding._flowgraph import bursts as frames_in
from ._coded import PacketCase, packets_on_air
from ._link import Array
from ._packets import OPTIONS, arrivals, bursts, packet_numbers, payloads, received_by
from ._runs import Effort, run_each
from ._table import Table
from ._tally import outcome_interval, share_interval
from ._thesis import gaussian

_Seed = tuple[int, ...]

_PAYLOAD_DB = 6  # by which QPSK lies over the sync words
_LARGEST_OFFSET = 7.5  # spacings, within the default max_offset
_KNOWN_OFFSETS = (2.3, -5.5, 0.4)
_TWO_PATHS = (0.8, 0, 0.6j)
_SHORT_BYTES = 20
_WEAK = 40  # packets in a run, which are fewer than make the receiver forget a sender
_INTRODUCTIONS, _INTRODUCTION_DB = 2, 8  # the packets that make a sender known
_NARROW_PLAN = {
    "fft_len": 512,
    "cp_len": 128,
    "occupied_carriers": ([k for k in range(-6, 7) if k],),
    "pilot_carriers": ((-8, -7, 7, 8),),
    "pilot_symbols": ((1, 1, -1, 1),),
}
_FRAMES = 60  # in a run
_FRAME_OFFSET = 2.3  # spacings
_LEAD = 3000  # samples of noise before the frames


def _turned(samples: Array, spacings: Any, fft_len: int = 64) -> Array:
    return samples * np.exp(2j * np.pi * spacings / fft_len * np.arange(len(samples)))


def _candidates(receiver: Any) -> int:
    """The places at which it has read a header, rightly or not."""
    counts = receiver.counts()
    return counts["delivered"] + counts["header"] + counts["crc"]


def _candidates_in(samples: Array, **options: Any) -> int:
    received_by(receiver := ofdm_rx(**OPTIONS | options), samples)
    return _candidates(receiver)


def _on_two_paths(
    snrs_db: Array, offsets: Array, plan: dict[str, Any], seed: _Seed, size: int = _SHORT_BYTES
) -> Array:
    """Packets, each with the SNR of its sync words and its offset."""
    rng = np.random.default_rng(seed)
    rows = bursts(payloads(len(snrs_db), size, int(rng.integers(2**62))), **plan)
    fft_len = plan.get("fft_len", 64)
    numbers = packet_numbers(rows, len(snrs_db), fft_len)
    sent = _turned(rows * 10 ** ((snrs_db[numbers] + _PAYLOAD_DB) / 20), offsets[numbers], fft_len)
    return np.convolve(sent, _TWO_PATHS)[: len(sent)] + gaussian(rng, len(sent))


def _run_found(case: tuple[bool, dict[str, Any], float, int], seed: _Seed) -> int:
    known, plan, snr_db, count = case
    introductions = _INTRODUCTIONS * known
    snrs_db = np.r_[[_INTRODUCTION_DB] * introductions, [snr_db] * count]
    offsets = np.random.default_rng(seed).uniform(-_LARGEST_OFFSET, _LARGEST_OFFSET, len(snrs_db))
    offsets = np.full(len(snrs_db), offsets[0]) if known else offsets
    samples = _on_two_paths(snrs_db, offsets, plan, seed)
    return int(np.clip(_candidates_in(samples, **plan) - introductions, 0, count))


def _found(effort: Effort) -> Table:
    senders: dict[str, tuple[bool, dict[str, Any]]] = {
        "new sender": (False, {}),
        "known sender": (True, {}),
        "new sender, 16 carriers of 512": (False, _NARROW_PLAN),
    }
    snrs_db = (-4, 6) if effort.quick else (-8, -6, -4, -2, 0, 3, 6)
    runs, count = effort.runs(10, 1), _WEAK // 2 if effort.quick else _WEAK
    cases = [(*sender, snr_db, count) for snr_db in snrs_db for sender in senders.values()]
    results = iter(run_each(_run_found, cases, runs, effort.seed))
    table = Table(f"Share found of {runs * count} packets on two paths", ("SNR (dB)", *senders))
    for snr_db in snrs_db:
        shares = (share_interval(np.array(next(results)), np.full(runs, count)) for _ in senders)
        table.add(snr_db, *(share.text(".2f") for share in shares))
    return table


def _run_faded(case: tuple[PacketCase, int], seed: _Seed) -> list[Array]:
    """Which of the ideal receiver's packets arrive: from a new sender each, from one, and three."""
    (link, count), rng = case, np.random.default_rng(seed)
    data, samples, ideal = packets_on_air(link, count, int(rng.integers(2**62)))
    senders = (
        rng.uniform(-_LARGEST_OFFSET, _LARGEST_OFFSET, count),
        _KNOWN_OFFSETS[:1],
        _KNOWN_OFFSETS,
    )
    numbers = packet_numbers(samples, count)
    return [
        arrivals(ofdm_rx(**link.link), _turned(samples, np.resize(each, count)[numbers]), data)[
            ideal
        ]
        for each in senders
    ]


def _faded(effort: Effort) -> Table:
    cases = [
        PacketCase(2, channel, fdt, snr_db + _PAYLOAD_DB)
        for channel, fdt in (("equal4", 0.001), ("indoor", 0.05))[effort.quick :]
        for snr_db in (-1, 1)[effort.quick :]
    ]
    count = 30 if effort.quick else 600
    results = run_each(_run_faded, [(case, count) for case in cases], 1, effort.seed)
    table = Table(
        f"Share delivered of those among {count} coded packets that the ideal receiver delivers",
        ("channel", "SNR (dB)", "new senders", "one sender", "three"),
    )
    for case, (found,) in zip(cases, results, strict=True):
        shares = (outcome_interval(each).text(".2f") for each in found)
        table.add(f"{case.channel}, fdT {case.fdt}", case.snr_db - _PAYLOAD_DB, *shares)
    return table


def _frame_format(training: Any = 1) -> OfdmFormat:
    """20 carriers of 128, with one training symbol in every 8 symbols."""
    return OfdmFormat(128, 16, "qpsk", [k for k in range(-10, 11) if k], (), (), training, 7)


def _random_frames(fmt: OfdmFormat, frames: int, rng: np.random.Generator) -> Array:
    return modulate(
        rng.integers(4, size=(frames * (fmt.data_len or 0), len(fmt.data_carriers))), fmt
    )


def _run_frames(snr_db: float, seed: _Seed) -> tuple[int, int]:
    """The frames that are found with their paths in the prefix, and the restarts."""
    rng, fmt = np.random.default_rng(seed), _frame_format()
    sent = _random_frames(fmt, _FRAMES, rng)
    samples = fade(
        np.pad(sent, (_LEAD, fmt.symbol_len)),
        0.01 / fmt.fft_len,
        delays=(0, 5),
        k_factor=2,
        noise_var=10 ** (-snr_db / 10),
        seed=int(rng.integers(2**62)),
    )[0]
    samples = _turned(samples, _FRAME_OFFSET, fmt.fft_len)
    frames = list(frames_in(samples[:, None], 1, frame_sync(fmt)))
    places = (divmod(each.start - _LEAD + fmt.cp_len, len(sent) // _FRAMES) for each in frames)
    right = {number for number, late in places if late <= fmt.cp_len + 5} & set(range(_FRAMES))
    return len(right), sum(each.tags["frame_start"] == 0 for each in frames[1:])


def _frames(effort: Effort) -> Table:
    snrs_db, runs = (3, 1, -1), effort.runs(40, 2)
    table = Table(
        f"Frames found, in {runs} runs of {_FRAMES}",
        ("SNR (dB)", "share", "in the median run", "in the worst", "restarts in all"),
    )
    for snr_db, rows in zip(
        snrs_db, run_each(_run_frames, snrs_db, runs, effort.seed), strict=True
    ):
        found, restarts = np.transpose(rows)
        share = share_interval(found, np.full(runs, _FRAMES)).text(".2f")
        table.add(snr_db, share, np.median(found), found.min(), restarts.sum())
    return table


def _on_noise(block: Any, count: int, seed: _Seed) -> Any:
    """Runs it, and returns a sink with its tags."""
    noise = fading_channel(0, noise_var=1, seed=int(np.random.default_rng(seed).integers(2**62)))
    silence = blocks.null_source(gr.sizeof_gr_complex), blocks.head(gr.sizeof_gr_complex, count)
    size = block.output_signature().sizeof_stream_item(0)
    top, sink = gr.top_block(), blocks.vector_sink_b() if size == 1 else blocks.vector_sink_c()
    top.connect(*silence, noise, block, sink)
    top.run()
    return sink


def _packets_in_noise(samples: int, seed: _Seed) -> int:
    _on_noise(receiver := ofdm_rx(**OPTIONS), samples, seed)
    return _candidates(receiver)


def _packets_too_many(size: int, snr_db: float, count: int, seed: _Seed) -> int:
    """From a known sender, at an SNR where all of its own are found."""
    snrs_db = np.resize([_INTRODUCTION_DB] * _INTRODUCTIONS + [snr_db] * _WEAK, count)
    samples = _on_two_paths(snrs_db, np.full(count, _KNOWN_OFFSETS[0]), {}, seed, size)
    return max(_candidates_in(samples) - count, 0)


def _frames_in_noise(samples: int, seed: _Seed) -> int:
    tags = _on_noise(frame_sync(_frame_format()), samples, seed).tags()
    return sum(str(tag.key) == "frame_start" for tag in tags)


def _strangers_taken(count: int, seed: _Seed) -> int:
    """Of signals at 20 dB that differ only in their training."""
    rng, fmt, taken = np.random.default_rng(seed), _frame_format(), 0
    for _ in range(count):
        other = _frame_format(fmt.training_symbols * 1j ** rng.integers(4, size=fmt.fft_len))
        sent = _random_frames(other, _FRAMES // 2, rng)
        samples = sent + gaussian(rng, len(sent)) / 10
        taken += any(True for _ in frames_in(samples[:, None], 1, frame_sync(fmt)))
    return taken


def _false_finds(effort: Effort) -> Table:
    runs = effort.runs(10, 1)
    # Each with the size of a run, and of a quick one.
    cases: tuple[tuple[str, str, Callable[..., int], int, int], ...] = (
        ("ofdm_rx", "samples of white noise", _packets_in_noise, 4 * 10**7, 10**6),
        ("ofdm_rx", "packets of 20 bytes at 3 dB", partial(_packets_too_many, 20, 3), 500, 50),
        ("ofdm_rx", "packets of 500 bytes at 0 dB", partial(_packets_too_many, 500, 0), 200, 20),
        ("frame_sync", "samples of white noise", _frames_in_noise, 4 * 10**6, 2 * 10**5),
        ("frame_sync", "signals with another training", _strangers_taken, 40, 3),
    )
    table = Table("False finds", ("block", "input", "tried", "found", "for each"))
    for block, what, run, full, quick in cases:
        size = quick if effort.quick else full
        found = np.array(run_each(run, [size], runs, effort.seed)[0])
        rate = share_interval(found, np.full(runs, size))
        table.add(block, what, f"{runs * size:.4g}", found.sum(), rate.text(".2g"))
    return table


def sync(effort: Effort) -> Iterator[Table]:
    for study in (_found, _faded, _frames, _false_finds):
        yield study(effort)
