# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets SoapySDR find the virtual radio's driver, and puts that radio in a USRP's place."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

DEVICE = "type=soapy,driver=chantrack"
SEARCH_PATH = "SOAPY_SDR_PLUGIN_PATH"
_DRIVER = "SoapySDR/modules*/libchantrackSupport.so"
_NAMES_OF_A_USRP = ("serial", "addr", "name", "resource")


def _installed_driver() -> Path | None:
    """It lies beside the library: in a wheel's package, or else in the prefix around that."""
    package = Path(__file__).absolute().parent.parent
    places = [(package, "")]
    places += [(parent, lib) for parent in package.parents for lib in ("lib*/", "lib/*-linux-*/")]
    return next((path for folder, lib in places for path in folder.glob(lib + _DRIVER)), None)


DRIVER = _installed_driver()
# SoapySDR reads its path once, at the first search for a device.
USERS_SEARCH_PATH = os.environ.get(SEARCH_PATH, "")
if DRIVER and str(DRIVER.parent) not in USERS_SEARCH_PATH.split(os.pathsep):
    os.environ[SEARCH_PATH] = os.pathsep.join(filter(None, (str(DRIVER.parent), USERS_SEARCH_PATH)))


def why_unusable() -> tuple[str, str] | None:
    """What keeps UHD from finding the virtual radio, and the cure."""
    from gnuradio import uhd

    if uhd.find(uhd.device_addr(DEVICE)):
        return None
    if not DRIVER:
        return (
            "its driver was not built",
            "sudo apt install libsoapysdr-dev, and build in a new folder",
        )
    return (
        f"UHD does not find its driver, {DRIVER}",
        "sudo apt install uhd-soapysdr, and import chantrack before opening any radio",
    )


def _pairs(arguments: str) -> dict[str, str]:
    pairs = (each.partition("=") for each in arguments.split(",") if each.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _joined(pairs: dict[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in pairs.items())


def _redirected(constructor: Any, settings: dict[str, str]) -> Any:
    def construct(block: Any, device_addr: Any, *rest: Any, **named: Any) -> None:
        asked = _pairs(device_addr if isinstance(device_addr, str) else device_addr.to_string())
        if asked.get("driver") != "chantrack":  # two USRPs stay two radios
            asked = {"serial": next((asked[key] for key in _NAMES_OF_A_USRP if key in asked), "0")}
        constructor(block, _joined(asked | settings), *rest, **named)

    return construct


@contextmanager
def virtual_radio(arguments: str = "") -> Iterator[str]:
    """Within a `with`, each UHD source and sink that is made opens a virtual radio.

    That is so whatever device it names, so a flowgraph for USRPs runs unchanged. The radios share
    an air of their own. The value of the `with` is the device arguments with which another
    process joins it.

    Args:
        arguments: the virtual radio's device arguments, such as "doppler=100,snr_db=20".

    Raises:
        OSError: if UHD does not find the virtual radio.
    """
    from gnuradio import uhd

    if problem := why_unusable():
        raise OSError("there is no virtual radio: {}; {}".format(*problem))
    settings = _pairs(f"{DEVICE},air={uuid.uuid4().hex}") | _pairs(arguments)
    with ExitStack() as undo:
        # The constructor is replaced, since a flowgraph may have imported the class by name.
        for block in (uhd.usrp_source, uhd.usrp_sink):
            constructor = vars(block)["__init__"]
            undo.callback(setattr, block, "__init__", constructor)
            block.__init__ = _redirected(constructor, settings)
        yield _joined(settings)
