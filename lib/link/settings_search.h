// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <gnuradio/chantrack/packet_format.h>

#include <string>

namespace gr::chantrack {

/// Tries other settings for the scrambler, the code and the constellations on packets whose sync
/// words are right. If a packet then passes its CRC, says in plain words which settings differ.
std::string find_other_settings(const std::vector<cfloat>& samples, const PacketFormat& format,
                                double max_offset);

} // namespace gr::chantrack
