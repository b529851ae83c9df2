// SPDX-License-Identifier: GPL-3.0-or-later
// The baselines that have no model of the taps' motion.

#include "filters/tap_filter.h"

namespace gr::chantrack {
namespace {

class RlsFilter : public TapFilter
{
public:
    RlsFilter(int taps, double step)
        : d_taps(taps),
          d_step(step),
          d_change(taps),
          d_sum(taps),
          d_factors(taps)
    {
    }

    void restart(double level) override
    {
        std::fill(d_taps.begin(), d_taps.end(), cdouble());
        d_sum.gram.clear();
        d_error = d_level = level;
    }

    void predict() override {}

    void update(const Evidence& evidence, const Measurements& /*measurements*/,
                double noise_var) override
    {
        // The present taps solve the older blocks, so only the newest has a gradient.
        const int taps = evidence.taps;
        d_sum.gradient = evidence.gradient;
        for (int i = 0; i < taps; ++i) {
            for (int j = i; j < taps; ++j)
                d_sum.gram[i][j] = (1 - d_step) * d_sum.gram[i][j] + evidence.gram[i][j];
            // Guard bands leave directions unobserved, in which plain least squares runs away.
            d_sum.gram[i][i] += d_step * noise_var / d_level;
        }
        d_factors.factor(d_sum);
        d_factors.solve(d_change);
        d_error = 0;
        for (int i = 0; i < taps; ++i) {
            d_taps[i] += d_change[i];
            d_error += noise_var / d_sum.gram[i][i].real();
        }
    }

    const cdouble* taps() const override { return d_taps.data(); }
    double error() const override { return d_error; }

protected:
    std::vector<cdouble> d_taps;
    double d_step;
    double d_error = 0;

private:
    double d_level = 1;
    std::vector<cdouble> d_change;
    Evidence d_sum;
    Measurements d_factors;
};

/// Starts from least squares, since a short training is too short for LMS to converge.
class LmsFilter final : public RlsFilter
{
public:
    using RlsFilter::RlsFilter;

    void restart(double level) override
    {
        RlsFilter::restart(level);
        d_started = false;
    }

    void update(const Evidence& evidence, const Measurements& measurements,
                double noise_var) override
    {
        if (!d_started) {
            RlsFilter::update(evidence, measurements, noise_var);
            d_started = true;
            return;
        }
        double weight = 0;
        for (int i = 0; i < evidence.taps; ++i)
            weight += evidence.gram[i][i].real() / evidence.taps;
        if (weight == 0)
            return;
        for (int i = 0; i < evidence.taps; ++i)
            d_taps[i] += d_step * evidence.gradient[i] / weight;
        d_error = evidence.taps * noise_var / weight * d_step / (2 - d_step);
    }

private:
    bool d_started = false;
};

} // namespace

std::unique_ptr<TapFilter> make_rls_filter(int taps, double step)
{
    return std::make_unique<RlsFilter>(taps, step);
}

std::unique_ptr<TapFilter> make_lms_filter(int taps, double step)
{
    return std::make_unique<LmsFilter>(taps, step);
}

} // namespace gr::chantrack
