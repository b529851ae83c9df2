// SPDX-License-Identifier: GPL-3.0-or-later
// The baselines that have no statistical model of the taps. They predict along a straight line.

#include "filters/alpha_beta.h"
#include "filters/tap_filter.h"

namespace gr::chantrack {
namespace {

/// Blocks over which a filter with a slope is compared with one without.
constexpr double memory = 32;

/// With `predict`, a filter of second order runs beside the plain one: a share of each correction
/// goes into a slope. That adds noise, so it is followed only while it predicts better.
class RlsFilter : public TapFilter
{
public:
    RlsFilter(int taps, double step, bool predict)
        : d_taps(taps),
          d_change(taps),
          d_step(step),
          d_gradient(taps),
          d_sum(taps),
          d_factors(taps)
    {
        if (predict) // the first is followed until there are errors to compare
            d_tracks.push_back({beta_for(step) / step, d_taps, d_taps});
        d_tracks.push_back({0, d_taps, d_taps});
    }

    void restart(double level) override
    {
        std::fill(d_taps.begin(), d_taps.end(), cdouble());
        for (Track& track : d_tracks)
            track.taps = track.slope = d_taps;
        d_sum.gram.clear();
        d_error = d_level = level;
        d_started = false;
    }

    void predict() override
    {
        for (Track& track : d_tracks)
            for (std::size_t i = 0; i < d_taps.size(); ++i)
                track.taps[i] += track.slope[i];
        follow_best();
    }

    void update(const Evidence& evidence, const Measurements& /*measurements*/,
                double noise_var) override
    {
        weigh(evidence, noise_var);
        for (Track& track : d_tracks) {
            const double misfit = recentre(evidence, track.taps) / noise_var;
            if (std::isfinite(misfit))
                track.misfit += (misfit - track.misfit) / memory;
            find_change(d_gradient);
            for (int i = 0; i < evidence.taps; ++i) {
                track.taps[i] += d_change[i];
                track.slope[i] += d_started ? track.slope_share * d_change[i] : 0;
            }
        }
        follow_best();
        d_started = true;
    }

    const cdouble* taps() const override { return d_taps.data(); }
    double error() const override { return d_error; }

protected:
    /// Takes the block's gram, and sets d_error.
    virtual void weigh(const Evidence& evidence, double noise_var)
    {
        d_error = 0;
        for (int i = 0; i < evidence.taps; ++i) {
            for (int j = i; j < evidence.taps; ++j)
                d_sum.gram[i][j] = (1 - d_step) * d_sum.gram[i][j] + evidence.gram[i][j];
            // Guard bands leave directions unobserved, in which plain least squares runs away.
            d_sum.gram[i][i] += d_step * noise_var / d_level;
            d_error += noise_var / d_sum.gram[i][i].real();
        }
        d_factors.factor(d_sum);
    }

    /// Sets d_change. The present taps solve the older blocks, so only the newest has a gradient.
    virtual void find_change(const std::vector<cdouble>& gradient)
    {
        d_factors.set_gradient(gradient);
        d_factors.solve(d_change);
    }

    std::vector<cdouble> d_taps, d_change;
    double d_step;
    double d_error = 0;
    bool d_started = false;

private:
    struct Track {
        double slope_share;
        std::vector<cdouble> taps, slope;
        double misfit = 0; // of its predictions beyond those followed, in nats a block
    };

    /// Sets d_gradient to the evidence's around `taps`, and returns how much more energy is left.
    double recentre(const Evidence& evidence, const std::vector<cdouble>& taps)
    {
        d_gradient = evidence.gradient;
        if (taps == d_taps)
            return 0;
        double more = 0;
        for (int i = 0; i < evidence.taps; ++i) {
            for (int j = 0; j < evidence.taps; ++j)
                d_gradient[i] -= times(j < i ? std::conj(evidence.gram[j][i]) : evidence.gram[i][j],
                                       taps[j] - d_taps[j]);
            more -=
                times(std::conj(taps[i] - d_taps[i]), evidence.gradient[i] + d_gradient[i]).real();
        }
        return more;
    }

    void follow_best()
    {
        const auto better = [](const Track& a, const Track& b) { return a.misfit < b.misfit; };
        d_taps = std::min_element(d_tracks.begin(), d_tracks.end(), better)->taps;
    }

    double d_level = 1;
    std::vector<Track> d_tracks;
    std::vector<cdouble> d_gradient;
    Evidence d_sum;
    Measurements d_factors;
};

/// Starts from least squares, since a short training is too short for LMS to converge.
class LmsFilter final : public RlsFilter
{
public:
    using RlsFilter::RlsFilter;

private:
    void weigh(const Evidence& evidence, double noise_var) override
    {
        d_weight = 0;
        for (int i = 0; d_started && i < evidence.taps; ++i)
            d_weight += evidence.gram[i][i].real() / evidence.taps;
        if (d_weight == 0)
            RlsFilter::weigh(evidence, noise_var);
        else
            d_error = evidence.taps * noise_var / d_weight * d_step / (2 - d_step);
    }

    void find_change(const std::vector<cdouble>& gradient) override
    {
        if (d_weight == 0) {
            RlsFilter::find_change(gradient);
            return;
        }
        for (std::size_t i = 0; i < gradient.size(); ++i)
            d_change[i] = d_step * gradient[i] / d_weight;
    }

    double d_weight = 0; // of a tap in the newest block; 0 where least squares takes over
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
