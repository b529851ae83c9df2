# SPDX-License-Identifier: GPL-3.0-or-later
"""Every flowgraph compiles and runs. No radio is opened: the USRPs asked for do not exist."""

import os
import re
import shutil
from pathlib import Path

import pytest
import yaml
from gnuradio import chantrack, gr
from support.streams import ROOT, python

EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}
GRC = {"GRC_BLOCKS_PATH": str(ROOT / "grc")}

RUN_UNTIL = """
import importlib, sys, time
from PyQt5 import QtWidgets
application = QtWidgets.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
top.show()
top.start()
for step in sys.argv[2:]:
    deadline = time.monotonic() + 60
    while eval(step) is False:
        assert time.monotonic() < deadline, step
        application.processEvents()
        time.sleep(0.01)
top.stop()
top.wait()
"""
LOCKED = "'locked' in top.monitor.widget().label.text()"
PACKETS = "top.receiver.counts()['delivered'] > 5"
SENT = "top.sim_radio.nitems_written(0) > 1e5"
STEPS = {
    "link": (
        "top.meter.bits() > 1e6 and top.meter.ber() < 0.02",
        "top.set_estimator('auto')",
        "top.set_doppler(20)",
        "top.set_snr_db(0)",
        "top.meter.ber() > 0.1",
        LOCKED,
    ),
    "showcase": (
        "top.our_meter.sent() > 150",
        "top.our_meter.share() > 0.5 > 2 * top.stock_meter.share()",
        "top.set_speed(0)",
    ),
    "shared_band": (
        "top.our_meter.sent() > 100",
        "top.our_meter.share() > 0.8 > 8 * top.stock_meter.share()",
        "top.set_frequency(-120)",
        "'tone at -120.0 kHz' in top.monitor.widget().band_label.text()",
        "top.set_width(20)",
        "'kHz wide' in top.monitor.widget().band_label.text()",
    ),
    "dvbt": ("top.their_meter.bits() > 1e6 and top.our_meter.ber() < top.their_meter.ber() < 0.1",),
    "sim_packet_loopback": (PACKETS,),
    "sim_packet_rx": (PACKETS,),
    "sim_packet_tx": (SENT,),
    "sim_stream_loopback": (LOCKED,),
    "sim_stream_rx": (LOCKED,),
    "sim_stream_tx": (SENT,),
}


def compiled(flowgraph, folder):
    done = python(shutil.which("grcc"), "--output", folder, flowgraph, env=os.environ | GRC)
    assert done.returncode == 0, done.stdout + done.stderr
    return flowgraph.stem


def run_until(flowgraph, folder, *steps):
    done = python("-c", RUN_UNTIL, compiled(flowgraph, folder), *steps, cwd=folder)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", STEPS)
def test_those_with_a_window(name, tmp_path):
    run_until(EXAMPLES[name], tmp_path, *STEPS[name])


@pytest.mark.parametrize(
    ("name", "limits"), [("link_headless", (0.012, 0.001)), ("single_carrier", (0.018, 0.005))]
)
def test_those_without(name, limits, tmp_path):
    output = python(compiled(EXAMPLES[name], tmp_path) + ".py", cwd=tmp_path, check=True).stdout
    figures = [float(text) for text in re.findall(r"(?:rate|error) (0\.\d+)", output)]
    assert all(limit / 5 < figure < limit for figure, limit in zip(figures, limits, strict=True))


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("usrp")])
def test_a_usrp_flowgraph_gets_as_far_as_looking_for_its_radio(name, tmp_path):
    text = EXAMPLES[name].read_text()
    assert "type=b200" in text  # USB alone, so that nothing is broadcast
    (tmp_path / f"{name}.grc").write_text(text.replace("type=b200", "type=b200,serial=none"))
    done = python("-c", RUN_UNTIL, compiled(tmp_path / f"{name}.grc", tmp_path), cwd=tmp_path)
    assert "No devices found" in done.stderr


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("usrp")])
def test_twins_differ_only_in_the_radio(name):
    def ours(path):
        return {
            block["name"]: block["parameters"]
            for block in yaml.safe_load(path.read_text())["blocks"]
            if block["id"].startswith("chantrack")
            and not re.match("sim_|far_|tx_monitor", block["name"])
        }

    assert ours(EXAMPLES[name]) == ours(EXAMPLES[name.replace("usrp", "sim")]) != {}


def test_the_stock_receiver_takes_our_equalizer_as_its_variable(tmp_path):
    stock = Path(gr.prefix(), "share/gnuradio/examples/digital/ofdm/rx_ofdm.grc")
    flowgraph = yaml.safe_load(stock.read_text())
    (variable,) = (block for block in flowgraph["blocks"] if block["name"] == "payload_equalizer")
    variable |= {"id": "chantrack_ofdm_equalizer_tracking", "parameters": {}}
    flowgraph["options"]["parameters"]["generate_options"] = "qt_gui"
    (tmp_path / stock.name).write_text(yaml.safe_dump(flowgraph))
    run_until(tmp_path / stock.name, tmp_path, "top.digital_crc32_bb_0.nitems_written(0) > 500")


def test_every_block_has_a_definition_with_help():
    definitions = {
        path.name.split(".")[0]: yaml.safe_load(path.read_text())
        for path in (ROOT / "grc").glob("*.yml")
    }
    blocks = {
        name
        for name in chantrack.__all__
        if name.islower() and isinstance(getattr(chantrack, name), type)
    }
    assert set(definitions) == {
        f"chantrack_{name}" for name in blocks | {"ofdm_format", "resource_grid"}
    }
    assert all(len(definition["documentation"]) > 40 for definition in definitions.values())
