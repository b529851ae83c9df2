// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/wanted_signal.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

/// Most receivers' filters pass this share of the sample rate.
constexpr double usual_occupancy = 0.8;
/// The pilots of a signal that is not described: the standards boost theirs by 3 dB at most.
constexpr double usual_boost = 2;
/// Fewer samples would give too few cells for a median, and more a latency of seconds.
constexpr int least_resolution = 32, most_resolution = 4096;
/// A line over its mean power, for the peaks of the channel and the error of a measurement.
constexpr double line_margin = 3.5;

} // namespace

WantedSignal::WantedSignal(const CleanerConfig& config)
    : fft_len(config.fft_len),
      symbol_len(0),
      occupancy(config.bandwidth ? *config.bandwidth / config.samp_rate : usual_occupancy),
      reach(0.5),
      steady_power(usual_boost)
{
    require_range("fft_len", fft_len, 2, OfdmFormat::max_fft_len);
    require_range("cp_len", config.cp_len, 0, OfdmFormat::max_fft_len);
    require_positive("samp_rate", config.samp_rate);
    require(occupancy > 0 && occupancy <= 1, "bandwidth is ", config.bandwidth.value_or(0),
            ", but must be above 0 and at most the samp_rate of ", config.samp_rate);
    symbol_len = fft_len + config.cp_len;
}

WantedSignal::WantedSignal(const Band& band, double max_offset, double pilot_boost)
    : fft_len(band.fft_len()),
      symbol_len(band.symbol_len()),
      occupancy(1.0 * band.active() / fft_len),
      reach((std::max(-band.first(), band.first() + band.span()) + max_offset + 1) / fft_len),
      steady_power(std::max(pilot_boost, 1.0))
{
}

int WantedSignal::resolution() const
{
    return std::clamp(2 << std::ilogb(std::max(fft_len - 1, 1)), least_resolution, most_resolution);
}

double WantedSignal::line_share() const
{
    return line_margin * steady_power / (occupancy * fft_len);
}

double pilot_boost(const SymbolRows& pilot_symbols, double data_power)
{
    double most = 0;
    for (const auto& row : pilot_symbols)
        for (const cfloat pilot : row)
            most = std::max<double>(most, power(pilot));
    return most / data_power;
}

} // namespace gr::chantrack
