# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link, in the place of digital.ofdm_tx and digital.ofdm_rx."""

from __future__ import annotations

from typing import Any

from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import array, warn_ignored, whole
from .._estimator import Estimator
from .._format import constellation_points, transmission
from .._track import MOST_ANTENNAS, switched_config, tracker_config, tracker_options
from ._packet_format import (
    OCCUPIED_CARRIERS,
    PILOT_CARRIERS,
    PILOT_SYMBOLS,
    Rows,
    carrier_plan,
    equalizer_carriers,
    packet_format,
)
from ._shell import Shell

MOST_THREADS = 8
_SCRAMBLE_SEED = 0x7F  # gr-digital's; it turns its scrambler off with a seed of 0


def _byte_stream(present: bool) -> Any:
    return gr.io_signature(1, 1, gr.sizeof_char) if present else gr.io_signature(0, 0, 0)


class _PacketBlock(Shell):
    """What both ends have in common with the stock blocks."""

    def _take_format(self, arguments: dict[str, Any]) -> Any:
        """The C++ format of a constructor's `locals()`. Sets the stock blocks' attributes."""
        carriers = ("fft_len", "cp_len", "occupied_carriers", "pilot_carriers", "pilot_symbols")
        for name in (*carriers, "packet_length_tag_key", "bps_header", "bps_payload"):
            setattr(self, name, arguments[name])
        fmt, (self.sync_word1, self.sync_word2) = packet_format(
            carrier_plan(*(arguments[name] for name in carriers)),
            arguments["sync_word1"],
            arguments["sync_word2"],
            bps_header=arguments["bps_header"],
            bps_payload=arguments["bps_payload"],
            scramble_bits=bool(arguments["scramble_bits"]),
            fec=bool(arguments["fec"]),
            rolloff=arguments.get("rolloff", 0),
            transmission=transmission(arguments["streams"], arguments["alamouti"]),
        )
        self.scramble_seed = _SCRAMBLE_SEED if fmt.scramble_bits else 0
        return fmt


class ofdm_tx(_PacketBlock):
    """Tagged packets of 1 to 4091 bytes to bursts, sample for sample as digital.ofdm_tx makes them.

    The level is that block's too, far above a radio's full scale: put a `tx_conditioner` after it.
    A tag on a packet's first byte goes to the burst's first sample, and any other to the start of
    the symbol that holds its byte.

    Args:
        fft_len, cp_len: samples in a symbol's body and in its prefix.
        packet_length_tag_key: of the packets, and of the bursts.
        occupied_carriers, pilot_carriers, pilot_symbols: rows that cycle from symbol to symbol.
        bps_header, bps_payload: bits a carrier: 1 to 3, or 4, 6 or 8 for square QAM.
        sync_word1, sync_word2: `fft_len` values with DC in the middle; None for the stock words.
            The first is zero on every other carrier, and the second may be empty.
        rolloff: samples in a symbol's raised-cosine flank.
        debug_log: write the samples to tx-signal.dat.
        scramble_bits: whiten header and payload.

    Keyword Args:
        fec: protect header and payload with a rate-1/2 convolutional code and an interleaver.
        pdu_input: take PDUs on the message port "pdus" in place of the stream. Up to 65536 may
            wait; beyond that the oldest are dropped.
        streams: 2 sends the payload in two streams, from two antennas with an output each.
        alamouti: send one stream from two antennas, so that a receiver with one gains diversity.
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
        streams: int = 1,
        alamouti: bool = False,
    ) -> None:
        ports = 2 if streams == 2 or alamouti else 1
        samples = gr.io_signature(ports, ports, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "ofdm_tx", _byte_stream(not pdu_input), samples)
        fmt = self._take_format(locals())
        self.sync_words = [word for word in (self.sync_word1, self.sync_word2) if len(word)]
        self._block = _native.packet_transmitter(fmt, packet_length_tag_key, bool(pdu_input))
        for port in range(ports):
            self.connect((self._block, port), (self, port))
        if pdu_input:
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", self._block, "pdus")
        else:
            self.connect(self, self._block)
        if debug_log:
            self.connect(self._block, blocks.file_sink(gr.sizeof_gr_complex, "tx-signal.dat"))


class ofdm_rx(_PacketBlock):
    """Raw samples to the packets that pass their CRC, in the place of digital.ofdm_rx.

    Packets come out as a tagged byte stream and as PDUs on the port "pdus". Each carries its
    number, "ofdm_sync_carr_offset", "snr_db", "carrier_offset" and "doppler" in hertz, "rx_time"
    if the source gives times, and the tags of its samples. The port "status" feeds a
    `link_monitor`.

    Args:
        fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols: as `ofdm_tx` has them.
        bps_header, bps_payload, sync_word1, sync_word2, scramble_bits: likewise.
        frame_length_tag_key: names a tag inside the stock block, which has no counterpart here.
        packet_length_tag_key, packet_num_tag_key: of the packets.
        debug_log: log the fate of every packet.

    Keyword Args:
        fec, streams, alamouti: as the sender has them.
        antennas: 1 to 8, each with an input.
        pdu_output: leave out the stream port.
        csi: each packet also carries its "channel", a row of `fft_len` gains with DC in the middle
            for each pair of antennas, and its "power_db" over a magnitude of 1.
        max_offset: the largest carrier offset to look for, in carrier spacings.
        effort: the work that a second pass may do on packets that fail, in passes over each input
            sample. By default 8 for each pair of a transmit and a receive antenna, but 0.02 for a
            single pair without `fec`. 0 turns it off. Only "auto" has one.
        threads: how many packets may have their second pass at once, from 1 to 8. The output is
            the same for every number. More than 1 helps a link that needs that pass often.
        clean: take interference out first, as `cleaner` does, and undo swapped I and Q.
        samp_rate: in hertz at this block. An rx_rate tag refines and changes it, and is scaled
            if it shows a resampler in between. Left at 1, the tag gives it.
        estimator, observe, taps, doppler, noise_var, tap_powers: which estimator runs, and what it
            is told; see `track`.
        model, ar, gamma, lag, step, predict: how it is tuned; see `track`.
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
        effort: float | None = None,
        clean: bool = True,
        csi: bool = False,
        estimator: str | Estimator = "auto",
        observe: str = "symbol",
        taps: int | None = None,
        doppler: float | None = None,
        noise_var: float | None = None,
        samp_rate: float = 1.0,
        tap_powers: ArrayLike | None = None,
        model: str = "ar2",
        ar: ArrayLike | None = None,
        gamma: float = 10.0,
        lag: int = 4,
        step: float | None = None,
        predict: bool = True,
        antennas: int = 1,
        streams: int = 1,
        alamouti: bool = False,
        threads: int = 1,
    ) -> None:
        antennas = whole("antennas", antennas, 1, MOST_ANTENNAS)
        samples = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "ofdm_rx", samples, _byte_stream(not pdu_output))
        fmt = self._take_format(locals())
        self.frame_length_tag_key = frame_length_tag_key
        self._symbol_len = fmt.carriers.fft_len + fmt.carriers.cp_len
        self._options = tracker_options(locals())
        config = tracker_config(self._symbol_len, **self._options)
        self._errors = config.errors
        keys = packet_length_tag_key, packet_num_tag_key
        self._block = _native.packet_receiver(
            fmt, config, *keys, max_offset, bool(debug_log), bool(clean)
        )
        self.set_effort(effort)
        self._block.set_threads(whole("threads", threads, 1, MOST_THREADS))
        self._block.set_csi(bool(csi))
        for antenna in range(antennas):
            self.connect((self, antenna), (self._block, antenna))
        self.connect(self._block, blocks.null_sink(gr.sizeof_char) if pdu_output else self)
        for port in ("pdus", "status"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._block, port, self, port)

    def counts(self) -> dict[str, int]:
        """Packets "delivered", and drops by cause: "no_preamble", "header", "crc", "overflow".

        The last counts the gaps that the source tags, each of which may cost several packets.
        """
        return self._block.counts()

    def retries(self) -> dict[str, int]:
        """Packets that failed at first: "saved" by the second pass, "failed" again, or "skipped".

        It skips those that come when its `effort` is spent.
        """
        return self._block.retries()

    def diagnosis(self) -> str:
        """Why energy arrives and no packet does, in plain words; otherwise empty.

        The same goes to the log, at most every five seconds, and into the status.
        """
        return self._block.diagnosis()

    def set_effort(self, effort: float | None) -> None:
        """Change the second pass's work for each input sample. None is the default."""
        self._block.set_effort(None if effort is None else float(array("effort", effort, float, 0)))

    def set_estimator(self, estimator: str | Estimator, observe: str | None = None) -> None:
        """Go on with another estimator from the next packet.

        `observe` replaces the block's, and holds for the filters that can use it.
        """
        config, options = switched_config(
            self._symbol_len, estimator, observe, self._options, self._errors
        )
        self._block.configure(config)
        self._options = options

    def error(self) -> BaseException | None:
        """What an `Estimator` of your own raised, which has ended the stream."""
        return next(iter(self._errors), None)


class ofdm_equalizer_tracking(_native.ofdm_equalizer_tracking):
    """The default tracker, with the arguments of digital.ofdm_equalizer_simpledfe.

    Args:
        fft_len: carriers in a symbol.
        constellation: of gr-digital, by name, or as points.
        occupied_carriers: rows that cycle; if there are none, all carriers but the pilots.
        pilot_carriers, pilot_symbols: rows that cycle.
        symbols_skipped: symbols of that cycle before the first of a frame.
        alpha: ignored, since the tracker finds its own pace.
        input_is_shifted: whether DC is in the middle of a symbol, and not first.
        enable_soft_output: put out received over channel, and not the nearest points. Unlike the
            stock equalizer's, it is on by default.

    Keyword Args:
        cp_len: a quarter of `fft_len` by default.
    """

    def __init__(
        self,
        fft_len: int,
        constellation: Any,
        occupied_carriers: Rows = (),
        pilot_carriers: Rows = (),
        pilot_symbols: Rows = (),
        symbols_skipped: int = 0,
        alpha: float = 0.1,
        input_is_shifted: bool = True,
        enable_soft_output: bool = True,
        *,
        cp_len: int | None = None,
    ) -> None:
        reasons = {"alpha": "the tracker finds its own pace"}
        warn_ignored(ofdm_equalizer_tracking.__init__, locals(), reasons)
        fft_len = whole("fft_len", fft_len, 4, _native.OfdmFormat.max_fft_len)
        cp_len = fft_len // 4 if cp_len is None else cp_len
        data = equalizer_carriers(fft_len, occupied_carriers, pilot_carriers)
        super().__init__(
            carrier_plan(fft_len, cp_len, data, pilot_carriers, pilot_symbols),
            constellation_points(constellation).tolist(),
            whole("symbols_skipped", symbols_skipped, 0),
            bool(input_is_shifted),
            bool(enable_soft_output),
        )
