# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the kinds of recording that people have, and writes SigMF."""
