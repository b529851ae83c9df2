// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/track_gains.h>
#include <gnuradio/sync_block.h>

// Estimators for single-carrier links.

namespace gr::chantrack {

/// Vectors of noisy gains to filtered and, optionally, predicted ones.
class CHANTRACK_API gain_tracker : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<gain_tracker>;
    static sptr make(const GainConfig& config);
};

/// Vectors x and samples y to the estimate of h after each and, optionally, its variances.
class CHANTRACK_API sequential_ls : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<sequential_ls>;
    static sptr make(int taps, double noise_var, double forgetting);
};

} // namespace gr::chantrack
