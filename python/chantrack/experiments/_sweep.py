# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of a sweep, and its runs over the grid of conditions that they span."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from .._arguments import choice, positive, whole
from .._fading import CORRELATIONS
from .._format import CONSTELLATIONS, transmission
from .._grid import ResourceGrid
from .._track import MOST_ANTENNAS
from ..models import MODELS
from ._formats import Format, read_format
from ._grid_link import run_grid
from ._link import PERFECT, Scenario, check, run_link, sounding_of
from ._packet_link import (
    STOCK,
    STOCK_NEEDS,
    PacketScenario,
    check_packets,
    run_packets,
)
from ._pool import run_all
from ._specs import Spec

Results = dict[tuple[int, int], dict[str, Any]]  # by the scenario's index and the run's
LIMITS = {
    "frames": (1, 1000),
    "seed": (0, 2**62),
    "antennas": (1, MOST_ANTENNAS),
    "streams": (1, 2),
    "runs": (2, 10**6),
    "packets": (0, 10**4),
    "packet_bytes": (1, 4091),
}


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} has {value!r}, but must be text")
    return value


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise ValueError(f"{name} has {value!r}, but must be a number")
    return value + 0.0  # and so never -0.0


def _switch(name: str, value: Any) -> bool:
    return bool(choice(name, value, (False, True)))


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("estimators", "formats", "channels"), _text),
    **dict.fromkeys(("dopplers", "snrs_db", "impulse_prob"), _number),
    **dict.fromkeys(("alamouti", "fec"), _switch),
    **{name: partial(whole, low=low, high=high) for name, (low, high) in LIMITS.items()},
    "constellation": partial(choice, choices=CONSTELLATIONS),
    "model": partial(choice, choices=tuple(MODELS)),
    "correlation": partial(choice, choices=tuple(CORRELATIONS)),
    "samp_rate": lambda name, value: positive(name, _number(name, value)) if value else None,
}


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings from flags or from a file, as a `Sweep` holds them. Lists of numbers are sorted."""
    found = {}
    for name, value in settings.items():
        check_one = partial(_CHECKS[choice("a setting", name, tuple(_CHECKS))], name)
        if not isinstance(getattr(Sweep, name), tuple):
            found[name] = check_one(value)
            continue
        values = dict.fromkeys(
            map(check_one, value if isinstance(value, (list, tuple)) else [value])
        )
        if not values:
            raise ValueError(f"{name} is empty")
        found[name] = tuple(values if _CHECKS[name] is _text else sorted(values))
    return found


def _run(scenario: Scenario, specs: tuple[Spec, ...], seed: tuple[int, int]) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\w+ is ignored: ")  # `Sweep.check` has said it
        if isinstance(scenario, PacketScenario):
            return run_packets(scenario, specs, seed)
        run = run_grid if isinstance(scenario.own, ResourceGrid) else run_link
        return run(scenario, specs, seed)


def _takes(scenario: Scenario, receiver: str) -> bool:
    return scenario.takes(receiver) if isinstance(scenario, PacketScenario) else receiver != STOCK


@dataclass(frozen=True)
class Sweep:
    """Each tuple is an axis, along which it can be extended."""

    estimators: tuple[str, ...] = ("auto", "kalman:told,observe=cp")
    formats: tuple[str, ...] = ("thesis",)
    channels: tuple[str, ...] = ("equal4",)
    dopplers: tuple[float, ...] = (100.0,)
    snrs_db: tuple[float, ...] = (5.0, 10.0, 15.0, 20.0, 25.0, 30.0)
    constellation: str = "qpsk"
    model: str = "jakes"
    samp_rate: float | None = None  # each format's own by default
    impulse_prob: float = 0.0
    frames: int = 10
    seed: int = 0
    antennas: tuple[int, ...] = (1,)
    correlation: str = "low"
    streams: int = 1
    alamouti: bool = False
    runs: int = 20
    packets: int = 0  # in a run; 0 for the continuous link
    packet_bytes: tuple[int, ...] = (500,)
    fec: tuple[bool, ...] = (False, True)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Sweep:
        """What is not given gets the default that suits the rest."""
        sweep = cls(**{"formats": ("wlan",) if given.get("packets") else cls.formats, **given})
        senders = [sweep._sender(name) for name in sweep.formats]
        antennas = given.get("antennas", (max(each["streams"] for each in senders),))
        estimators = cls.estimators
        if any(each["streams"] + each["alamouti"] > 1 for each in senders):
            estimators = ("auto",)  # no other follows two transmit antennas
        elif sweep.packets:
            plainest = partial(PacketScenario, antennas=min(antennas), fec=min(sweep.fec))
            stock = any(
                plainest(name, own=each.layout, **sweep._sender(name)).takes(STOCK)
                for name, each in sweep.layouts.items()
            )
            estimators = ("auto", STOCK) if stock else ("auto",)
        elif any(isinstance(each.layout, ResourceGrid) for each in sweep.layouts.values()):
            estimators = ("auto", "pilot_ls")
        return replace(sweep, antennas=antennas, estimators=given.get("estimators", estimators))

    def settings(self) -> dict[str, Any]:
        unused = ("frames",) if self.packets else ("packets", "packet_bytes", "fec")
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in unused}

    @functools.cached_property
    def specs(self) -> tuple[Spec, ...]:
        """A user's file is read once, so that an edit cannot change a sweep as it runs."""
        return tuple(Spec(text) if text == STOCK else Spec.read(text) for text in self.estimators)

    @functools.cached_property
    def layouts(self) -> dict[str, Format]:
        return {text: read_format(text, self.constellation) for text in self.formats}

    @property
    def single(self) -> bool:
        """Whether it has one antenna at each end."""
        return all(each.antennas == each.transmitters == 1 for each in self.scenarios())

    def _sender(self, name: str) -> dict[str, Any]:
        transmission(self.streams, self.alamouti)
        usual = {key: getattr(self, key) for key in ("constellation", "streams", "alamouti")}
        return usual | self.layouts[name].fixed

    def _dopplers_of(self, channel: str) -> tuple[float, ...]:
        """A sounding has its own: the largest shift of a Jakes spectrum with the same spread."""
        if sounding := sounding_of(channel):
            return (round(2**0.5 * (sounding.summary.get("doppler_spread") or 0), 1),)
        return self.dopplers

    def _links(self) -> Iterator[Callable[..., Scenario]]:
        if not self.packets:
            yield partial(Scenario, frames=self.frames)
            return
        for size, fec in itertools.product(self.packet_bytes, self.fec):
            yield partial(PacketScenario, packets=self.packets, packet_bytes=size, fec=fec)

    @functools.cached_property
    def _scenarios(self) -> list[Scenario]:
        if lacking := [
            name for name, f in self.layouts.items() if not (self.samp_rate or f.samp_rate)
        ]:
            raise ValueError(f"{lacking[0]} has no samp_rate; put one there, or give --samp-rate")
        return [
            link(
                format=name,
                own=self.layouts[name].layout,
                samp_rate=self.samp_rate or self.layouts[name].samp_rate,
                channel=channel,
                model="replay" if sounding_of(channel) else self.model,
                doppler=doppler,
                snr_db=snr_db,
                impulse_prob=self.impulse_prob,
                antennas=antennas,
                correlation=self.correlation,
                **self._sender(name),
            )
            for name, channel, antennas, link in itertools.product(
                self.formats, self.channels, self.antennas, self._links()
            )
            for doppler, snr_db in itertools.product(self._dopplers_of(channel), self.snrs_db)
        ]

    def scenarios(self) -> list[Scenario]:
        """The journals of versions 1 and 2 number them in this order."""
        return self._scenarios

    def receivers(self, scenario: Scenario) -> list[str]:
        return [name for name in (*self.estimators, PERFECT) if _takes(scenario, name)]

    def _specs_of(self, names: list[str]) -> tuple[Spec, ...]:
        return tuple(spec for spec in self.specs if spec.text in names)

    def check(self) -> None:
        """Raise now whatever ValueError a run would."""
        if STOCK in self.estimators and not any(_takes(s, STOCK) for s in self.scenarios()):
            raise ValueError(f"the estimator {STOCK} is GNU Radio's receiver, for {STOCK_NEEDS}")
        for scenario in self.scenarios():
            specs = self._specs_of(self.receivers(scenario))
            if isinstance(scenario, PacketScenario):
                check_packets(scenario, specs)
                continue
            uneven = isinstance(scenario.own, ResourceGrid) and len(set(scenario.own.cp_lens)) > 1
            if uneven and scenario.model not in ("jakes", "replay"):
                raise ValueError(
                    f"the model {scenario.model} holds the taps for a symbol, but the symbols of "
                    f"{scenario.format} differ in length; use jakes"
                )
            check(scenario, specs)

    def lacking(self, runs: int, done: Results) -> dict[tuple[int, int], list[str]]:
        """The receivers that are still to run, for each run that has any."""
        wanted = [self.receivers(scenario) for scenario in self.scenarios()]
        return {
            (point, run): names
            for run in range(runs)
            for point, each in enumerate(wanted)
            if (names := [name for name in each if name not in done.get((point, run), ())])
        }

    def compute(
        self, runs: int, done: Results | None = None, **pool: Any
    ) -> Iterator[tuple[tuple[int, int], dict[str, Any]]]:
        """The results that are not done. Run n has the same data and fading in every scenario."""
        lacking = list(self.lacking(runs, done or {}).items())
        tasks = [
            (self.scenarios()[point], self._specs_of(names), (self.seed, run))
            for (point, run), names in lacking
        ]
        for index, result in run_all(_run, tasks, **pool) if tasks else ():
            key, names = lacking[index]
            yield key, {name: result[name] for name in names}


def mean_and_margin(values: Any) -> tuple[Any, Any]:
    """Along the first axis. The margin is half of Student's 95 % interval."""
    from scipy import stats

    return np.mean(values, axis=0), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values, axis=0)
