# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables in docs/antennas.md."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import chantrack, gr
from gnuradio.chantrack.experiments._sweep import mean_and_margin
from gnuradio.chantrack.experiments._table import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.arrays import array_link, faded, interferer
from support.links import gaussian, guarded, payloads, tagged
from support.streams import B, C, run

RUNS, FRAMES, PACKETS, GAP = 8, 8, 40, 400
CODED = {"bps_payload": 2, "scramble_bits": True, "fec": True}


def interval(values: Any) -> str:
    return "{:.2f} ± {:.2f}".format(*mean_and_margin(values))


def ideal(link: Any, added: Any) -> Any:
    """Told the channels, and each symbol's covariance of what is `added`."""
    if link.fmt.streams > 1:
        likelihoods = link.log_likelihoods()
        best = likelihoods.reshape(*likelihoods.shape[:2], -1).argmax(-1)
        return link.fmt.constellation[np.array(np.divmod(best, len(link.fmt.constellation)))]
    cells, channel = link.rows(added), np.moveaxis(link.channel[:, 0], 0, -1)
    covariance = np.einsum("ank,bnk->nab", cells, cells.conj()) / cells.shape[-1]
    covariance += link.noise_var * np.eye(len(cells))
    weights = np.linalg.solve(covariance[:, None], channel[..., None])[..., 0].conj()
    received = np.moveaxis(link.rows(link.samples + added), 0, -1)
    return (weights * received).sum(-1) / (weights * channel).sum(-1)


def streams() -> Table:
    header = ("case", "fdT", "SNR (dB)", "the ideal's bit error rate", "ours over that")
    table = Table("Streams", header)
    qam = {"constellation": "qam16"}
    for name, options, antennas, fdt, snr_db, level_db in (
        ("2 antennas, 16-QAM", qam, 2, 0.01, 15, -200),
        ("8 antennas, QPSK", {}, 8, 0.01, -3, -200),
        ("2 antennas, QPSK, an interferer at 0 dB", {}, 2, 0.005, 15, 0),
        ("the same at 12 dB over the signal", {}, 2, 0.005, 15, 12),
        ("2 streams to 2 antennas, QPSK", {"streams": 2}, 2, 0.01, 8, -200),
        ("the same with 16-QAM", {"streams": 2} | qam, 2, 0.01, 18, -200),
    ):
        rates = []
        for seed in range(RUNS):
            link = array_link(guarded(**options), antennas, fdt, snr_db, FRAMES, seed)
            added = interferer(link.samples.shape, level_db, RUNS + seed)
            ours = chantrack.track(link.samples + added, link.fmt, lag=16).symbols
            rates.append((link.ber(ours), link.ber(ideal(link, added))))
        found, best = np.transpose(rates)
        table.add(name, fdt, snr_db, f"{best.mean():.2g}", interval(found / best))
    return table


def delivered(
    options: dict[str, Any], antennas: int, channel: tuple[float, ...], seed: int
) -> float:
    fdt, snr_db, level_db = channel
    ports = 2 if {"streams", "alamouti"} & options.keys() else 1
    outputs = run(
        chantrack.ofdm_tx(**options), tagged(payloads(*[500] * PACKETS)), outputs=[C] * ports
    )
    bursts = np.reshape(
        [each.data for each in (outputs if ports > 1 else [outputs])], (ports, PACKETS, -1)
    )
    # The DFT gives a factor of 8, and QPSK has a magnitude of 2.
    sent = np.pad(bursts, ((0, 0), (0, 0), (GAP, GAP))).reshape(ports, -1) / 16 / ports**0.5
    rng = np.random.default_rng(seed)
    samples = faded(rng, sent, antennas, fdt / 64)[0]
    samples += gaussian(rng, *samples.shape) * 10 ** (-snr_db / 20)
    samples += interferer(samples.shape, level_db, RUNS + seed)
    receiver = chantrack.ofdm_rx(**options, antennas=antennas)
    return len(run(receiver, *samples, outputs=(B,)).packets()) / PACKETS


def packets() -> Table:
    table = Table("Packets", ("case", "fdT", "SNR (dB)", "1 antenna", "2"))
    for name, options, channel in (
        ("uncoded", CODED | {"fec": False}, (0.01, 20, -200)),
        ("coded", CODED, (0.01, 4, -200)),
        ("coded, an interferer 10 dB over the signal", CODED, (0.005, 20, 10)),
        ("coded, Alamouti", CODED | {"alamouti": True}, (0.01, 4, -200)),
        ("coded, 2 streams, at twice the rate", CODED | {"streams": 2}, (0.01, 8, -200)),
    ):
        cells = [
            interval([delivered(options, antennas, channel, seed) for seed in range(RUNS)])
            if antennas >= options.get("streams", 1)
            else ""
            for antennas in (1, 2)
        ]
        table.add(name, *channel[:2], *cells)
    return table


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    print(streams(), packets(), sep="\n")
