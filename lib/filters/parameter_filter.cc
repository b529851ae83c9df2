// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/parameter_filter.h"

namespace gr::chantrack {
namespace {

/// Poles this near the unit circle are as good as static.
constexpr double largest_reflection = 1 - 1e-7;

} // namespace

ParameterFilter::ParameterFilter(int taps, const ArModel& start, double drive_var, bool learn_drive)
    : d_taps(taps),
      d_model(start),
      d_ar(start.ar()),
      d_lower(start.order()),
      d_reflections(start.order()),
      d_drive(drive_var),
      d_correction_power(drive_var),
      d_learn_drive(learn_drive),
      d_past(taps * start.order()),
      d_predicted(taps),
      d_change(start.order()),
      d_predicted_variances(taps),
      d_evidence(start.order()),
      d_factors(start.order())
{
    for (int i = 0; i < start.order(); ++i)
        d_evidence.gram[i][i] = 1;
}

void ParameterFilter::start(StateFilter& taps, std::optional<double> power)
{
    for (int tap = 0; tap < d_taps; ++tap)
        taps.reset(tap, d_model, power.value_or(drive_var()));
    std::fill(d_past.begin(), d_past.end(), cdouble());
    d_learning = !power;
}

void ParameterFilter::predict(StateFilter& taps)
{
    std::copy_n(taps.taps(), d_past.size(), d_past.begin()); // 3.14
    for (int tap = 0; tap < d_taps; ++tap) {
        taps.set_model(tap, d_model);
        taps.drive()[tap][tap] = drive_var();
    }
    taps.predict();
    d_learning = true;
}

void ParameterFilter::update(StateFilter& taps, const Measurements& measurements, double noise_var,
                             double gamma)
{
    for (int tap = 0; tap < d_taps; ++tap) {
        d_predicted[tap] = taps.taps()[tap];
        d_predicted_variances[tap] = taps.variance(tap);
    }
    taps.update(measurements, noise_var, gamma);
    if (!d_learning)
        return;

    // The power of a tap's correction, K alpha, and what the first filter expects of it, K C K^H.
    const auto expected = [&](int tap) { return d_predicted_variances[tap] - taps.variance(tap); };
    double correction = 0, surprise = 0;
    for (int tap = 0; tap < d_taps; ++tap) {
        correction += power(taps.taps()[tap] - d_predicted[tap]) / d_taps;
        surprise -= expected(tap) / d_taps;
    }
    d_correction_power.add(correction); // 3.38
    if (d_learn_drive)
        d_drive.add(drive_var() + correction + surprise); // 3.17, 4.43 and 4.44

    std::fill(d_evidence.gradient.begin(), d_evidence.gradient.end(), cdouble());
    for (int tap = 0; tap < d_taps; ++tap)
        regress(tap, taps.taps()[tap],
                std::isfinite(gamma) ? d_correction_power.value() : expected(tap), gamma); // 3.15
    d_factors.factor(d_evidence);
    d_factors.solve(d_change);
    for (int i = 0; i < d_model.order(); ++i)
        d_ar[i] += d_change[i].real(); // 4.41 and 4.57
    set_model();
}

/// 4.38 to 4.42 and 4.54 to 4.58, in information form and for real coefficients.
void ParameterFilter::regress(int tap, cdouble filtered, double variance, double gamma)
{
    if (!(variance > 0)) // the tap was not observed
        return;
    const auto past = [&](int lag) { return d_past[lag * d_taps + tap]; };
    const double information = 1 / variance - 1 / std::max(gamma, 4 * variance);
    cdouble innovation = filtered;
    for (int i = 0; i < d_model.order(); ++i)
        innovation -= d_ar[i] * past(i);
    for (int i = 0; i < d_model.order(); ++i) {
        d_evidence.gradient[i] += times(std::conj(past(i)), innovation).real() / variance;
        for (int j = i; j < d_model.order(); ++j)
            d_evidence.gram[i][j] += times(std::conj(past(i)), past(j)).real() * information;
    }
}

/// Levinson's recursion backwards, with each reflection coefficient held inside (-1, 1).
void ParameterFilter::set_model()
{
    d_lower = d_ar;
    for (int m = d_model.order() - 1; m >= 0; --m) {
        const double k = d_reflections[m] =
            std::clamp(d_lower[m], -largest_reflection, largest_reflection);
        for (int i = 0, j = m - 1; i <= j; ++i, --j) {
            const double early = d_lower[i], late = d_lower[j];
            d_lower[i] = (early + k * late) / (1 - k * k);
            d_lower[j] = (late + k * early) / (1 - k * k);
        }
    }
    d_model.set_reflections(d_reflections.data());
}

} // namespace gr::chantrack
