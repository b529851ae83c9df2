// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/state_filter.h"

#include "simd/kernels.h"

namespace gr::chantrack {

StateFilter::StateFilter(int taps, int order)
    : d_taps(taps),
      d_size(taps * order),
      d_ar(d_size),
      d_drive(taps),
      d_covariance(d_size),
      d_newest(d_size),
      d_state(d_size),
      d_change(d_size),
      d_cross(d_size)
{
}

void StateFilter::set_model(int tap, const ArModel& model)
{
    for (int i = tap, lag = 0; i < d_size; i += d_taps, ++lag)
        d_ar[i] = lag < model.order() ? model.ar()[lag] : 0;
}

void StateFilter::reset(int tap, const ArModel& model, double power)
{
    set_model(tap, model);
    for (int i = tap; i < d_size; i += d_taps) {
        d_state[i] = 0;
        for (int j = 0; j < d_size; ++j)
            d_covariance[i][j] = d_covariance[j][i] = 0;
    }
    for (int a = 0; a < model.order(); ++a)
        for (int b = 0; b < model.order(); ++b)
            d_covariance[a * d_taps + tap][b * d_taps + tap] =
                power * model.correlation()[std::abs(a - b)];
}

void StateFilter::update(const Measurements& measurements, double noise_var, double gamma)
{
    // H-infinity takes 1/gamma off the information 1/noise_var in the Riccati equation, but not
    // in the gain. The solution stays definite while gamma exceeds noise_var, and the gain
    // overshoots by less than a third from four times that.
    const double boost = 1 / (1 - noise_var / std::max(gamma, 4 * noise_var));
    std::fill(d_change.begin(), d_change.end(), cdouble());
    for (int m = 0; m < d_taps; ++m) {
        if (measurements.weights[m] == 0)
            continue;
        const cdouble* row = measurements.rows[m];
        cdouble innovation = measurements.values[m] - d_change[m];
        std::copy_n(d_covariance[m], d_size, d_cross.begin());
        for (int k = m + 1; k < d_taps; ++k) {
            innovation -= times(row[k], d_change[k]);
            for (int j = 0; j < d_size; ++j)
                d_cross[j] += times(row[k], d_covariance[k][j]);
        }
        double spread = 0;
        for (int k = m; k < d_taps; ++k)
            spread += times(d_cross[k], std::conj(row[k])).real();
        const double inverse =
            1 / (std::max(spread, 0.0) + boost * noise_var / measurements.weights[m]);
        for (int i = 0; i < d_size; ++i)
            d_change[i] += times(std::conj(d_cross[i]), innovation * inverse);
        simd::kernels().downdate(reinterpret_cast<double*>(d_covariance[0]),
                                 reinterpret_cast<const double*>(d_cross.data()), inverse, d_size);
    }
    for (int i = 0; i < d_size; ++i)
        d_state[i] += boost * d_change[i];
}

void StateFilter::advance(cdouble* state) const
{
    for (int tap = 0; tap < d_taps; ++tap) {
        cdouble newest = d_ar[tap] * state[tap], older = state[tap];
        for (int i = tap + d_taps; i < d_size; i += d_taps) {
            newest += d_ar[i] * state[i];
            std::swap(older, state[i]);
        }
        state[tap] = newest;
    }
}

void StateFilter::predict()
{
    advance(d_state.data());
    // The transition only shifts all but the newest taps, so only their rows take arithmetic.
    const int taps = d_taps, size = d_size;
    for (int tap = 0; tap < taps; ++tap) {
        cdouble* row = d_newest[tap];
        for (int j = 0; j < size; ++j) {
            cdouble sum;
            for (int i = tap; i < size; i += taps)
                sum += d_ar[i] * d_covariance[i][j];
            row[j] = sum;
        }
        advance(row);
    }
    // Writing both triangles from one keeps rounding from building up a skew part.
    for (int i = size - 1; i >= 0; --i) {
        const cdouble* from = i < taps ? d_newest[i] + i : d_covariance[i - taps] + (i - taps);
        cdouble* row = d_covariance[i];
        cdouble* column = row + i;
        for (int j = i; j < size; ++j, column += size) {
            const cdouble value = j < taps ? *from++ + d_drive[i][j] : *from++;
            *column = std::conj(value);
            row[j] = value;
        }
        row[i].imag(0);
    }
}

void StateFilter::extrapolate(int steps, cdouble* taps)
{
    d_change = d_state;
    for (int step = 0; step < steps; ++step)
        advance(d_change.data());
    std::copy_n(d_change.begin(), d_taps, taps);
}

} // namespace gr::chantrack
