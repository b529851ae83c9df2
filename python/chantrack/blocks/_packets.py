# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link, in the place of digital.ofdm_tx and digital.ofdm_rx."""

from __future__ import annotations

from typing import Any

from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import whole
from .._format import constellation_points
from .._track import switched_config, tracker_config
from ._packet_format import (
    OCCUPIED_CARRIERS,
    PILOT_CARRIERS,
    PILOT_SYMBOLS,
    Rows,
    carrier_plan,
    packet_format,
)


def _byte_stream(present: bool) -> Any:
    return gr.io_signature(1, 1, gr.sizeof_char) if present else gr.io_signature(0, 0, 0)


class ofdm_tx(gr.hier_block2):
    """Tagged packets of 1 to 4091 bytes to bursts, sample for sample as digital.ofdm_tx makes them.

    The arguments up to `scramble_bits` are that block's; `bps_payload` may also be 4, 6 or 8 for
    square QAM, and `debug_log` writes the samples to tx-signal.dat. The level is that block's
    too, far above a radio's full scale: put a `tx_conditioner` after it.

    Keyword Args:
        fec: protect header and payload with a rate-1/2 convolutional code and an interleaver.
        pdu_input: take PDUs on the message port "pdus" in place of the stream.
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        packet_length_tag_key: str = "packet_length",
        occupied_carriers: Rows = OCCUPIED_CARRIERS,
        pilot_carriers: Rows = PILOT_CARRIERS,
        pilot_symbols: Rows = PILOT_SYMBOLS,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: ArrayLike | None = None,
        sync_word2: ArrayLike | None = None,
        rolloff: int = 0,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        fec: bool = False,
        pdu_input: bool = False,
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "ofdm_tx", _byte_stream(not pdu_input), samples)
        plan = carrier_plan(fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols)
        coding = {"bps_header": bps_header, "bps_payload": bps_payload, "fec": bool(fec)}
        fmt = packet_format(
            plan,
            sync_word1,
            sync_word2,
            rolloff=rolloff,
            scramble_bits=bool(scramble_bits),
            **coding,
        )
        self._block = _native.packet_transmitter(fmt, packet_length_tag_key, bool(pdu_input))
        self.connect(self._block, self)
        if pdu_input:
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", self._block, "pdus")
        else:
            self.connect(self, self._block)
        if debug_log:
            self.connect(self._block, blocks.file_sink(gr.sizeof_gr_complex, "tx-signal.dat"))


class ofdm_rx(gr.hier_block2):
    """Raw samples to the packets that pass their CRC, in the place of digital.ofdm_rx.

    The arguments up to `scramble_bits` are that block's. `frame_length_tag_key` names a tag
    inside it that has no counterpart here, and `debug_log` logs the fate of every packet.

    Packets come out as a tagged byte stream and as PDUs on the port "pdus". Each carries its
    number, "snr_db", "carrier_offset" and "doppler" in hertz, and "rx_time" if the source gives
    times. The port "status" feeds a `link_monitor`.

    Keyword Args:
        fec: as the sender has it.
        pdu_output: leave out the stream port.
        max_offset: the largest carrier offset to look for, in carrier spacings.
        estimator: and any other argument of `track`. An rx_rate tag overrides `samp_rate`.
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        frame_length_tag_key: str = "frame_length",
        packet_length_tag_key: str = "packet_length",
        packet_num_tag_key: str = "packet_num",
        occupied_carriers: Rows = OCCUPIED_CARRIERS,
        pilot_carriers: Rows = PILOT_CARRIERS,
        pilot_symbols: Rows = PILOT_SYMBOLS,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: ArrayLike | None = None,
        sync_word2: ArrayLike | None = None,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        fec: bool = False,
        pdu_output: bool = False,
        max_offset: float = 8.0,
        estimator: str = "auto",
        **options: Any,
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "ofdm_rx", samples, _byte_stream(not pdu_output))
        plan = carrier_plan(fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols)
        coding = {"bps_header": bps_header, "bps_payload": bps_payload, "fec": bool(fec)}
        fmt = packet_format(
            plan, sync_word1, sync_word2, scramble_bits=bool(scramble_bits), **coding
        )
        keys = packet_length_tag_key, packet_num_tag_key
        self._symbol_len = plan.fft_len + plan.cp_len
        config = tracker_config(self._symbol_len, estimator, **options)
        self._block = _native.packet_receiver(fmt, config, *keys, max_offset, bool(debug_log))
        self._options = options
        self.connect(self, self._block, blocks.null_sink(gr.sizeof_char) if pdu_output else self)
        for port in ("pdus", "status"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._block, port, self, port)

    def counts(self) -> dict[str, int]:
        """Packets "delivered", and drops by cause: "no_preamble", "header", "crc", "overflow".

        The last counts the gaps that the source tags, each of which may cost several packets.
        """
        return self._block.counts()

    def set_estimator(self, estimator: str) -> None:
        """Go on with another estimator from the next packet."""
        self._block.configure(switched_config(self._symbol_len, estimator, self._options))


class ofdm_equalizer_tracking(_native.ofdm_equalizer_tracking):
    """The default tracker, with the first six arguments of digital.ofdm_equalizer_simpledfe.

    It puts out received over channel, unsliced. `cp_len` is a quarter of `fft_len` by default.
    """

    def __init__(
        self,
        fft_len: int,
        constellation: Any,
        occupied_carriers: Rows,
        pilot_carriers: Rows = (),
        pilot_symbols: Rows = (),
        symbols_skipped: int = 0,
        *,
        cp_len: int | None = None,
    ) -> None:
        cp_len = fft_len // 4 if cp_len is None else cp_len
        super().__init__(
            carrier_plan(fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols),
            constellation_points(constellation).tolist(),
            whole("symbols_skipped", symbols_skipped, 0),
        )
