// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/parameter_filter.h"
#include "filters/tap_filter.h"

#include <numeric>

namespace gr::chantrack {
namespace {

class ThesisDualFilter final : public TapFilter
{
public:
    explicit ThesisDualFilter(const ArFilterConfig& config)
        : d_config(config),
          d_filter(config.taps, config.model.order()),
          d_parameters(config.taps, config.model, 0, true),
          d_taps(config.taps),
          d_measurements(config.taps)
    {
    }

    void restart(double level) override
    {
        level /= d_config.taps;
        const bool same_signal =
            level < level_jump * d_power.value() && d_power.value() < level_jump * level;
        if (same_signal) {
            d_parameters.start(d_filter, tap_power());
        } else {
            d_power.reset(level, 1);
            d_parameters = ParameterFilter(d_config.taps, d_config.model,
                                           LearnedVariance::first_share * tap_power(), true);
            d_parameters.start(d_filter);
        }
        std::fill(d_taps.begin(), d_taps.end(), cdouble());
    }

    void predict() override
    {
        d_parameters.predict(d_filter);
        // Coefficients that are still 0 predict nothing to decide by, so the taps are then held.
        if (model()->ar()[0] != 0)
            std::copy_n(d_filter.taps(), d_config.taps, d_taps.begin());
    }

    void update(const Evidence& /*evidence*/, const Measurements& measurements,
                double noise_var) override
    {
        d_measurements = measurements; // moved from around taps() to around the filter's own
        for (int i = 0; i < d_config.taps; ++i)
            for (int j = i; j < d_config.taps; ++j)
                d_measurements.values[i] +=
                    times(measurements.rows[i][j], d_taps[j] - d_filter.taps()[j]);
        d_parameters.update(d_filter, d_measurements, noise_var, d_config.gamma * tap_power());
        std::copy_n(d_filter.taps(), d_config.taps, d_taps.begin());
        double sum = 0;
        for (const cdouble tap : d_taps)
            sum += power(tap);
        d_power.add(sum / d_config.taps);
    }

    const cdouble* taps() const override { return d_taps.data(); }

    double error() const override
    {
        double sum = 0;
        for (int tap = 0; tap < d_config.taps; ++tap)
            sum += d_filter.variance(tap);
        return sum;
    }

    const ArModel* model() const override { return &d_parameters.model(); }
    double drive_var() const override { return d_parameters.drive_var() * d_config.taps; }

private:
    /// A ratio of powers, 15 dB, beyond which a new start is taken for another signal.
    static constexpr double level_jump = 30;
    static constexpr double power_memory = 500; // symbols

    double tap_power() const
    {
        const auto& told = d_config.powers;
        return told.empty() ? d_power.value()
                            : std::accumulate(told.begin(), told.end(), 0.0) / d_config.taps;
    }

    ArFilterConfig d_config;
    StateFilter d_filter;
    ParameterFilter d_parameters;
    RunningMean d_power{power_memory}; // of a tap
    std::vector<cdouble> d_taps;
    Measurements d_measurements;
};

} // namespace

std::unique_ptr<TapFilter> make_thesis_dual_filter(const ArFilterConfig& config)
{
    return std::make_unique<ThesisDualFilter>(config);
}

} // namespace gr::chantrack
