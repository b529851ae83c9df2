# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks an installation.

The command runs this file on its own when the module cannot be imported, so it imports nothing
of the module's at the top.
"""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).absolute().parent.parent
_BLOCK = "chantrack_ofdm_rx.block.yml"


class Finding(NamedTuple):
    subject: str
    text: str
    cure: str = ""
    needed: bool = True  # a problem; otherwise only some features are missing


def _try_import(name: str) -> tuple[Any, str]:
    try:
        return importlib.import_module(name), ""
    except (ImportError, RuntimeError) as error:
        return None, " ".join(str(error).split())


def _python() -> Iterator[Finding]:
    version = f"Python {sys.version.split()[0]} at {sys.executable}"
    numpy, why = _try_import("numpy")
    gr, reason = _try_import("gnuradio.gr")
    cure = (
        "use the Python that GNU Radio was built for (on Debian, /usr/bin/python3), "
        "or a venv made from it with --system-site-packages"
    )
    yield (
        Finding("interpreter", f"{version}, GNU Radio {gr.version()}")
        if gr
        else Finding("interpreter", f"{version} cannot load GNU Radio: {reason}", cure)
    )
    if not numpy:
        yield Finding("NumPy", why, "sudo apt install python3-numpy")
        return
    where = Path(numpy.__file__).parent
    foreign = not gr and ("numpy" in reason.lower() or "initialization failed" in reason)
    cure = (
        "GNU Radio needs the NumPy that it was built with; if pip put this one there, "
        f"run {sys.executable} -m pip uninstall numpy"
    )
    yield Finding("NumPy", f"{numpy.__version__} in {where}", cure if foreign else "")


def _pybind_abi(binary: Path | None) -> str | None:
    match = re.search(rb"__pybind11_internals_(v\w+?)__", binary.read_bytes()) if binary else None
    return match[1].decode() if match else None


def _bindings() -> Iterator[Finding]:
    spec = importlib.util.find_spec("gnuradio")
    roots = [Path(root) for root in spec.submodule_search_locations or ()] if spec else []
    theirs = _pybind_abi(
        next((path for root in roots for path in root.glob("gr/gr_python*.so")), None)
    )
    ours = _pybind_abi(next(_PACKAGE.glob("_native*.so"), None))
    if theirs and ours and theirs != ours:
        cure = "build again in a new folder, with the system's pybind11 and compiler"
        yield Finding("pybind11", f"ours is {ours}, but GNU Radio's is {theirs}", cure)
    elif ours:
        yield Finding("pybind11", ours)


def _module() -> Iterator[Finding]:
    places = [Path(entry or ".", "gnuradio", "chantrack") for entry in sys.path]
    copies = list(
        dict.fromkeys(place.resolve() for place in places if (place / "__init__.py").exists())
    )
    if len(copies) > 1:
        others = ", ".join(str(copy) for copy in copies if copy != _PACKAGE.resolve())
        yield Finding(
            "copies",
            f"beside {_PACKAGE}, there is {others}",
            "remove those that you do not use; Python takes the one next to GNU Radio first",
        )
    module, why = _try_import("gnuradio.chantrack")
    if not module:
        yield Finding("module", why, "do as that says")
        return
    yield Finding("module", f"{module.__version__} in {Path(module.__file__).parent}")
    try:
        yield Finding("vector path", module._native.vector_path())
    except ValueError as error:
        yield Finding("vector path", str(error), "unset CHANTRACK_SIMD")
    # This command finds the module by its own location, which other programs do not.
    found = subprocess.run(
        [sys.executable, "-c", "from gnuradio import chantrack"],
        capture_output=True,
        cwd="/",
        check=False,
    )
    if found.returncode:
        yield Finding(
            "Python path",
            "other programs do not find the module",
            f"export PYTHONPATH={_PACKAGE.parent.parent}:$PYTHONPATH",
        )


def _blocks(register: bool) -> Iterator[Finding]:
    folders = [parent / "share" / "gnuradio" / "grc" / "blocks" for parent in _PACKAGE.parents]
    own = next((folder for folder in folders if (folder / _BLOCK).exists()), None)
    (gr, _), (grc, why) = _try_import("gnuradio.gr"), _try_import("gnuradio.grc.core.Config")
    if not own or not gr or not grc:
        text = why if own else "the block definitions are not installed"
        yield Finding(
            "GRC",
            text,
            "install gnuradio-companion" if own else "install the module again",
            needed=not own,
        )
        return
    config = grc.Config(version=gr.version(), prefs=gr.prefs())
    personal = Path(config.hier_block_lib_dir)
    if register:
        personal.mkdir(parents=True, exist_ok=True)
        for link in personal.glob("chantrack*.yml"):
            if link.is_symlink():
                link.unlink()
        for path in own.glob("chantrack*.yml"):
            if not (personal / path.name).exists():
                (personal / path.name).symlink_to(path)
    paths = [Path(path, _BLOCK) for path in (personal, *config.block_paths)]
    seen = {path.resolve() for path in paths if path.exists()}
    if stale := seen - {(own / _BLOCK).resolve()}:
        yield Finding(
            "GRC",
            f"it also loads our blocks from {stale.pop().parent}",
            "remove the chantrack files there",
        )
    elif seen:
        yield Finding("GRC", f"finds the blocks in {own}")
    else:
        yield Finding(
            "GRC",
            f"does not look in {own}",
            f"chantrack doctor --register, or export GRC_BLOCKS_PATH={own}",
        )


def _virtual_radio() -> Iterator[Finding]:
    virtual, _ = _try_import("gnuradio.chantrack.radio._virtual")
    if not virtual:  # which has been reported
        return
    if problem := virtual.why_unusable():
        cause, cure = problem
        yield Finding("virtual radio", cause, cure, needed=False)
        return
    yield Finding("virtual radio", f"UHD finds it as {virtual.DEVICE}")
    search = f"from gnuradio import uhd; assert uhd.find(uhd.device_addr({virtual.DEVICE!r}))"
    found = subprocess.run(
        [sys.executable, "-c", search],
        env=os.environ | {virtual.SEARCH_PATH: virtual.USERS_SEARCH_PATH},
        capture_output=True,
        check=False,
    )
    if found.returncode and virtual.DRIVER:
        yield Finding(
            "virtual radio",
            "only programs that import chantrack find it",
            f"export {virtual.SEARCH_PATH}={shlex.quote(str(virtual.DRIVER.parent))}",
            needed=False,
        )


def _extras(radio_args: str | None) -> Iterator[Finding]:
    for name, use, cure in (
        ("scipy", "models and experiments", "sudo apt install python3-scipy"),
        ("matplotlib", "figures", "sudo apt install python3-matplotlib"),
        ("tqdm", "sweeps", "sudo apt install python3-tqdm"),
        ("sigmf", "SigMF recordings", "pip install sigmf"),
    ):
        if not importlib.util.find_spec(name):
            yield Finding(name, f"is missing, and with it {use}", cure, needed=False)
    soapy, why = _try_import("gnuradio.soapy")
    if not soapy:
        cure = "install a GNU Radio with SoapySDR to use --soapy"
        yield Finding("SoapySDR", f"gr-soapy does not load: {why}", cure, needed=False)
    uhd, why = _try_import("gnuradio.uhd")
    if not uhd:
        yield Finding(
            "UHD",
            f"gr-uhd does not load: {why}",
            "install a GNU Radio with UHD to use USRPs",
            needed=False,
        )
        return
    yield Finding("UHD", uhd.get_version_string())
    yield from _virtual_radio()
    if radio_args is None:
        return
    if not shutil.which("uhd_find_devices"):
        yield Finding("radios", "uhd_find_devices is missing", "sudo apt install uhd-host")
        return
    search = subprocess.run(
        ["uhd_find_devices", f"--args={radio_args}"], capture_output=True, text=True, check=False
    )
    cure = "check power, cable and a network radio's subnet, and run sudo uhd_images_downloader"
    yield (
        Finding("radios", "none found", cure)
        if search.returncode
        else Finding("radios", "\n" + search.stdout.strip())
    )


def doctor(options: argparse.Namespace) -> int:
    problems = 0
    for check in (
        _python(),
        _bindings(),
        _module(),
        _blocks(options.register),
        _extras(options.find_radios),
    ):
        for finding in check:
            verdict = "ok" if not finding.cure else "PROBLEM" if finding.needed else "note"
            print(
                f"{verdict:8}{finding.subject}: {finding.text}"
                + (f"\n{'':8}cure: {finding.cure}" if finding.cure else "")
            )
            problems += verdict == "PROBLEM"
    return 1 if problems else 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Check the installation, and say how to cure each problem."
    parser.add_argument(
        "--register", action="store_true", help="link the blocks into your own GRC folder"
    )
    parser.add_argument(
        "--find-radios",
        nargs="?",
        const="",
        metavar="ARGS",
        help="search for USRPs; without ARGS this broadcasts on your networks",
    )
    parser.set_defaults(run=doctor)


if __name__ == "__main__":
    _parser = argparse.ArgumentParser(prog="chantrack doctor")
    add_arguments(_parser)
    sys.exit(doctor(_parser.parse_args()))
