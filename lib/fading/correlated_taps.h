// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fading/tap_process.h"

namespace gr::chantrack {

/// Fading gains of unit power for antennas x transmitters x paths. The links are correlated by the
/// Kronecker model, and the paths are independent.
std::unique_ptr<TapProcess> make_correlated_taps(const FadingConfig& config);

} // namespace gr::chantrack
