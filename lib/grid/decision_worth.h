// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/kernels.h"

namespace gr::chantrack {

/// What an unknown point tells of its carrier's channel, as a share of what a known point would:
/// the ratio of their Fisher informations.
///
/// As the points blur together, the received power still shows the channel's magnitude long after
/// its phase is lost. QPSK at 0 dB keeps 73 % of the one and 10 % of the other.
simd::Worth decision_worth(const simd::Points& points, float mean_power);

} // namespace gr::chantrack
