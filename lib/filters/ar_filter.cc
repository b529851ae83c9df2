// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/model_learner.h"
#include "filters/tap_filter.h"

#include <numeric>

namespace gr::chantrack {
namespace {

class ArFilter final : public TapFilter
{
public:
    explicit ArFilter(const ArFilterConfig& config)
        : d_config(config),
          d_filter(config.taps, config.model.order()),
          d_powers(config.taps, RunningMean(memory)),
          d_guess(config.taps),
          d_samples(config.taps)
    {
        if (config.learn_model)
            d_learner.emplace(config.taps, config.model, config.model.drive_share(), 1,
                              ModelLearner::Settings{true, true, false, memory, config.gamma});
    }

    void restart(double level) override
    {
        const double learned = std::accumulate(
            d_powers.begin(), d_powers.end(), 0.0,
            [](double sum, const RunningMean& power) { return sum + power.value(); });
        // One early value can be a deep fade, so the guess counts as several.
        if (level > 30 * learned || learned > 30 * level)
            for (auto& power : d_powers)
                power.reset(level / d_config.taps, 10);
        for (int tap = 0; tap < d_config.taps; ++tap)
            d_filter.reset(tap, *model(), tap_power(tap));
        if (d_learner)
            d_learner->restart();
        d_updated = true;
    }

    void predict() override
    {
        if (d_learner && !d_updated) {
            for (auto& sample : d_samples)
                sample.value = infinity;
            d_learner->step(d_samples.data());
        }
        d_updated = false;
        for (int tap = 0; tap < d_config.taps; ++tap) {
            if (d_learner)
                d_filter.set_model(tap, d_learner->model());
            d_filter.drive()[tap][tap] = drive_share() * tap_power(tap);
        }
        d_filter.predict();
    }

    void update(const Evidence& evidence, const Measurements& measurements,
                double noise_var) override
    {
        std::copy_n(taps(), d_config.taps, d_guess.begin());
        d_filter.update(measurements, noise_var, d_config.gamma * total_power() / d_config.taps);
        for (int tap = 0; tap < d_config.taps; ++tap)
            d_powers[tap].add(power(taps()[tap]) + d_filter.variance(tap));
        if (d_learner)
            learn(*d_learner, evidence, noise_var);
        d_updated = true;
    }

    const cdouble* taps() const override { return d_filter.taps(); }

    double error() const override
    {
        double sum = 0;
        for (int tap = 0; tap < d_config.taps; ++tap)
            sum += d_filter.variance(tap);
        return sum;
    }

    const ArModel* model() const override
    {
        return d_learner ? &d_learner->model() : &d_config.model;
    }

    double drive_var() const override { return drive_share() * total_power(); }

private:
    static constexpr double memory = 500;

    double drive_share() const
    {
        return d_learner ? d_learner->drive() : d_config.model.drive_share();
    }

    double tap_power(int tap) const
    {
        return d_config.powers.empty() ? d_powers[tap].value() : d_config.powers[tap];
    }

    double total_power() const
    {
        double sum = 0;
        for (int tap = 0; tap < d_config.taps; ++tap)
            sum += tap_power(tap);
        return sum;
    }

    /// Gives the learner each tap's least-squares value, with the others at their estimates.
    void learn(ModelLearner& learner, const Evidence& evidence, double noise_var)
    {
        for (int i = 0; i < d_config.taps; ++i) {
            cdouble gradient = evidence.gradient[i];
            for (int j = 0; j < d_config.taps; ++j)
                gradient -= times(j < i ? std::conj(evidence.gram[j][i]) : evidence.gram[i][j],
                                  taps()[j] - d_guess[j]);
            const double weight = evidence.gram[i][i].real();
            d_samples[i] = {taps()[i] + gradient / weight, tap_power(i), noise_var / weight};
        }
        learner.step(d_samples.data());
    }

    ArFilterConfig d_config;
    StateFilter d_filter;
    std::optional<ModelLearner> d_learner;
    std::vector<RunningMean> d_powers;
    std::vector<cdouble> d_guess;
    std::vector<ModelLearner::Sample> d_samples;
    bool d_updated = true;
};

} // namespace

std::unique_ptr<TapFilter> make_ar_filter(const ArFilterConfig& config)
{
    return std::make_unique<ArFilter>(config);
}

} // namespace gr::chantrack
