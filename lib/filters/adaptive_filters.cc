// SPDX-License-Identifier: GPL-3.0-or-later
// The baselines that have no statistical model of the taps. They predict along a straight line.

#include "filters/alpha_beta.h"
#include "filters/tap_filter.h"

namespace gr::chantrack {
namespace {

/// With `predict`, it is of second order: a share of each correction goes into a slope.
class RlsFilter : public TapFilter
{
public:
    RlsFilter(int taps, double step, bool predict)
        : d_taps(taps),
          d_change(taps),
          d_step(step),
          d_slope_share(predict ? beta_for(step) / step : 0),
          d_slope(taps),
          d_sum(taps),
          d_factors(taps)
    {
    }

    void restart(double level) override
    {
        std::fill(d_taps.begin(), d_taps.end(), cdouble());
        std::fill(d_slope.begin(), d_slope.end(), cdouble());
        d_sum.gram.clear();
        d_error = d_level = level;
        d_started = false;
    }

    void predict() override
    {
        for (std::size_t i = 0; i < d_taps.size(); ++i)
            d_taps[i] += d_slope[i];
    }

    void update(const Evidence& evidence, const Measurements& /*measurements*/,
                double noise_var) override
    {
        find_change(evidence, noise_var);
        for (int i = 0; i < evidence.taps; ++i) {
            d_taps[i] += d_change[i];
            d_slope[i] += d_started ? d_slope_share * d_change[i] : 0;
        }
        d_started = true;
    }

    const cdouble* taps() const override { return d_taps.data(); }
    double error() const override { return d_error; }

protected:
    /// Sets d_change and d_error.
    virtual void find_change(const Evidence& evidence, double noise_var)
    {
        // The present taps solve the older blocks, so only the newest has a gradient.
        const int taps = evidence.taps;
        d_sum.gradient = evidence.gradient;
        d_error = 0;
        for (int i = 0; i < taps; ++i) {
            for (int j = i; j < taps; ++j)
                d_sum.gram[i][j] = (1 - d_step) * d_sum.gram[i][j] + evidence.gram[i][j];
            // Guard bands leave directions unobserved, in which plain least squares runs away.
            d_sum.gram[i][i] += d_step * noise_var / d_level;
            d_error += noise_var / d_sum.gram[i][i].real();
        }
        d_factors.factor(d_sum);
        d_factors.solve(d_change);
    }

    std::vector<cdouble> d_taps, d_change;
    double d_step;
    double d_error = 0;
    bool d_started = false;

private:
    double d_slope_share, d_level = 1;
    std::vector<cdouble> d_slope;
    Evidence d_sum;
    Measurements d_factors;
};

/// Starts from least squares, since a short training is too short for LMS to converge.
class LmsFilter final : public RlsFilter
{
    using RlsFilter::RlsFilter;

    void find_change(const Evidence& evidence, double noise_var) override
    {
        double weight = 0;
        for (int i = 0; i < evidence.taps; ++i)
            weight += evidence.gram[i][i].real() / evidence.taps;
        if (!d_started || weight == 0) {
            RlsFilter::find_change(evidence, noise_var);
            return;
        }
        for (int i = 0; i < evidence.taps; ++i)
            d_change[i] = d_step * evidence.gradient[i] / weight;
        d_error = evidence.taps * noise_var / weight * d_step / (2 - d_step);
    }
};

/// Each estimate rests on one block. Only the prediction has a memory.
class LsFilter final : public RlsFilter
{
public:
    explicit LsFilter(int taps) : RlsFilter(taps, 1, false), d_predictor(taps) {}

    void restart(double level) override
    {
        RlsFilter::restart(level);
        d_predictor.restart();
    }

    void predict() override { d_taps = d_predictor.predict(); }

    void update(const Evidence& evidence, const Measurements& measurements,
                double noise_var) override
    {
        RlsFilter::update(evidence, measurements, noise_var);
        d_predictor.update(d_taps, &measurements);
    }

private:
    AlphaBetaPredictor d_predictor;
};

} // namespace

std::unique_ptr<TapFilter> make_ls_filter(int taps, bool predict)
{
    if (predict)
        return std::make_unique<LsFilter>(taps);
    return make_rls_filter(taps, 1, false);
}

std::unique_ptr<TapFilter> make_rls_filter(int taps, double step, bool predict)
{
    return std::make_unique<RlsFilter>(taps, step, predict);
}

std::unique_ptr<TapFilter> make_lms_filter(int taps, double step, bool predict)
{
    return std::make_unique<LmsFilter>(taps, step, predict);
}

} // namespace gr::chantrack
