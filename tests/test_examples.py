# SPDX-License-Identifier: GPL-3.0-or-later
"""Every flowgraph compiles and runs. Those for USRPs run on the virtual radio."""

import itertools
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
DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.yml"))
}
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
FITS = "top.top_widget.size() == top.top_scroll.size()"  # with no scroll bar
TEXTS = "[label.text() for label in top.findChildren(QtWidgets.QLabel)]"
STEPS = {
    "first_link": (
        "top.receiver.counts()['delivered'] > 20 > top.receiver.counts()['crc']",
        LOCKED,
    ),
    "kalman_hinf": (
        "top.kalman_meter.bits() > 3e4",
        "abs(top.kalman_meter.nmse_db() - top.hinf_meter.nmse_db()) < 1",
        "top.hinf_meter.nmse_db() < -20",
        "top.set_told_doppler(30)",
        "top.set_gamma_db(-10)",
        "top.kalman_meter.nmse_db() - 1.5 > top.hinf_meter.nmse_db() > -27",
    ),
    "link": (
        "top.meter.bits() > 1e6 and top.meter.ber() < 0.02",
        "top.set_estimator('kalman')",  # on the prefix, though the first estimator was not
        "top.tracker._options['observe'] == 'cp'",
        "top.set_estimator('auto')",
        "top.set_doppler(20)",
        "top.set_snr_db(0)",
        "top.meter.ber() > 0.1",
        LOCKED,
    ),
    "showcase": (
        "top.our_meter.sent() > 150",
        "top.our_meter.share() > 0.5 > 2 * top.stock_meter.share()",
        f"sum(text.endswith(' %') for text in {TEXTS}) == 2",
        "top.set_speed(0)",
        f"'Doppler 0 Hz' in str({TEXTS})",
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
        "top.two_meter.sent() > 40",
        "top.two_meter.share() > 0.6 > top.one_meter.share()",
        "top.set_snr_db(35)",
        "top.set_level(-10)",
        "(mark := top.two_meter.delivered())",
        "top.two_meter.delivered() > mark + 30",
        "'antenna 1' in top.two_monitor.widget().antenna_label.text()",
    ),
    "dvbt": ("top.their_meter.bits() > 1e6 and top.our_meter.ber() < top.their_meter.ber() < 0.1",),
}


def compile_into(folder, *flowgraphs):
    done = python(shutil.which("grcc"), "--output", folder, *flowgraphs, env=os.environ | GRC)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """A folder with all examples compiled. Most of grcc's time is its start."""
    folder = tmp_path_factory.mktemp("examples")
    compile_into(folder, *EXAMPLES.values())
    return folder


def run_until(flowgraph, folder, *steps):
    compile_into(folder, flowgraph)
    run_together({flowgraph.stem: {}}, folder, *steps)


def run_together(parameters, folder, *steps):
    """In the steps, the first flowgraph is `top` and the last is `far`."""
    done = python("-c", RUN_UNTIL, list(parameters.items()), *steps, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "packet_headerparser_b :info" not in done.stdout + done.stderr


@pytest.mark.parametrize("name", STEPS)
def test_those_with_a_window(name, scripts):
    run_together(
        {name: {}},
        scripts,
        *STEPS[name],
        "top.geometry().width() > 700",
        "top.resize(1280, 720)",
        FITS,
    )


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("link_headless", [(0.0024, 0.012), (-31, -24)]),
        ("single_carrier", [(0.0036, 0.018), (0.001, 0.005)]),
    ],
)
def test_those_without(name, ranges, scripts):
    output = python(f"{name}.py", cwd=scripts, check=True).stdout
    figures = [float(text) for text in re.findall(r"(?:rate|error|NMSE) (-?[\d.]+)", output)]
    assert all(low < figure < high for figure, (low, high) in zip(figures, ranges, strict=True))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_says_what_it_shows_and_what_to_try_and_is_in_the_manual(name):
    comment = yaml.safe_load(EXAMPLES[name].read_text())["options"]["parameters"]["comment"]
    shows, advice = comment.split("\nTry: ")
    assert len(shows) > 40 and len(advice) > 20
    listed = re.findall(r"`([\w*]+\.grc)`", (ROOT / "docs/getting-started.md").read_text())
    assert any(map(EXAMPLES[name].match, listed))


# For each link: what counts its progress, how much of that is enough, and a sign of an overflow.
LINKS = {
    "packet": ("top.receiver.counts()['delivered']", 5, "top.receiver.counts()['overflow'] > 0"),
    "stream": ("top.meter.bits()", 1e5, "top.meter.gaps() > 0"),
}
SAMPLES = "top.usrp_source.nitems_written(0)"
LATER = (f"(then := {SAMPLES})", f"{SAMPLES} > then + 6e4")  # more than all buffers hold


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("ends", [("loopback",), ("rx", "tx")], ids="-".join)
def test_those_for_usrps_go_on_after_an_overflow_and_a_retune(link, ends, scripts):
    air = new_air("doppler=2,buffer=0.5,latency=0.2,overflow_every=50000")
    parameters = {
        f"usrp_{link}_{end}": {"device": f"{air},ppm={place}", "samp_rate": 1e5}
        for place, end in enumerate(ends)
    }
    progress, enough, overflowed = LINKS[link]
    mark, goes_on = f"(mark := {progress})", f"{progress} > mark + {enough}"
    steps = [mark, goes_on, overflowed, LOCKED, "top.set_freq_mhz(2400)", *LATER, mark]
    if len(ends) == 2:
        steps += [*LATER, f"{progress} == mark", "far.set_freq_mhz(2400)"]
    steps += [
        goes_on,
        "top.usrp_source.get_center_freq() == far.usrp_sink.get_center_freq() == 2.4e9",
    ]
    if link == "stream":
        steps += ["float(top.ber_label) < 0.01"]
    run_together(parameters, scripts, *steps)


@pytest.mark.parametrize("names", [("antennas_loopback",), ("antennas_rx", "packet_tx")], ids=str)
def test_those_for_a_b210_use_both_channels_and_retune_them(names, scripts):
    air = new_air("doppler=2,buffer=0.5,latency=0.2,overflow_every=50000")
    parameters = {f"usrp_{name}": {"device": air, "samp_rate": 1e5} for name in names}
    progress, enough, _ = LINKS["packet"]
    mark, goes_on = f"(mark := {progress})", f"{progress} > mark + {enough}"
    both = "top.monitor.widget().antenna_label.text().count(' dB') == 2"
    tuned = "top.usrp_source.get_center_freq(0) == top.usrp_source.get_center_freq(1) == 2.4e9"
    retune = ("top.set_freq_mhz(2400)", "far.set_freq_mhz(2400)", *LATER, tuned)
    run_together(parameters, scripts, mark, goes_on, *retune, mark, goes_on, both)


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


def test_the_continuous_link_takes_the_antenna_options(tmp_path):
    fmt = {"fft_len": 64, "data_carriers": "range(1, 25)", "transmission": "streams"}
    two, three = {"transmitters": 2}, {"antennas": 3}
    chain = [  # each block, its parameters, and the ports that it feeds the next with
        ("pattern_source", {}, 1),
        ("ofdm_modulator", {}, 2),
        ("cp_insert", {}, 2),
        ("tx_conditioner", two | {"length_tag_key": '""'}, 2),
        ("fading_channel", two | three | {"noise_var": 1e-5, "correlation": "(0, 0.2)"}, 3),
        ("simulated_radio", three | {"gain_db": "[-9, -20, -6]"}, 3),
        ("frame_sync", three, 3),
        ("channel_estimator", three, 3),
        ("one_tap_equalizer", {}, 2),
        ("soft_demapper", {}, 1),
        ("pattern_meter", {}, 0),
    ]
    made = {"fmt": ("chantrack_ofdm_format", fmt), "samp_rate": ("variable", {"value": 1e6})}
    made |= {name: (f"chantrack_{name}", given) for name, given, _ in chain}
    made["second_prefix"] = made["cp_insert"]
    wires = [
        [
            each
            for name in (a, b)
            for each in (
                ("second_prefix", "0") if (name, port) == ("cp_insert", 1) else (name, str(port))
            )
        ]
        for (a, _, count), (b, _, _) in itertools.pairwise(chain)
        for port in range(count)
    ]
    flowgraph = yaml.safe_load(EXAMPLES["antennas"].read_text()) | {"connections": wires}
    flowgraph["blocks"] = [
        {
            "name": name,
            "id": kind,
            "parameters": {k: str(v) for k, v in given.items()},
            "states": {},
        }
        for name, (kind, given) in made.items()
    ]
    (tmp_path / "antennas.grc").write_text(yaml.safe_dump(flowgraph))
    done = "top.pattern_meter.bits() > 5e4 and top.pattern_meter.ber() < 1e-3"
    run_until(tmp_path / "antennas.grc", tmp_path, done)


def test_every_block_has_a_definition():
    blocks = {
        name
        for name in chantrack.__all__
        if name.islower() and isinstance(getattr(chantrack, name), type)
    }
    assert set(DEFINITIONS) == {
        f"chantrack_{name}" for name in blocks | {"ofdm_format", "resource_grid"}
    }


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_help_explains_each_field_under_its_label(name):
    """GRC sets a line in bold that is not indented and ends in a colon."""
    about, *rest = re.split(r"^(\S.*):\n", DEFINITIONS[name]["documentation"], flags=re.MULTILINE)
    explained = {label for heading in rest[::2] for label in heading.split(", ")}
    labels = {each["label"].split(" (")[0] for each in DEFINITIONS[name].get("parameters", ())}
    assert explained == labels
    assert len(about) > 40 and all(len(text) > 15 for text in rest[1::2])


@pytest.mark.parametrize(
    ("layout", "text"),
    [
        (chantrack.OfdmFormat(), "QPSK, FFT 128+16"),
        (chantrack.OfdmFormat(2048, 144, "qam256", data_len=None), "256-QAM, FFT 2048+144"),
        (chantrack.OfdmFormat(constellation=[1, 3]), "2 points, FFT 128+16"),
        (chantrack.layouts.lte_downlink(0, 6), "grid, FFT 128+9/10"),
    ],
)
def test_a_format_reads_well_on_a_block(layout, text):
    assert str(layout) == text and len(f"Format{text}") <= 27  # where GRC cuts
    assert "None" not in repr(layout)
