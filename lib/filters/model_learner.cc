// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/model_learner.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

constexpr double nudge = 1e-4;
constexpr double largest_change = 0.2;    // the linearisation holds no further
constexpr double prior_information = 0.5; // bounds the gain on a parameter that the data hide
constexpr double largest_misfit = 12;     // an outlier counts as no more than this
constexpr double largest_atanh = 8;       // poles within 1e-7 of the circle are as good as static

std::vector<int> free_parameters(int order, const ModelLearner::Settings& settings)
{
    std::vector<int> indices;
    for (int i = 0; i < order + 2; ++i)
        if (i < order ? settings.ar : i == order ? settings.drive : settings.noise)
            indices.push_back(i);
    return indices;
}

} // namespace

ModelLearner::ModelLearner(int taps, const ArModel& start, double drive, double noise,
                           Settings settings)
    : d_settings(settings),
      d_reflections(start.order()),
      d_free(free_parameters(start.order(), settings)),
      d_variants(d_free.size() + 1,
                 {start, drive, noise, std::vector(taps, StateFilter(1, start.order())), 0, 0}),
      d_factors(static_cast<int>(d_free.size())),
      d_evidence(static_cast<int>(d_free.size())),
      d_change(d_free.size())
{
    for (const double reflection : start.reflections())
        d_parameters.push_back(std::atanh(reflection));
    d_parameters.push_back(std::log(drive));
    d_parameters.push_back(std::log(noise));
    for (int i = 0; i < d_evidence.taps; ++i)
        d_evidence.gram[i][i] = prior_information;
    d_scalar.rows[0][0] = d_scalar.weights[0] = 1;
    set_variants();
}

void ModelLearner::set_variants()
{
    const int order = model().order();
    for (std::size_t v = 0; v < d_variants.size(); ++v) {
        const auto parameter = [&](int i) {
            return d_parameters[i] + (v > 0 && d_free[v - 1] == i ? nudge : 0);
        };
        Variant& variant = d_variants[v];
        for (int i = 0; d_settings.ar && i < order; ++i)
            d_reflections[i] = std::tanh(parameter(i));
        if (d_settings.ar)
            variant.model.set_reflections(d_reflections.data());
        variant.drive = std::exp(parameter(order));
        variant.noise = std::exp(parameter(order + 1));
    }
}

void ModelLearner::observe(int tap, const Sample& sample)
{
    for (Variant& variant : d_variants) {
        StateFilter& filter = variant.filters[tap];
        const double noise_var = variant.noise * sample.noise_unit;
        d_scalar.values[0] = variant.innovation = sample.value - filter.taps()[0];
        variant.spread = filter.variance(0) + noise_var;
        filter.update(d_scalar, noise_var, infinity);
    }
    const Variant& base = d_variants[0];
    const double misfit = power(base.innovation) / base.spread;
    const double trust = std::min(1.0, largest_misfit / misfit);
    d_cost += (std::log(base.spread) + trust * misfit - d_cost) / (1 + d_steps / 3);
    const auto turn = [&](int i) {
        return (d_variants[i + 1].innovation - base.innovation) / nudge;
    };
    const auto growth = [&](int i) { return (d_variants[i + 1].spread / base.spread - 1) / nudge; };
    const double share = 1 - 1 / std::max(d_settings.gamma, 4.0);
    for (int i = 0; i < d_evidence.taps; ++i) {
        // The score and Fisher information of a complex Gaussian innovation.
        d_evidence.gradient[i] +=
            (trust * misfit - 1) * growth(i) -
            2 * trust * times(turn(i), std::conj(base.innovation)).real() / base.spread;
        for (int j = i; j < d_evidence.taps; ++j)
            d_evidence.gram[i][j] +=
                share * (growth(i) * growth(j) +
                         2 * trust * times(turn(i), std::conj(turn(j))).real() / base.spread);
    }
}

void ModelLearner::correct()
{
    d_factors.factor(d_evidence);
    d_factors.solve(d_change);
    double largest = largest_change;
    for (const cdouble change : d_change)
        largest = std::max(largest, std::abs(change.real()));
    const int order = model().order();
    for (int i = 0; i < d_evidence.taps; ++i) {
        double& parameter = d_parameters[d_free[i]];
        parameter += d_change[i].real() * largest_change / largest;
        if (d_free[i] < order)
            parameter = std::clamp(parameter, -largest_atanh, largest_atanh);
        else // a variance far under the other has no gradient left to come back by
            parameter = std::clamp(parameter, d_free[i] == order ? -35.0 : -14.0, 5.0);
    }
    set_variants();

    // What was learned around early, wrong models is soon forgotten.
    const double forget = 1 / std::min(d_settings.memory, 10 + ++d_steps / 3);
    for (int i = 0; i < d_evidence.taps; ++i) {
        d_evidence.gradient[i] = 0;
        for (int j = i; j < d_evidence.taps; ++j)
            d_evidence.gram[i][j] *= 1 - forget;
        d_evidence.gram[i][i] += forget * prior_information;
    }
}

void ModelLearner::step(const Sample* samples)
{
    bool observed = false;
    for (int tap = 0; tap < static_cast<int>(d_variants[0].filters.size()); ++tap) {
        for (Variant& variant : d_variants) {
            StateFilter& filter = variant.filters[tap];
            filter.drive()[0][0] = variant.drive * samples[tap].drive_unit;
            filter.set_model(0, variant.model);
            if (d_fresh)
                filter.reset(0, variant.model,
                             filter.drive()[0][0].real() / variant.model.drive_share());
            else
                filter.predict();
        }
        if (is_finite(samples[tap].value)) {
            observe(tap, samples[tap]);
            observed = true;
        }
    }
    d_fresh = false;
    if (observed)
        correct();
}

} // namespace gr::chantrack
