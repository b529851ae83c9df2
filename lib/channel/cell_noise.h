// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/noise_meter.h"
#include "channel/noise_profile.h"
#include "detect/cells.h"

namespace gr::chantrack {

/// Learns the noise from how cells differ from their cavities: its usual variance, that of a symbol
/// that stands out, and a factor for each carrier.
class CellNoise
{
public:
    /// What one symbol shows.
    struct Sample {
        double variance = 0;
        int freedom = 0;   ///< complex degrees; 0 if it shows nothing
        double weight = 0; ///< beside that of other samples with the same usual noise
    };

    /// No variance is under `least`.
    CellNoise(const Band& band, double least) : d_band(band), d_least(least), d_profile(band) {}

    /// The cells must have been through a CellDetector.
    Sample measure(const Cells& cells, bool known_only) const;

    /// Starts from some symbols, of which a few may be outliers. What is `told` overrides them.
    void restart(std::vector<Sample> samples, std::optional<double> told);
    void add(const Cells& cells, Sample sample);

    double usual() const { return std::max(d_meter.value(), d_least); }
    /// usual(), or the sample's own variance if chance cannot explain it.
    double of_symbol(Sample sample) const;
    const NoiseProfile& profile() const { return d_profile; }

private:
    const Band& d_band;
    double d_least;
    NoiseMeter d_meter;
    NoiseProfile d_profile;
};

} // namespace gr::chantrack
