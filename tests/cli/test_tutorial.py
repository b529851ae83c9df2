# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the tutorial as a reader would."""

import csv
import re
import runpy
from pathlib import Path

from gnuradio.chantrack.sounding import Sounding
from support.streams import ROOT

PAGE = (ROOT / "docs/tutorial.md").read_text()


def test_it_leads_from_the_demo_to_a_comparison(call, capsys):
    files = re.findall(r"as `(\w+\.py)`:\s+```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(files) == PAGE.count("```python")
    for name, code in files:
        Path(name).write_text(code)
    printed = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        program, arguments = line.split(" ", 1)
        if program == "python3":
            runpy.run_path(arguments)
            printed[arguments] = capsys.readouterr().out
        else:
            printed[arguments.split()[0]] = call(arguments)

    # The thesis's Kalman filter, for which link_headless.grc reads the same from an error_meter.
    assert "channel NMSE (dB)" in printed["demo"]
    assert -31 < float(re.search(r"\| kalman .*\| (-[\d.]+) ", printed["demo"])[1]) < -24
    delivered = int(printed["link.py"].split()[0])
    assert delivered > 95 and f"{delivered} packets" in printed["rx"]
    assert Path("sounding/channel.png").exists() and Path("comparison/compare.png").exists()
    assert (Sounding("sounding").delays * 500e3).round().tolist() == [0, 1, 2, 3]
    with Path("comparison/results.csv").open() as file:
        mine, kalman, auto = (float(row["delivered"]) for row in list(csv.DictReader(file))[:3])
    assert 0.3 < mine < 0.9 < min(kalman, auto)
