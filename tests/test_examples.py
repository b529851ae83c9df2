# SPDX-License-Identifier: GPL-3.0-or-later
"""Every flowgraph compiles and runs. Those for USRPs run on the virtual radio."""

import os
import re
import shutil
from pathlib import Path

import pytest
import yaml
from gnuradio import chantrack, gr
from support.radios import new_air
from support.streams import ROOT, python

EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}
GRC = {"GRC_BLOCKS_PATH": str(ROOT / "grc")}

RUN_UNTIL = """
import importlib, sys, time
from PyQt5 import QtWidgets
application = QtWidgets.QApplication([])
tops = [getattr(importlib.import_module(name), name)(**given) for name, given in eval(sys.argv[1])]
top, far = tops[0], tops[-1]
for each in tops:
    each.show()
    each.start()
for step in sys.argv[2:]:
    deadline = time.monotonic() + 60
    while eval(step) is False:
        assert time.monotonic() < deadline, step
        application.processEvents()
        time.sleep(0.01)
for each in tops:
    each.stop()
    each.wait()
"""
LOCKED = "'locked' in top.monitor.widget().label.text()"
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
    "antennas": (
        "top.two_meter.sent() > 100",
        "top.two_meter.share() > 0.7 > 2 * top.one_meter.share()",
        "top.set_level(0)",
        "top.set_second_db(-6)",
        "(mark := (top.one_meter.delivered(), top.two_meter.delivered()))",
        "top.two_meter.delivered() > mark[1] + 10",
        "'antenna 1' in top.two_monitor.widget().antenna_label.text()",
    ),
    "dvbt": ("top.their_meter.bits() > 1e6 and top.our_meter.ber() < top.their_meter.ber() < 0.1",),
}


def compiled(flowgraph, folder):
    done = python(shutil.which("grcc"), "--output", folder, flowgraph, env=os.environ | GRC)
    assert done.returncode == 0, done.stdout + done.stderr
    return flowgraph.stem


def run_until(flowgraph, folder, *steps):
    run_together({flowgraph: {}}, folder, *steps)


def run_together(parameters, folder, *steps):
    """In the steps, the first flowgraph is `top` and the last is `far`."""
    tops = [(compiled(flowgraph, folder), given) for flowgraph, given in parameters.items()]
    done = python("-c", RUN_UNTIL, tops, *steps, cwd=folder)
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


# For each link: what counts its progress, how much of that is enough, and a sign of an overflow.
LINKS = {
    "packet": ("top.receiver.counts()['delivered']", 5, "top.receiver.counts()['overflow'] > 0"),
    "stream": ("top.meter.bits()", 1e5, "top.meter.gaps() > 0"),
}
SAMPLES = "top.usrp_source.nitems_written(0)"
LATER = (f"(then := {SAMPLES})", f"{SAMPLES} > then + 6e4")  # more than all buffers hold


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("ends", [("loopback",), ("rx", "tx")], ids="-".join)
def test_those_for_usrps_go_on_after_an_overflow_and_a_retune(link, ends, tmp_path):
    air = new_air("doppler=2,buffer=0.5,latency=0.2,overflow_every=50000")
    parameters = {
        EXAMPLES[f"usrp_{link}_{end}"]: {"device": f"{air},ppm={place}", "samp_rate": 1e5}
        for place, end in enumerate(ends)
    }
    progress, enough, overflowed = LINKS[link]
    mark, goes_on = f"(mark := {progress})", f"{progress} > mark + {enough}"
    steps = [mark, goes_on, overflowed, LOCKED, "top.set_freq(2.4e9)", *LATER, mark]
    if len(ends) == 2:
        steps += [*LATER, f"{progress} == mark", "far.set_freq(2.4e9)"]
    steps += [
        goes_on,
        "top.usrp_source.get_center_freq() == far.usrp_sink.get_center_freq() == 2.4e9",
    ]
    if link == "stream":
        steps += ["float(top.ber_label) < 0.01"]
    run_together(parameters, tmp_path, *steps)


@pytest.mark.parametrize("names", [("antennas_loopback",), ("antennas_rx", "packet_tx")], ids=str)
def test_those_for_a_b210_use_both_channels_and_retune_them(names, tmp_path):
    air = new_air("doppler=2,buffer=0.5,latency=0.2,overflow_every=50000")
    parameters = {EXAMPLES[f"usrp_{name}"]: {"device": air, "samp_rate": 1e5} for name in names}
    progress, enough, _ = LINKS["packet"]
    mark, goes_on = f"(mark := {progress})", f"{progress} > mark + {enough}"
    both = "top.monitor.widget().antenna_label.text().count(' dB') == 2"
    tuned = "top.usrp_source.get_center_freq(0) == top.usrp_source.get_center_freq(1) == 2.4e9"
    retune = ("top.set_freq(2.4e9)", "far.set_freq(2.4e9)", *LATER, tuned)
    run_together(parameters, tmp_path, mark, goes_on, *retune, mark, goes_on, both)


def test_every_usrp_example_is_among_those():
    ends = ("loopback", "rx", "tx")
    names = {name for name in EXAMPLES if name.startswith("usrp")}
    b210 = {"usrp_antennas_loopback", "usrp_antennas_rx"}
    assert names == b210 | {f"usrp_{link}_{end}" for link in LINKS for end in ends}


@pytest.mark.parametrize("name", [name for name in EXAMPLES if re.match("usrp.*(tx|back)", name)])
def test_a_real_radio_does_not_transmit_unasked(name):
    blocks = {each["name"]: each for each in yaml.safe_load(EXAMPLES[name].read_text())["blocks"]}
    assert eval(blocks["transmit"]["parameters"]["value"], {"device": "type=b200"}) is False
    wires = yaml.safe_load(EXAMPLES[name].read_text())["connections"]
    switches = [blocks[wire[2]] for wire in wires if wire[0] == "conditioner"]
    assert switches and all(each["parameters"]["mute"] == "not transmit" for each in switches)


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
