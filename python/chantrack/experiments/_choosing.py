# SPDX-License-Identifier: GPL-3.0-or-later
"""Which estimator to pick, by measurement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ._coded import PacketCase, packet_arrivals
from ._link import FORMATS, PERFECT, Scenario, run_link
from ._pool import run_all
from ._runs import Effort, excess, run_cases
from ._scattered import Lattice, run_lattice
from ._specs import Spec
from ._table import Table
from ._tally import median_interval, outcome_interval, share_interval

_WLAN = Scenario("wlan", "qam16", "indoor", samp_rate=FORMATS["wlan"], doppler=156.25, snr_db=25)
_LTE = Scenario("lte", "qam64", "EVA", samp_rate=FORMATS["lte"], doppler=300, snr_db=30, frames=4)

_STEPS = (0.05, 0.2, 0.5, 0.8)
_MODELS = ("ar2", "yule_walker")  # the thesis's, and one that fits Jakes's spectrum better
_NEED_PILOTS = ("sta", "pilot_ls", "wiener")
# They need the ten training symbols of the thesis's format to find their first coefficients.
_THESIS_DUALS = ("thesis_dual_kalman", "thesis_dual_hinf")
_OFFSET_ERROR = 0.002  # in spacings: what a preamble leaves of a carrier offset looks like Doppler
_PACKET_TAPS = 12  # the paths' 8, and room for an error in the timing

Settings = dict[str, list[str]]


def _settings(doppler: float, taps: int, windows: Sequence[str]) -> Settings:
    """What each estimator's users would try. A table shows the best of them in each case.

    `windows` are the options that tell it where the `taps` are.
    """

    def either(name: str, *options: str) -> list[str]:
        return [f"{name}:{each},{told}" for each in options or [""] for told in ("", *windows)]

    steps = [f"step={step}" for step in _STEPS]
    speed, half = f"doppler={doppler}", f"taps={taps // 2}"  # few pilots can fit no more
    return {
        **{
            name: [*(f"{name}:{told},model={model}" for model in _MODELS), *either(name, speed)]
            for name, told in (("kalman", "told"), ("hinf", "told,noise_var=none"))
        },
        **{name: either(name) for name in ("dual_kalman", "dual_hinf", *_THESIS_DUALS, "ls")},
        **{name: either(name, *steps) for name in ("lms", "rls")},
        "lmmse": either("lmmse"),
        "sta": [f"sta:{step}" for step in steps],
        "pilot_ls": [*either("pilot_ls"), f"pilot_ls:{half}"],
        "wiener": ["wiener:told", f"wiener:told,{half}", "wiener"],
    }


def _stream_settings(scenario: Scenario) -> Settings:
    """With the paths' taps. Between the samples, also with one or two more on each side."""
    taps, most = len(scenario.truth()["tap_powers"]), scenario.spare_taps()
    windows = [f"taps={taps + 2 * spare},early={spare}" for spare in range(most + 1)]
    ours = {spec: [spec] for spec in ("auto", "auto:lag=0")}
    return ours | _settings(scenario.doppler, taps, windows)


def _suited(settings: Settings, pilots: bool) -> list[str]:
    unsuited = _THESIS_DUALS if pilots else _NEED_PILOTS
    return [spec for name, specs in settings.items() if name not in unsuited for spec in specs]


def _shortened(scenario: Scenario, effort: Effort, frames: int | None = None) -> Scenario:
    return replace(scenario, frames=1 if effort.quick else frames or scenario.frames)


def default_tracker(effort: Effort) -> Table:
    qpsk = replace(_WLAN, constellation="qpsk", snr_db=20)
    scenarios = {
        "thesis, static, 10 dB": Scenario(doppler=0, snr_db=10),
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
    specs, runs = ("auto", "auto:lag=0"), effort.runs(200, 2)  # rare slips weigh heavily
    cases = [(_shortened(scenario, effort), specs) for scenario in scenarios.values()]
    table = Table(
        "The default tracker: bit errors over those of a one-tap receiver that knows the channel, "
        f"in {runs} runs",
        ("case", "its bit error rate", *specs),
    )
    for case, results in zip(scenarios, run_cases(run_link, cases, runs, effort.seed), strict=True):
        ratios = (excess(results, [spec]) for spec in specs)
        table.add(case, f"{results[PERFECT][:, 0].mean():.2g}", *ratios)
    return table


def streams(effort: Effort) -> Table:
    scenarios = {
        "thesis, fdT 0.001": Scenario(doppler=10),
        "thesis, fdT 0.01": Scenario(),
        "thesis, fdT 0.03": Scenario(doppler=300),
        "wlan, fdT 0.0001": replace(_WLAN, doppler=1.5625),
        "wlan, fdT 0.01": _WLAN,
    }
    settings = [_stream_settings(scenario) for scenario in scenarios.values()]
    cases = [
        (_shortened(scenario, effort, 3), _suited(own, pilots=scenario.format == "wlan"))
        for scenario, own in zip(scenarios.values(), settings, strict=True)
    ]
    runs = effort.runs(60, 2)
    columns = list(zip(settings, run_cases(run_link, cases, runs, effort.seed), strict=True))
    table = Table(
        f"Uncoded streams: bit errors over the perfect receiver's, in {runs} runs",
        ("estimator", *scenarios),
    )
    for name in settings[0]:
        cells = (excess(got, own[name]) if own[name][0] in got else "" for own, got in columns)
        table.add(name, *cells)
    return table


def scattered_pilots(effort: Effort) -> Table:
    cases = {
        "EPA, 5 Hz": Lattice("EPA", 5, 20, "qam16"),
        "EVA, 70 Hz": Lattice("EVA", 70, 20, "qam16"),
        "EVA, 900 Hz": Lattice("EVA", 900, 20, "qam16"),
        "coded, EVA, 300 Hz": Lattice("EVA", 300, 9, "qpsk", coded=True),
    }
    specs, runs = ("auto", "wiener:told", "wiener", "pilot_ls"), effort.runs(100, 2)
    *uncoded, coded = run_cases(
        run_lattice, [(case, specs) for case in cases.values()], runs, effort.seed
    )
    table = Table(
        "LTE's scattered pilots: bit errors over the perfect receiver's, and "
        f"the share of coded blocks that are lost, in {runs} runs",
        ("estimator", *cases),
    )
    for spec in (*specs, PERFECT):
        ratios = (None if spec == PERFECT else excess(each, [spec]) for each in uncoded)
        table.add(spec, *ratios, share_interval(*coded[spec].T).text(".3f"))
    return table


def _packet_column(case: PacketCase, count: int, seed: int) -> dict[str, str]:
    doppler = (case.fdt + _OFFSET_ERROR) / 64
    settings = {spec: [spec] for spec in ("auto", "auto:effort=0")}
    settings |= _settings(doppler, _PACKET_TAPS, [f"taps={_PACKET_TAPS}"])
    specs = _suited(settings, pilots=True)
    truth = {"doppler": doppler, "noise_var": case.noise_var, "taps": _PACKET_TAPS}
    receivers = [Spec(spec).options(truth, ("effort",)) for spec in specs]
    found = dict(zip((PERFECT, *specs), packet_arrivals(case, receivers, count, seed), strict=True))
    return {
        name: outcome_interval(max((found[spec] for spec in own), key=np.sum)).text(".2f")
        for name, own in (settings | {PERFECT: [PERFECT]}).items()
        if own[0] in found
    }


def coded_packets(effort: Effort) -> Table:
    cases = (
        PacketCase(2, "indoor", 0.001, 12),
        PacketCase(2, "indoor", 0.01, 10),
        PacketCase(4, "indoor", 0.03, 18),
    )
    count = 4 if effort.quick else 300
    columns = dict(run_all(_packet_column, [(case, count, effort.seed) for case in cases]))
    table = Table(
        f"Coded packets: the share delivered of {count}",
        ("estimator", *(f"{case}, {case.snr_db} dB" for case in cases)),
    )
    for name in columns[0]:
        table.add(name, *(columns[index][name] for index in range(len(cases))))
    return table


def robustness(effort: Effort) -> Table:
    base = _shortened(Scenario(model="ar2"), effort, 5)
    cases = {
        "right statistics": (base, ""),
        "Doppler told 10 times too low": (base, ",doppler=10"),
        "Doppler told 3 times too low": (base, ",doppler=33"),
        "Doppler told 10 times too high": (base, ",doppler=1000"),
        "noise told 100 times too high": (base, ",noise_var=1"),
        "impulses on 1 % of the samples": (replace(base, impulse_prob=0.01), ""),
    }
    filters = ("kalman:told", "hinf:told", "hinf:told,gamma=0.1", "dual_kalman:told")
    specs = [[f"{name},observe=cp{wrong}" for name in filters] for _, wrong in cases.values()]
    scenarios, runs = [scenario for scenario, _ in cases.values()], effort.runs(40, 2)
    rows = run_cases(run_link, zip(scenarios, specs, strict=True), runs, effort.seed)
    table = Table(
        f"Channel error on the prefix, in the median of {runs} runs of the thesis's link",
        ("case", "kalman", "hinf, gamma 10", "hinf, gamma 0.1", "dual_kalman"),
    )
    for case, own, results in zip(cases, specs, rows, strict=True):
        table.add(case, *(median_interval(results[spec][:, 1]).text(".2g") for spec in own))
    return table


def choosing(effort: Effort) -> Iterator[Table]:
    for study in (default_tracker, streams, scattered_pilots, coded_packets, robustness):
        yield study(effort)
