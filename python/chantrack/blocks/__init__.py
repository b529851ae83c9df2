# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python face of the blocks. Users take them from `gnuradio.chantrack`."""
