// SPDX-License-Identifier: GPL-3.0-or-later
// Baselines that estimate the channel carrier by carrier.

#include "channel/delay_basis.h"
#include "classic/carrier_tracker.h"
#include "filters/evidence.h"

namespace gr::chantrack {

CarrierTracker::CarrierTracker(const Band& band, const TrackerConfig& config)
    : DirectTracker(band, config, nearest(band.cp_len() / 2.0 - middle_delay(band, config))),
      d_channel(band.size()),
      d_carriers(band.size()),
      d_delay(d_early + middle_delay(band, config))
{
}

void CarrierTracker::interpolate(const Split& known, Split& out) const
{
    int last = -1;
    for (int i = 0; i < d_band.span(); ++i) {
        if (power(known[i]) == 0)
            continue;
        out.set(i, d_carriers[i] / known[i]);
        for (int k = last + 1; k < i; ++k) {
            const float share = static_cast<float>(k - last) / static_cast<float>(i - last);
            out.set(k, last < 0 ? out[i] : out[last] + (out[i] - out[last]) * share);
        }
        last = i;
    }
    for (int k = last + 1; last >= 0 && k < d_band.span(); ++k)
        out.set(k, out[last]);
}

void CarrierTracker::begin(double /*level*/)
{
    d_first_symbol = true;
    d_channel.clear();
}

void CarrierTracker::predict() { d_band.rotate(d_channel, d_delay, 0, 1, d_estimate.channel); }

void CarrierTracker::observe(const SymbolPlan& plan)
{
    if (d_first_symbol && !d_config.taps)
        find_delay(plan.known());
    d_band.rotate(d_estimate.carriers, -d_delay, 0, 1, d_carriers);
    // These methods have no error of their own to report. What the old estimate left
    // unexplained covers it and the noise; the first symbol has only its own roughness.
    measure_noise(d_first_symbol ? roughness(plan)
                                 : d_decisions.fit.residual / static_cast<float>(d_band.active()),
                  d_band.active());
}

void CarrierTracker::update(const cfloat* /*symbol*/, const SymbolPlan& plan)
{
    observe(plan);
    estimate(plan);
    d_first_symbol = false;
    predict();
}

void CarrierTracker::find_delay(const Split& known)
{
    for (const int step : {1, 2}) { // a training may be on every other carrier
        cdouble turn;
        for (int i = step; i < d_band.span(); ++i)
            turn += cdouble(d_estimate.carriers[i] * known[i - step]) *
                    cdouble(std::conj(d_estimate.carriers[i - step] * known[i]));
        if (turn != 0.0) {
            const double period = 1.0 * d_band.fft_len() / step;
            const double middle = d_early + middle_delay(d_band, d_config);
            d_delay = middle + std::remainder(-std::arg(turn) / two_pi * period - middle, period);
            return;
        }
    }
}

double CarrierTracker::roughness(const SymbolPlan& plan)
{
    interpolate(plan.known(), d_channel);
    double sum = 0;
    for (int i = 2; i < d_band.span(); ++i)
        sum += power(d_channel[i] - 2.0F * d_channel[i - 1] + d_channel[i - 2]);
    return sum / 6 / d_band.span() * plan.mean_power();
}

namespace {

/// Without pilots, holds the estimate of the last training symbol.
class PilotTracker final : public CarrierTracker
{
    using CarrierTracker::CarrierTracker;
    void estimate(const SymbolPlan& plan) override { interpolate(plan.known(), d_channel); }
};

/// Spectral-temporal averaging: the decision-directed estimate, averaged over two carriers on
/// each side and blended with the old one.
class AveragingTracker final : public CarrierTracker
{
public:
    AveragingTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_newest(band.size())
    {
    }

private:
    void estimate(const SymbolPlan& /*plan*/) override
    {
        constexpr int reach = 2;
        const auto step = static_cast<float>(d_first_symbol ? 1 : d_config.step.value_or(0.5));
        interpolate(d_decisions.mean, d_newest);
        for (int i = 0; i < d_band.span(); ++i) {
            const int low = std::max(i - reach, 0), high = std::min(i + reach + 1, d_band.span());
            cfloat sum;
            for (int k = low; k < high; ++k)
                sum += d_newest[k];
            d_channel.set(i,
                          (1 - step) * d_channel[i] + step * sum / static_cast<float>(high - low));
        }
    }

    Split d_newest;
};

/// LMMSE from one symbol, in the leading eigenvectors of a uniform delay profile. It uses the
/// pilots alone if there are enough of them, and otherwise its decisions too.
class LowRankTracker final : public CarrierTracker
{
public:
    LowRankTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_basis(band, config.taps ? *config.taps - 1 : 0.75 * band.cp_len()),
          d_evidence(d_basis.largest_rank()),
          d_factors(d_evidence.taps),
          d_solution(d_evidence.taps),
          d_components(d_evidence.taps)
    {
    }

private:
    void find_delay(const Split& /*known*/) override {} // the profile has its place in the prefix

    void estimate(const SymbolPlan& plan) override
    {
        const bool enough = static_cast<int>(plan.pilots().size()) >= d_basis.total_rank();
        double energy = 0;
        for (int i = 0; i < d_band.span(); ++i)
            energy += power(d_carriers[i]);
        const double level = energy / d_band.active() / plan.mean_power();
        for (const auto& segment : d_basis.segments())
            solve(segment, enough ? plan.known() : d_decisions.mean,
                  std::max(d_symbol_noise / level, 1e-4));
    }

    void solve(const DelayBasis::Segment& segment, const Split& known, double noise_share)
    {
        const int rank = segment.rank();
        d_evidence.gram.clear();
        std::fill(d_evidence.gradient.begin(), d_evidence.gradient.end(), cdouble());
        for (int a = 0; a < rank; ++a)
            d_evidence.gram[a][a] = noise_share / segment.shape->powers[a];
        for (int i = 0; i < segment.length; ++i) {
            const cfloat x = known[segment.start + i];
            for (int a = 0; power(x) > 0 && a < rank; ++a) {
                d_evidence.gradient[a] +=
                    segment.at(a, i) * std::conj(x) * d_carriers[segment.start + i];
                for (int b = a; b < rank; ++b)
                    d_evidence.gram[a][b] += double{power(x)} * segment.at(a, i) * segment.at(b, i);
            }
        }
        d_factors.factor(d_evidence);
        d_factors.solve(d_solution);
        for (int a = 0; a < rank; ++a)
            d_components.set(a, cfloat(d_solution[a]));
        simd::kernels().synthesize(segment.shape->rows.data(), segment.length, rank,
                                   d_components.in(), d_channel.out(segment.start));
    }

    DelayBasis d_basis;
    Evidence d_evidence;
    Measurements d_factors;
    std::vector<cdouble> d_solution;
    Split d_components;
};

} // namespace

std::unique_ptr<Tracker> make_carrier_tracker(const Band& band, const TrackerConfig& config)
{
    if (config.estimator == "sta")
        return std::make_unique<AveragingTracker>(band, config);
    if (config.estimator == "lmmse")
        return std::make_unique<LowRankTracker>(band, config);
    return std::make_unique<PilotTracker>(band, config);
}

} // namespace gr::chantrack
