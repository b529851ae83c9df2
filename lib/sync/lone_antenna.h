// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antennas.h"
#include "grid/band.h"

#include <optional>

namespace gr::chantrack {

/// The only antenna that is of use for a packet, if there is just one: the others show neither the
/// signal, in its prefixes, nor anything else that this one hears. `samples` start with a symbol.
std::optional<int> lone_antenna(const Band& band, const PerAntenna<const cfloat*>& samples,
                                int antennas, int length);

} // namespace gr::chantrack
