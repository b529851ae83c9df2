# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's folder: its settings, and a journal with a line for each finished run.

Version 3 gives each line its whole scenario, so the settings may grow or be edited. Versions 1
and 2 number the scenarios, and 2 adds the antennas. They become 3 once anything is added to them.
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arguments import warn
from .._version import __version__
from ._formats import read_json, read_text
from ._link import Scenario, sounding_of
from ._packet_link import PacketScenario
from ._sweep import Results, Sweep, checked

FORMAT_VERSION = 3
SETTINGS, JOURNAL, RESULTS = "settings.json", "runs.jsonl", "results.csv"
Digests = dict[str, dict[str, str]]  # of users' files, by kind and name
_KINDS = ("estimator_files", "format_files", "soundings")
_DRAFT = ".new"


def conditions(scenario: Scenario) -> dict[str, Any]:
    unused = ("own", "frames") if isinstance(scenario, PacketScenario) else ("own",)
    return {f.name: getattr(scenario, f.name) for f in fields(scenario) if f.name not in unused}


def _identity(scenario: Scenario, seed: int) -> dict[str, Any]:
    """All that decides the samples of its runs."""
    identity = conditions(scenario) | {"seed": seed}
    if scenario.antennas == scenario.transmitters == 1:
        del identity["correlation"]
    return identity


def _digests(sweep: Sweep) -> Digests:
    def digest(data: Any) -> str:
        return hashlib.sha256(data).hexdigest()[:16]

    return {
        "estimator_files": {s.name: digest(s.source.encode()) for s in sweep.specs if s.source},
        "format_files": {name: f.digest() for name, f in sweep.layouts.items() if f.from_file},
        "soundings": {
            name: digest(np.ascontiguousarray(sounding.taps).data)
            for name in sweep.channels
            if (sounding := sounding_of(name))
        },
    }


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's place only once it is whole."""
    draft = path.with_name(path.name + _DRAFT)
    try:
        yield draft
        with draft.open() as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"another sweep is running in {folder}") from None
        except OSError:
            pass  # a file system without locks
        yield
    finally:
        os.close(descriptor)


def _entry(line: str) -> dict[str, Any] | None:
    """None for a line that a crash has cut off. That run is done again."""
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        entry = json.loads(line)
        scenario = entry["scenario"]
        width = 1 if isinstance(scenario, dict) and "packets" in scenario else 2
        hash(frozenset(scenario.items()) if isinstance(scenario, dict) else int(scenario))
        results = np.array(list(entry["results"].values()))
        if results.shape[1:] == (width,) and results.dtype.kind in "if":
            return entry | {"run": int(entry["run"])}
    return None


def _lines(journal: Path) -> list[str]:
    return read_text(journal).splitlines() if journal.exists() else []


class Stored:
    """A settings.json of any version."""

    def __init__(self, path: Path) -> None:
        self.path = path / SETTINGS if path.is_dir() else path
        record = read_json(self.path)
        self.version, self.made_by = record.get("format_version"), record.get("made_by")
        if self.version is None or not isinstance(record.get("settings"), dict):
            raise ValueError(
                f"{self.path} is not a sweep's settings, which have format_version and settings"
            )
        if self.version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{self.path} has format version {self.version!r}, but this release reads 1 to "
                f"{FORMAT_VERSION}"
            )
        settings = record["settings"]
        self._files = {kind: settings.pop(kind, None) or {} for kind in _KINDS}
        try:
            self.settings = checked(settings)
            for kind, each in self._files.items():
                if not isinstance(each, (dict, list)):
                    raise ValueError(f"{kind} is {each!r}, but must hold digests")
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        self._finished = self.path.with_name(RESULTS).exists()
        if self.old and "runs" not in self.settings:
            runs = max((entry["run"] + 1 for entry in self._numbered()), default=0)
            self.settings["runs"] = runs if self._finished and runs > 1 else max(runs, Sweep.runs)
        self.sweep = Sweep.of(self.settings)

    @property
    def old(self) -> bool:
        return self.version != FORMAT_VERSION

    def _numbered(self) -> list[dict[str, Any]]:
        entries = map(_entry, _lines(self.path.with_name(JOURNAL)))
        return [each for each in entries if each and not isinstance(each["scenario"], dict)]

    def numbered_scenarios(self) -> dict[int, dict[str, Any]]:
        """What the numbers in an old journal stand for."""
        if not self.old:
            return {}
        scenarios = self.sweep.scenarios()
        numbers, expected = {each["scenario"] for each in self._numbered()}, range(len(scenarios))
        if numbers - set(expected) or (self._finished and numbers and len(numbers) < len(expected)):
            raise ValueError(
                f"{self.path} does not fit {JOURNAL}. In version {self.version} it cannot be "
                "edited; restore it, and extend the sweep with flags"
            )
        return {n: _identity(each, self.sweep.seed) for n, each in enumerate(scenarios)}

    def digests(self) -> Digests:
        """Versions 1 and 2 list them in the order of the settings."""
        files = dict(self._files)
        if isinstance(files["estimator_files"], list):
            names = (spec.name for spec in self.sweep.specs if spec.source)
            files["estimator_files"] = dict(zip(names, files["estimator_files"], strict=False))
        if isinstance(files["soundings"], list):
            channels = filter(sounding_of, self.sweep.channels)
            files["soundings"] = dict(zip(channels, files["soundings"], strict=False))
        return files

    def changed_files(self, sweep: Sweep) -> list[str]:
        before = self.digests()
        return [
            f"{name} has changed since {self.path} was written (see {kind} there)"
            for kind, digests in _digests(sweep).items()
            for name, digest in digests.items()
            if name in before[kind] and before[kind][name] != digest
        ]


def _shown(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


class Folder:
    """Nothing is written before `start`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._identities: list[dict[str, Any]] = []
        self.stored = Stored(path) if (path / SETTINGS).exists() else None
        if not self.stored and any(each.name != SETTINGS + _DRAFT for each in path.iterdir()):
            raise FileExistsError(f"{path} holds other files; choose an empty or new folder")

    def _refusal(self, name: str, have: Any, given: Any, advice: str = "") -> ValueError:
        return ValueError(
            f"{self.path} holds a sweep with {name} {_shown(have)}, not {_shown(given)}; "
            f"choose another folder{advice}"
        )

    def extended(self, given: Mapping[str, Any], named: bool) -> Sweep:
        """The folder's sweep with what is given added.

        A folder that the user has not `named` may hold any earlier sweep. Then the settings must
        stand by themselves, and include all of that one.
        """
        if not self.stored:
            return Sweep.of(given)
        old = self.stored.sweep
        settings = old.settings()
        alone = Sweep.of(given)
        if not named:
            alone.scenarios()  # a misspelt name is the better thing to report
        if not named or replace(alone, runs=old.runs) == old:
            given = alone.settings() | {"runs": given.get("runs", max(old.runs, alone.runs))}
        if given.get("packets", old.packets if named else 0) != old.packets:
            raise self._refusal("packets", old.packets, given.get("packets", 0))
        for name, have in settings.items():
            value = given.get(name, have)
            if isinstance(have, tuple) and not set(value) >= set(have):
                if not named:
                    raise self._refusal(name, have, value, f", or add to it with -o {self.path}")
                value = (*have, *value)
            elif not isinstance(have, tuple) and value != have:
                if name != "runs" and not (name == "correlation" and old.single):
                    raise self._refusal(name, have, value)
            settings[name] = value
        return Sweep(**checked(settings))

    def start(self, sweep: Sweep) -> Results:
        """Record the settings, and give the results that the journal has for them."""
        digests, stored = _digests(sweep), self.stored
        if stored and (changed := stored.changed_files(sweep)):
            raise ValueError(f"{changed[0]}; choose another folder")
        self._identities = [_identity(each, sweep.seed) for each in sweep.scenarios()]
        points = {frozenset(each.items()): point for point, each in enumerate(self._identities)}
        numbered = stored.numbered_scenarios() if stored else {}
        results: Results = {}
        lines = _lines(self.path / JOURNAL)
        for number, entry in enumerate(map(_entry, lines)):
            if entry and not isinstance(entry["scenario"], dict) and entry["scenario"] in numbered:
                entry["scenario"] = numbered[entry["scenario"]]
                lines[number] = json.dumps(entry)
            if entry and isinstance(entry["scenario"], dict):
                key = points.get(frozenset(entry["scenario"].items()), -1), entry["run"]
                results[key] = entry["results"] | results.get(key, {})
        lacking = sweep.lacking(sweep.runs, results)
        if stored and not lacking:
            runs = sweep.runs if stored.old else stored.sweep.runs  # those versions record none
            if sweep == replace(stored.sweep, runs=runs):
                return results
        if stored:
            digests = {kind: each | digests[kind] for kind, each in stored.digests().items()}
            if lacking and results and (stored.old or stored.made_by != __version__):
                warn(
                    f"the runs in {self.path} were made by another release, whose estimators may "
                    f"differ; --settings {self.path} with a new --output makes them all anew"
                )
            # First, since a numbered line needs the old settings. It also ends a line cut off.
            with replacing(self.path / JOURNAL) as draft:
                draft.write_text("".join(line + "\n" for line in lines), encoding="utf-8")
        settings = sweep.settings() | {kind: each for kind, each in digests.items() if each}
        record = {"format_version": FORMAT_VERSION, "made_by": __version__, "settings": settings}
        with replacing(self.path / SETTINGS) as draft:
            draft.write_text(json.dumps(record, indent=2) + "\n")
        return results

    def keep(self, key: tuple[int, int], results: dict[str, Any]) -> None:
        entry = {"scenario": self._identities[key[0]], "run": key[1], "results": results}
        with (self.path / JOURNAL).open("a") as journal:
            journal.write(json.dumps(entry) + "\n")
