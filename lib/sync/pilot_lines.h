// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/ofdm_format.h>

namespace gr::chantrack {

/// Whether a carrier offset, in spacings, puts a spectral line of the format's pilots on DC.
/// Such a line is as steady as DC, and nothing in the samples tells the two apart.
bool has_pilot_line_on_dc(const OfdmFormat& format, double offset);

} // namespace gr::chantrack
