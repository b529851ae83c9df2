# SPDX-License-Identifier: GPL-3.0-or-later
"""Which estimator to pick, by measurement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._track import ESTIMATORS
from ._link import FORMATS, PERFECT, Scenario, run_link
from ._pool import run_all
from ._specs import Spec
from ._table import Table

_WLAN = Scenario("wlan", "qam16", "indoor", samp_rate=FORMATS["wlan"], doppler=156.25, snr_db=25)
_LTE = Scenario("lte", "qam64", "EVA", samp_rate=FORMATS["lte"], doppler=300, snr_db=30, frames=4)


def _means(
    cases: Sequence[tuple[Scenario, tuple[str, ...]]], runs: int, seed: int
) -> list[dict[str, np.ndarray]]:
    tasks = [
        (scenario, tuple(map(Spec.read, specs)), (seed, run))
        for scenario, specs in cases
        for run in range(runs)
    ]
    results = dict(run_all(run_link, tasks))
    groups = [[results[case * runs + run] for run in range(runs)] for case in range(len(cases))]
    return [
        {name: np.mean([run[name] for run in group], axis=0) for name in group[0]}
        for group in groups
    ]


def estimators(runs: int, seed: int) -> Table:
    scenarios = {
        "thesis, fdT 0.001": Scenario(doppler=10),
        "thesis, fdT 0.01": Scenario(),
        "thesis, fdT 0.03": Scenario(doppler=300),
        "wlan, fdT 0.01": _WLAN,
    }
    specs = (*ESTIMATORS, "kalman:told,observe=cp", "ls:taps=4,observe=cp")
    means = _means(
        [(replace(scenario, frames=5), specs) for scenario in scenarios.values()], runs, seed
    )
    table = Table(
        "Bit errors over those of a one-tap receiver that knows the channel",
        ("estimator", *scenarios),
    )
    for spec in specs:
        table.add(spec, *(f"{mean[spec][0] / mean[PERFECT][0]:.2f}" for mean in means))
    return table


def robustness(runs: int, seed: int) -> Table:
    base = Scenario(model="ar2")
    cases = {
        "right statistics": (base, ""),
        "Doppler told 10 times too low": (base, ",doppler=10"),
        "Doppler told 3 times too low": (base, ",doppler=33"),
        "Doppler told 10 times too high": (base, ",doppler=1000"),
        "noise told 100 times too high": (base, ",noise_var=1"),
        "impulses on 1 % of the samples": (replace(base, impulse_prob=0.01), ""),
    }
    filters = ("kalman:told", "hinf:told", "hinf:told,gamma=0.1", "dual_kalman:told")
    specs = [tuple(f"{name},observe=cp{wrong}" for name in filters) for _, wrong in cases.values()]
    means = _means(
        [(scenario, own) for (scenario, _), own in zip(cases.values(), specs, strict=True)],
        runs,
        seed,
    )
    header = ("case", "kalman", "hinf, gamma 10", "hinf, gamma 0.1", "dual_kalman")
    table = Table("Channel error on the prefix: the thesis's link at 100 Hz and 20 dB", header)
    for case, own, mean in zip(cases, specs, means, strict=True):
        table.add(case, *(f"{mean[spec][1]:.3g}" for spec in own))
    return table


def default_tracker(runs: int, seed: int) -> Table:
    qpsk = replace(_WLAN, constellation="qpsk", snr_db=20)
    scenarios = {
        "thesis, static": Scenario(doppler=0, snr_db=10),
        "thesis, fdT 0.003, 0 dB": Scenario(doppler=30, snr_db=0),
        "thesis, fdT 0.01, 0 dB": Scenario(snr_db=0),
        "thesis, fdT 0.01, 10 dB": Scenario(snr_db=10),
        "thesis, fdT 0.01, 30 dB": Scenario(snr_db=30),
        "thesis, 64-QAM, fdT 0.01, 60 dB": Scenario(constellation="qam64", snr_db=60),
        "thesis, impulses on 0.2 %, 25 dB": Scenario(snr_db=25, impulse_prob=0.002),
        "thesis, one path and no pilots": Scenario(channel="flat"),
        "wlan, one path": replace(qpsk, channel="flat"),
        "wlan, echo at 14 samples": replace(qpsk, channel="echo"),
        "wlan, 16-QAM, fdT 0.01, 25 dB": _WLAN,
        "wlan, fdT 0.05, 20 dB": replace(qpsk, doppler=781),
        "wlan, fdT 0.1, 30 dB": replace(qpsk, doppler=1562, snr_db=30),
        "wlan, fdT 0.15, 30 dB": replace(qpsk, doppler=2344, snr_db=30),
        "lte, 64-QAM, EVA, 300 Hz, 30 dB": _LTE,
    }
    specs = ("auto", "auto:lag=0")
    means = _means([(scenario, specs) for scenario in scenarios.values()], runs, seed)
    table = Table(
        "The default tracker: bit errors over those of a one-tap receiver that knows the channel",
        ("case", "its bit error rate", *specs),
    )
    for case, mean in zip(scenarios, means, strict=True):
        table.add(
            case,
            f"{mean[PERFECT][0]:.2g}",
            *(f"{mean[spec][0] / mean[PERFECT][0]:.2f}" for spec in specs),
        )
    return table


def choosing(quick: bool, seed: int) -> Iterator[Table]:
    yield default_tracker(2 if quick else 200, seed)  # rare slips weigh heavily in its means
    for study in (estimators, robustness):
        yield study(2 if quick else 20, seed)
