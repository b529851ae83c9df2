# SPDX-License-Identifier: GPL-3.0-or-later
"""What the `chantrack` command measures and draws."""
