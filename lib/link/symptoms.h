// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <optional>
#include <vector>

// What can be told of samples that no receiver has made sense of.

namespace gr::chantrack {

/// Whether they sit on a converter's limit.
bool is_clipped(const cfloat* samples, std::int64_t count);

/// Whether their power comes and goes by more than noise's does, over runs of `run_len` samples.
bool has_bursts(const std::vector<cfloat>& samples, int run_len);

/// The lag at which they repeat, as the prefix of any OFDM signal does its symbol's end. That is
/// the sender's FFT length at the receiver's sample rate. Echoes up to `cp_len` do not count.
std::optional<double> prefix_lag(const std::vector<cfloat>& samples, int fft_len, int cp_len);

} // namespace gr::chantrack
