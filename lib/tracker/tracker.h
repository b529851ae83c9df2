// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/noise_profile.h"
#include "detect/estimate.h"
#include "grid/symbol_plan.h"

#include <gnuradio/chantrack/track.h>

#include <memory>

namespace gr::chantrack {

/// Estimates the channel of one OFDM symbol after another. Every estimator is one of these.
class Tracker
{
public:
    virtual ~Tracker() = default;

    /// The next symbol opens a frame, and its channel may be a new one. Call flush() first.
    virtual void restart() = 0;
    /// Takes a symbol with its prefix; of several antennas, a sample of each in turn. All estimates
    /// that are ready must have been popped.
    virtual void push(const cfloat* symbol, const SymbolPlan& plan) = 0;
    /// The oldest estimate that is ready, or null. It is valid until the next push.
    virtual const Estimate* pop() = 0;
    /// Makes every estimate ready without waiting for later symbols.
    virtual void flush() {}
    /// Samples by which the caller must cut the next symbol later, to follow the sender's clock.
    virtual int take_slip() { return 0; }
    virtual TrackerStatus status() const = 0;
    /// Null from an estimator that takes the noise as even.
    virtual const NoiseProfile* noise_profile() const { return nullptr; }
    /// The delay up to which it has found echoes past the prefix.
    virtual std::optional<double> late_echo() const { return std::nullopt; }
};

/// Packets are short and may come from several senders, and those that fail get a second pass.
enum class Frames { stream, packets };

/// Throws std::invalid_argument if the configuration is wrong or does not suit the band.
std::unique_ptr<Tracker> make_tracker(const Band& band, const TrackerConfig& config, Frames frames);

/// How many taps a configuration says that the channel has; 0 if it does not say.
int tap_count(const TrackerConfig& config);
/// Where a synchroniser should put the middle of the paths.
double middle_delay(const Band& band, const TrackerConfig& config);

/// The one with the highest SNR; 0 if there are none.
inline std::size_t best_antenna(const std::vector<AntennaStatus>& all)
{
    const auto weaker = [](const auto& a, const auto& b) { return a.snr_db < b.snr_db; };
    return std::max_element(all.begin(), all.end(), weaker) - all.begin();
}

/// A tracker's SNR is that of a point of magnitude 1. Users are given that of the data.
inline TrackerStatus with_data_power(TrackerStatus status, double power)
{
    status.snr_db += decibels(power);
    for (AntennaStatus& antenna : status.antennas)
        antenna.snr_db += decibels(power);
    return status;
}

inline TrackerStatus with_data_power(TrackerStatus status, const Constellation& points)
{
    return with_data_power(std::move(status), points.mean_power());
}

} // namespace gr::chantrack
