# SPDX-License-Identifier: GPL-3.0-or-later
import shlex

import pytest
from gnuradio import gr
from gnuradio.chantrack import cli


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, which is much quicker. It gives what was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)

    def call(text, status=0):
        assert cli.main(shlex.split(text)) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    logs = gr.logging()
    level = logs.default_level()
    yield call
    logs.set_default_level(level)  # some commands lower it
