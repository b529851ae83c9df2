# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of the packet link: our receiver, GNU Radio's and an ideal one on the same samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from .. import _native
from .._format import CONSTELLATIONS
from .._grid import ResourceGrid
from .._track import tracker_config
from ..blocks._packet_format import PILOT_SYMBOLS, carrier_plan, packet_format
from ..blocks._packets import ofdm_rx, ofdm_tx
from ..radio._packet_io import LENGTH_KEY
from ._coded import decodable, interleaver, sent_bit_ratios
from ._ideal import ideal_symbols, nearest_labels
from ._link import PERFECT, Array, Scenario, check, perfect_receiver, symbol_gains, through_channel
from ._specs import Spec

STOCK = "stock"
STOCK_NEEDS = "uncoded packets of BPSK, QPSK or 8-PSK, with no data at DC, on single antennas"
_GAP_SYMBOLS = 5  # before each packet
_LAST_GAP_SYMBOLS = 50  # the stock receiver holds samples back
_CRC_BITS, _TAIL_BITS = 32, 6
_MOST_SAMPLES = 2**23  # of a run, which is held in memory with each path's gain at each sample


@dataclass(frozen=True)
class PacketScenario(Scenario):
    """Of the format it takes the carriers, the pilots and the prefix."""

    packets: int = 50
    packet_bytes: int = 500
    fec: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.own, ResourceGrid):
            raise ValueError(f"{self.format} is a resource grid, which cannot carry packets")

    def takes(self, receiver: str) -> bool:
        if receiver == STOCK:
            plain = not self.fec and self.antennas == self.transmitters == 1
            known = self.constellation in ("bpsk", "qpsk", "8psk")
            return plain and known and 0 not in self.layout().data_carriers
        return receiver != PERFECT or self.transmitters == 1

    def truth(self, spare: int = 0) -> dict[str, Any]:
        """The number of taps in place of their powers, since each packet has its own timing."""
        told = super().truth(max(spare, self.spare_taps()))
        return {"taps": len(told.pop("tap_powers"))} | told

    def carriers(self) -> dict[str, Any]:
        fmt = self.layout()
        pilots = fmt.pilot_symbols if fmt.transmitters == 1 else fmt.pilot_symbols[0]
        rows = pilots.tolist() or [[]]  # the stock equalizer crashes on none
        return {
            "fft_len": fmt.fft_len,
            "cp_len": fmt.cp_len,
            "occupied_carriers": (fmt.data_carriers,),
            "pilot_carriers": (fmt.pilot_carriers,),
            "pilot_symbols": PILOT_SYMBOLS if self.format == "wlan" else rows,
        }

    def payload(self) -> dict[str, Any]:
        return {"bps_payload": self.layout().bits_per_carrier, "scramble_bits": True}

    def both_ends(self) -> dict[str, Any]:
        """As arguments of `ofdm_tx` and `ofdm_rx`."""
        ours = {"fec": self.fec, "streams": self.streams, "alamouti": self.alamouti}
        return self.carriers() | self.payload() | ours

    @property
    def payload_bits(self) -> int:
        """On the air."""
        bits = 8 * self.packet_bytes + _CRC_BITS
        return 2 * (bits + _TAIL_BITS) if self.fec else bits


def _labeller(scenario: PacketScenario) -> Any:
    """It gives the payload's points, and the labels that a packet is sent with."""
    plan = carrier_plan(**scenario.carriers())
    fmt, _ = packet_format(plan, None, None, fec=scenario.fec, **scenario.payload())
    return _native.PacketReader(fmt, tracker_config(scenario.layout().symbol_len), 1, 0)


def _bursts(scenario: PacketScenario, payloads: Array) -> Array:
    """Transmit antennas x packets x samples, at the level of `ofdm_tx`."""
    top, sender = gr.top_block(), ofdm_tx(**scenario.both_ends())
    tagger = blocks.stream_to_tagged_stream(1, 1, scenario.packet_bytes, LENGTH_KEY)
    top.connect(blocks.vector_source_b(payloads.ravel().tolist()), tagger, sender)
    sinks = [blocks.vector_sink_c() for _ in range(scenario.transmitters)]
    for port, sink in enumerate(sinks):
        top.connect((sender, port), sink)
    top.run()
    rows = np.array([sink.data() for sink in sinks], np.complex64)
    return rows.reshape(len(sinks), len(payloads), -1)


def _receiver(scenario: PacketScenario, spec: Spec) -> Any:
    gr.logging().set_default_level(gr.log_levels.err)  # both warn of the packets that they lose
    if spec.text == STOCK:
        return digital.ofdm_rx(**scenario.carriers(), **scenario.payload())
    spec.check_for_packets()
    options = spec.options(scenario.truth(), ("effort",)) | scenario.both_ends()
    with spec.blamed():
        return ofdm_rx(samp_rate=scenario.samp_rate, antennas=scenario.antennas, **options)


def delivered_by(scenario: PacketScenario, spec: Spec, received: Array) -> int:
    """How many packets, from antennas x samples."""
    top, receiver, sink = gr.top_block(), _receiver(scenario, spec), blocks.vector_sink_b()
    for port, samples in enumerate(received):
        top.connect(blocks.vector_source_c(samples.tolist()), (receiver, port))
    top.connect(receiver, sink)
    top.run()
    if spec.text != STOCK and (error := receiver.error()):
        with spec.blamed():
            raise error
    return len(sink.data()) // scenario.packet_bytes


def _ideal_delivers(
    scenario: PacketScenario, cells: Array, channel: Array, labels: Array, points: Array
) -> Array:
    """For each row of labels. Their payloads' symbols follow each other in `cells`."""
    fmt, (count, length) = scenario.layout(), labels.shape
    symbols = ideal_symbols(cells, channel, fmt).reshape(count, -1)
    if not scenario.fec:
        return np.all(nearest_labels(symbols[:, :length], points) == labels, axis=1)
    # It knows each symbol's noise, with its impulses and the leakage between its carriers.
    sent, used = np.zeros_like(symbols), np.zeros(symbols.shape, bool)
    sent[:, :length], used[:, :length] = points[labels], True
    sent, used = (each.reshape(cells.shape[1:]) for each in (sent, used))
    noise = np.mean(abs(cells - channel[:, 0] * sent) ** 2, axis=(0, 2), where=used)
    variances = (noise[:, None] / np.sum(abs(channel[:, 0]) ** 2, axis=0)).reshape(count, -1)
    places = interleaver(scenario.payload_bits)
    ratios = [
        sent_bit_ratios(values[:length], spreads[:length], row, points).ravel()[places]
        for values, spreads, row in zip(symbols, variances, labels, strict=True)
    ]
    return decodable(np.array(ratios))


def _points(scenario: PacketScenario) -> tuple[Array, float]:
    """Those of the payload at the scenario's power, and by how much `ofdm_tx`'s are larger."""
    points = np.array(_labeller(scenario).constellation())
    level = np.sqrt(np.mean(abs(points) ** 2) / scenario.cell_power)
    return points / level, level


def sent_packets(scenario: PacketScenario, rng: np.random.Generator) -> tuple[Array, Array]:
    """A row of bytes for each packet, and transmit antennas x samples."""
    payloads = rng.integers(0, 256, (scenario.packets, scenario.packet_bytes), np.uint8)
    fmt, level = scenario.layout(), _points(scenario)[1]
    bursts = _bursts(scenario, payloads) / (level * fmt.fft_len**0.5)  # its DFT is not unitary
    spaced = np.pad(bursts, ((0, 0), (0, 0), (_GAP_SYMBOLS * fmt.symbol_len, 0)))
    last_gap = (0, 0), (0, _LAST_GAP_SYMBOLS * fmt.symbol_len)
    return payloads, np.pad(spaced.reshape(len(spaced), -1), last_gap)


def run_packets(
    scenario: PacketScenario, estimators: tuple[Spec, ...], seed: tuple[int, ...]
) -> dict[str, tuple[int]]:
    """How many packets each receiver delivers."""
    rng, fmt, labeller = np.random.default_rng(seed), scenario.layout(), _labeller(scenario)
    payloads, sent = sent_packets(scenario, rng)
    received, gains, delays = through_channel(sent, fmt, scenario, rng)
    results = {spec.text: (delivered_by(scenario, spec, received),) for spec in estimators}
    if scenario.takes(PERFECT):
        labels = np.array([labeller.labels(payload) for payload in payloads], int)
        period = (sent.shape[-1] // fmt.symbol_len - _LAST_GAP_SYMBOLS) // scenario.packets
        ends = period * np.arange(1, scenario.packets + 1)
        rows = ends[:, None] + np.arange(-labels.shape[1] // len(fmt.data_carriers), 0)
        found = perfect_receiver(
            received, symbol_gains(gains, delays, fmt), delays, fmt, rows.ravel()
        )
        delivers = _ideal_delivers(scenario, *found, labels, _points(scenario)[0])
        results[PERFECT] = (int(delivers.sum()),)
    return results


def check_packets(scenario: PacketScenario, estimators: tuple[Spec, ...]) -> None:
    """Raise now whatever ValueError a run would."""
    if scenario.constellation not in CONSTELLATIONS:
        raise ValueError(
            f"{scenario.format} has points of its own, but packets take {', '.join(CONSTELLATIONS)}"
        )
    check(scenario, ())
    fmt = scenario.layout()
    try:
        ofdm_rx(**scenario.both_ends())
    except ValueError as error:
        raise ValueError(f"the format {scenario.format} cannot carry packets: {error}") from None
    symbols = scenario.payload_bits / (fmt.bits_per_carrier * len(fmt.data_carriers))
    if scenario.packets > (most := _MOST_SAMPLES / ((symbols + _GAP_SYMBOLS) * fmt.symbol_len)):
        raise ValueError(
            f"packets is {scenario.packets}, but a run holds at most {int(most)} of "
            f"{scenario.packet_bytes} bytes; give more --runs"
        )
    for spec in estimators:
        _receiver(scenario, spec)
