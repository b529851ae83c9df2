// SPDX-License-Identifier: GPL-3.0-or-later
// Baselines that estimate the channel carrier by carrier.

#include "classic/band_smoother.h"
#include "classic/carrier_tracker.h"
#include "filters/alpha_beta.h"

namespace gr::chantrack {
namespace {

/// Least squares on the training, averaged and smoothed across the band. Each data symbol turns
/// that by its pilots' common phase, and draws straight lines through what still differs at the
/// pilots. Those count as far as they stand out of the noise: not at all while the channel is
/// still.
class PilotTracker final : public CarrierTracker
{
public:
    PilotTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_earliest(config.taps ? 0 : -band.cp_len() / 4.0),
          d_latest(config.taps ? *config.taps - 1 : band.cp_len()),
          d_smoother(band, d_latest - d_earliest),
          d_trained(band.size()),
          d_newest(band.size()),
          d_errors(band.size())
    {
    }

private:
    /// Symbols in the mean of the pilots' error, and training symbols in that of the noise.
    static constexpr double error_memory = 8, noise_memory = 16;

    void estimate(const SymbolPlan& plan) override
    {
        if (d_first_symbol) {
            d_trained.clear();
            d_noise.reset();
        }
        if (plan.is_training())
            train(plan);
        else if (!plan.pilots().empty())
            follow_pilots(plan);
        d_trainings = plan.is_training() ? d_trainings : 0;
    }

    /// Puts received - known channel in d_errors, and returns its energy.
    double find_errors(const Split& known, const Split& channel)
    {
        for (int i = 0; i < d_band.span(); ++i)
            d_errors.set(i, power(known[i]) > 0 ? d_carriers[i] - known[i] * channel[i] : 0);
        return inner(d_errors.in(), d_errors.in(), d_band.size()).real();
    }

    /// The share of an error's power that is no noise: its Wiener gain.
    float real_share(double error) const
    {
        const double noise = d_config.noise_var.value_or(d_noise.value());
        return error > noise ? static_cast<float>(1 - noise / error) : 0;
    }

    void train(const SymbolPlan& plan)
    {
        const Split& known = plan.known();
        const double off_centre = d_early + (d_earliest + d_latest) / 2 - delay();
        d_band.rotate(d_carriers, -off_centre, 0, 1, d_errors);
        d_smoother.run(d_errors, known, noise_share(plan), d_newest);
        d_band.rotate(d_newest, off_centre, 0, 1, d_newest);
        if (const int freedom = plan.known_count() - d_smoother.rank(); freedom > 0)
            d_noise.add(find_errors(known, d_newest) / freedom);

        d_band.rotate(d_trained, 0, std::arg(common_gain(d_carriers, known, d_trained)), 1,
                      d_trained);
        d_trainings = d_first_symbol ? 1 : d_trainings + 1;
        const double error = find_errors(known, d_trained) / std::max(plan.known_count(), 1);
        const float step = std::max(1 / static_cast<float>(d_trainings), real_share(error));
        for (int i = 0; i < d_band.span(); ++i)
            d_trained.set(i, d_trained[i] + step * (d_newest[i] - d_trained[i]));
        d_channel = d_trained;
        d_pilot_error.reset();
    }

    void follow_pilots(const SymbolPlan& plan)
    {
        const Split& known = plan.known();
        const cfloat gain = common_gain(d_carriers, known, d_trained);
        d_band.rotate(d_trained, 0, std::arg(gain), 1, d_channel);
        d_pilot_error.add(find_errors(known, d_channel) / plan.known_count());
        const float trust = real_share(d_pilot_error.value());
        // A channel that has changed keeps less of the training's shape.
        const float kept = 1 + trust * (std::min(std::abs(gain), 1.0F) - 1);
        d_band.rotate(d_channel, 0, 0, kept, d_channel);
        find_errors(known, d_channel);
        interpolate(d_errors, known, d_newest);
        accumulate(d_newest.in(), trust, d_band.size(), d_channel.out());
    }

    double d_earliest, d_latest; // the delays that the smoothing keeps
    BandSmoother d_smoother;
    Split d_trained, d_newest, d_errors;
    RunningMean d_noise{noise_memory}, d_pilot_error{error_memory};
    int d_trainings = 0; // in a row
};

/// Spectral-temporal averaging: the decision-directed estimate, averaged over two carriers on
/// each side and blended with the old one. The pilots' common phase is corrected first.
class AveragingTracker final : public CarrierTracker
{
public:
    AveragingTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_newest(band.size())
    {
    }

private:
    void align(const SymbolPlan& plan) override
    {
        const cfloat gain = common_gain(d_estimate.carriers, plan.known(), d_estimate.channel);
        d_band.rotate(d_channel, 0, std::arg(gain), 1, d_channel);
        predict();
    }

    void estimate(const SymbolPlan& /*plan*/) override
    {
        constexpr int reach = 2;
        const auto step = static_cast<float>(d_first_symbol ? 1 : d_config.step.value_or(0.5));
        interpolate(d_carriers, d_decisions.mean, d_newest);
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

/// LMMSE from one symbol. It uses the pilots alone if there are enough of them, and otherwise its
/// soft decisions too, which it makes with a prediction from the symbols before.
class LowRankTracker final : public CarrierTracker
{
public:
    LowRankTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_smoother(band, config.taps ? *config.taps - 1 : 0.75 * band.cp_len()),
          d_predictor(band.span()),
          d_values(band.span())
    {
        d_decisions.hard = false;
    }

private:
    void find_delay(const Split& /*known*/) override {} // the profile has its place in the prefix

    void begin(double level) override
    {
        CarrierTracker::begin(level);
        d_predictor.restart();
    }

    void predict() override
    {
        if (d_config.predict) {
            const std::vector<cdouble>& next = d_predictor.predict();
            for (int i = 0; i < d_band.span(); ++i)
                d_channel.set(i, cfloat(next[i]));
        }
        CarrierTracker::predict();
    }

    void estimate(const SymbolPlan& plan) override
    {
        if (static_cast<int>(plan.pilots().size()) >= d_smoother.rank())
            d_smoother.run(d_carriers, plan.known(), noise_share(plan), d_channel);
        else
            d_smoother.run(d_carriers, d_decisions.mean, noise_share(plan), d_channel,
                           &d_decisions.weight);
        for (int i = 0; i < d_band.span(); ++i)
            d_values[i] = d_channel[i];
        d_predictor.update(d_values);
    }

    BandSmoother d_smoother;
    AlphaBetaPredictor d_predictor;
    std::vector<cdouble> d_values;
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
