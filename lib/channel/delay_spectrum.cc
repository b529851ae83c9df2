// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/delay_spectrum.h"

#include <Eigen/Eigenvalues>
#include <numeric>

namespace gr::chantrack {
namespace {

/// That a segment resolves in the window. The smoother's work grows with their cube.
constexpr double segment_paths = 32;
/// A snapshot's signal energy over its noise is held to this, or single precision would fail.
constexpr double highest_snr = 2e4;
/// Of a carrier's power: what is weaker is lost in the rounding of the factorization.
constexpr float least_residual = 1e-6F;
/// What lies under this share of a snapshot's noise does not change its likelihood.
constexpr double negligible = 0.15;
/// No delay's power sinks under this share of that noise, so that a path can rise from there.
constexpr double floor_share = 0.01;
/// Asking a little more than chance empties the delays that hold no path.
constexpr double sparsity = 1.15;
/// A power rises by this factor at most in a step. And it falls at once to this many times what the
/// snapshots show, since a path is that far under its mean only once in a hundred.
constexpr double fastest_rise = 8, deepest_fade = 100;
/// Unseen paths lie within about this share of the prefix from the others. Those under the second
/// share of the level are left out, since they would cost many modes at a high SNR.
constexpr double cluster_reach = 0.125, faintest_unseen = 0.008;
/// A clock that is not yet measured moves the paths, so each lends its neighbours this share.
constexpr float wander = 0.04F;
/// So much of the power may lie beyond each end of the paths' extent.
constexpr double faintest_share = 0.002;

int segment_length_for(const Band& band, double width)
{
    const double count = std::ceil(width * band.span() / band.fft_len() / segment_paths);
    return padded(static_cast<int>(std::ceil(band.span() / std::max(count, 1.0))));
}

float sum(const Floats& values) { return std::reduce(values.begin(), values.end()); }

} // namespace

DelaySpectrum::DelaySpectrum(const Band& band, double first, double last)
    : d_band(band),
      d_length(segment_length_for(band, last - first)),
      d_fft(4 << std::ilogb(d_length - 1), Fft::inverse),
      d_first_delay(first),
      d_last_delay(last),
      d_used(d_length),
      d_powers(d_fft.size()),
      d_widened(d_powers),
      d_found(d_powers),
      d_explained(d_powers),
      d_left(d_length),
      d_precision(d_length),
      d_modes(most_modes, Split(d_length)),
      d_whitened(d_modes),
      d_correlation(2 * d_length),
      d_residual(d_length),
      d_moved(band.size())
{
    for (int i = 0; i < band.span(); ++i)
        d_used[i % d_length] = std::max(d_used[i % d_length], band.mask()[i]);
    reset();
}

void DelaySpectrum::reset()
{
    d_first = d_last = nearest((d_first_delay + d_last_delay) / 2 / spacing());
    d_window_first = d_window_last = 0;
    allow(d_first_delay, d_last_delay);
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    dilute(1, 1);
}

void DelaySpectrum::allow(double first, double last)
{
    const int most = d_fft.size() - 1;
    d_first = std::clamp(static_cast<int>(std::floor(first / spacing())), d_last - most, d_first);
    d_last = std::clamp(static_cast<int>(std::ceil(last / spacing())), d_last, d_first + most);
}

void DelaySpectrum::dilute(double level, double share)
{
    const double kept = (1 - share) / (sum(d_powers) + 1e-30);
    for (int step = d_first; step <= d_last; ++step)
        power_at(step) =
            static_cast<float>(level * (kept * power_at(step) + share / (d_last - d_first + 1)));
    d_floor = 0;
    d_window_share = 0;
}

void DelaySpectrum::set_window(double first, double last, double share)
{
    d_window_first = std::clamp(static_cast<int>(std::floor(first / spacing())), d_first, d_last);
    d_window_last =
        std::clamp(static_cast<int>(std::ceil(last / spacing())), d_window_first, d_last);
    d_window_share = share;
}

void DelaySpectrum::fill_window()
{
    const float even = sum(d_powers) / static_cast<float>(d_window_last - d_window_first + 1);
    for (int step = d_first; step <= d_last; ++step)
        power_at(step) = step >= d_window_first && step <= d_window_last ? even : d_floor;
}

void DelaySpectrum::set_powers(const Powers& powers)
{
    d_powers = powers.values;
    d_floor = powers.floor;
}

void DelaySpectrum::set_paths(const Floats& paths)
{
    for (int step = d_first; step <= d_last; ++step) {
        RunningMean mean(infinity);
        for (int delay = nearest((step - 0.5) * spacing());
             delay <= nearest((step + 0.5) * spacing()); ++delay)
            mean.add(paths[wrap(delay, d_band.fft_len())]);
        power_at(step) = static_cast<float>(mean.value());
    }
}

DelaySpectrum::Extent DelaySpectrum::extent() const
{
    const auto clear = [this](int step) {
        return std::max(d_powers[wrap(step, d_fft.size())] - d_floor, 0.0F);
    };
    double total = 0, moment = 0;
    for (int step = d_first; step <= d_last; ++step) {
        total += clear(step);
        moment += 1.0 * step * clear(step);
    }
    if (!(total > 0))
        return {0, 0, 0};
    const auto edge = [&](int step, int direction) {
        for (double passed = clear(step); passed <= faintest_share * total; passed += clear(step))
            step += direction;
        return step * spacing();
    };
    return {edge(d_first, 1), moment / total * spacing(), edge(d_last, -1)};
}

void DelaySpectrum::find_factors(double precision) { factor(d_powers, negligible / precision); }

void DelaySpectrum::shift(int steps)
{
    d_widened = d_powers;
    for (int step = d_first; step <= d_last; ++step)
        power_at(step) = std::max(d_widened[wrap(step - steps, d_fft.size())], d_floor);
}

/// Pivoted Cholesky steps on the covariance between carriers, which is Toeplitz.
void DelaySpectrum::factor(const Floats& powers, double least)
{
    std::copy(powers.begin(), powers.end(), d_fft.in());
    d_fft.run();
    for (int lag = 0; lag < d_length; ++lag) {
        d_correlation.set(d_length - lag, d_fft.out()[lag]);
        d_correlation.set(d_length + lag, std::conj(d_fft.out()[lag]));
    }
    const float level = d_fft.out()[0].real();
    for (int i = 0; i < d_length; ++i)
        d_left[i] = level * d_used[i];
    for (d_count = 0; d_count < most_modes; ++d_count) {
        const auto pivot =
            static_cast<int>(std::max_element(d_left.begin(), d_left.end()) - d_left.begin());
        if (d_count > 0 && (sum(d_left) < least || d_left[pivot] < least_residual * level))
            return;
        Split& mode = d_modes[d_count];
        const simd::In column = d_correlation.in(d_length - pivot);
        std::copy_n(column.re, d_length, mode.out().re);
        std::copy_n(column.im, d_length, mode.out().im);
        for (int earlier = 0; earlier < d_count; ++earlier)
            accumulate(d_modes[earlier].in(), -std::conj(d_modes[earlier][pivot]), d_length,
                       mode.out());
        const float scale = 1 / std::sqrt(d_left[pivot] + 1e-30F);
        for (int i = 0; i < d_length; ++i) {
            mode.set(i, mode[i] * (scale * d_used[i]));
            d_left[i] -= power(mode[i]);
        }
    }
}

void DelaySpectrum::orthogonalize(double least)
{
    using Gram = Eigen::Matrix<cfloat, Eigen::Dynamic, Eigen::Dynamic, 0, most_modes, most_modes>;
    Gram gram(d_count, d_count);
    for (int a = 0; a < d_count; ++a)
        for (int b = 0; b <= a; ++b)
            gram(a, b) = inner(d_modes[a].in(), d_modes[b].in(), d_length);
    const Eigen::SelfAdjointEigenSolver<Gram> solver(gram);
    int kept = 0;
    for (int i = d_count - 1; i >= 0; --i, ++kept) {
        // The smoother works on pairs of modes, so the second of a pair is free.
        const float energy = solver.eigenvalues()[i];
        if (kept > 0 && !(energy > (kept % 2 == 0 ? least : least_residual * d_energies[0])))
            break;
        d_energies[kept] = std::max(energy, 1e-20F);
        d_whitened[kept].clear();
        for (int a = 0; a < d_count; ++a)
            accumulate(d_modes[a].in(), solver.eigenvectors()(a, i), d_length,
                       d_whitened[kept].out());
    }
    std::swap(d_modes, d_whitened);
    d_count = kept;
}

/// Paths come in clusters, so those not yet seen are likeliest near those that were.
void DelaySpectrum::spread_unseen(double share)
{
    const double reach = d_band.cp_len() * cluster_reach + spacing();
    const auto decay = static_cast<float>(std::exp(-spacing() / reach));
    const auto gain = static_cast<float>(share) * (1 - decay) / 2;
    const auto clear = [&](int step) { return std::max(power_at(step) - d_floor, 0.0F); };
    std::fill(d_widened.begin(), d_widened.end(), 0.0F);
    float rising = 0, falling = 0;
    for (int up = d_first, down = d_last; up <= d_last; ++up, --down) {
        rising = decay * rising + clear(up);
        falling = decay * falling + clear(down);
        d_widened[wrap(up, d_fft.size())] += gain * rising;
        d_widened[wrap(down, d_fft.size())] += gain * falling;
    }
    const auto faint =
        static_cast<float>(faintest_unseen * sum(d_powers) * d_length / d_fft.size());
    for (int step = d_first; step <= d_last; ++step) {
        float& power = d_widened[wrap(step, d_fft.size())];
        power = std::max(power - faint, 0.0F) + clear(step) +
                wander * (clear(step - 1) + clear(step + 1));
    }
}

void DelaySpectrum::find_modes(double least, double unseen)
{
    spread_unseen(unseen);
    const double even = d_window_share * sum(d_powers) / (d_window_last - d_window_first + 1);
    for (int step = d_window_first; step <= d_window_last; ++step)
        d_widened[wrap(step, d_fft.size())] += static_cast<float>(even);
    factor(sum(d_widened) > 0 ? d_widened : d_powers, least / 2);
    orthogonalize(least);
}

/// With C the covariance of a segment of the snapshot y, and W its precisions, finds
/// C^-1 = W - the sum of e e^H over d_whitened, and d_residual = C^-1 y. Returns the likelihood.
double DelaySpectrum::whiten(const Snapshot& snapshot, int start, float scale)
{
    const int length = std::min(d_length, d_band.size() - start);
    d_residual.clear();
    std::fill(d_precision.begin(), d_precision.end(), 0.0F);
    accumulate(snapshot.weighted.in(start), scale, length, d_residual.out());
    for (int i = 0; i < length; ++i)
        d_precision[i] = scale * snapshot.precision[start + i];
    double likelihood = 0;
    for (int j = 0; j < d_count; ++j) {
        const simd::In mode = d_modes[j].in();
        Split& e = d_whitened[j];
        const simd::Out out = e.out();
        const float* precision = d_precision.data();
#pragma omp simd
        for (int i = 0; i < d_length; ++i) {
            out.re[i] = precision[i] * mode.re[i];
            out.im[i] = precision[i] * mode.im[i];
        }
        for (int i = 0; i < j; ++i)
            accumulate(d_whitened[i].in(), -inner(d_whitened[i].in(), mode, d_length), d_length,
                       out);
        const float variance = 1 + std::max(inner(mode, e.in(), d_length).real(), 0.0F);
        const float shrink = 1 / std::sqrt(variance);
        simd::kernels().scale(e.in(), shrink, 0, d_length, out);
        const cfloat innovation = inner(mode, d_residual.in(), d_length) * shrink;
        accumulate(e.in(), -innovation, d_length, d_residual.out());
        likelihood += power(innovation) - std::log(variance);
    }
    return likelihood;
}

double DelaySpectrum::likelihood(const Snapshot& snapshot, double delay)
{
    d_moved.precision = snapshot.precision;
    d_band.rotate(snapshot.weighted, -delay, 0, 1, d_moved.weighted);
    double total = 0;
    for (int start = 0; start < d_band.span(); start += d_length)
        total += whiten(d_moved, start, 1);
    return total;
}

void DelaySpectrum::add_delay_powers(const Split& values, Floats& sums)
{
    simd::kernels().merge(values.in(), d_length, as_floats(d_fft.in()));
    d_fft.run();
    for (int step = d_first; step <= d_last; ++step) {
        const int bin = step >= 0 && step < d_fft.size() ? step : wrap(step, d_fft.size());
        sums[bin] += power(d_fft.out()[bin]);
    }
}

/// With a the carriers' response to a delay, the likelihood rises with that delay's power by
/// |a^H C^-1 y|^2 - a^H C^-1 a. The ratio of the two terms is the factor to move it by.
void DelaySpectrum::learn(const Snapshot* snapshots, int count, double gain)
{
    const int segments = (d_band.span() + d_length - 1) / d_length;
    double precision = 0; // of a segment of a snapshot, for one path
    for (int n = 0; n < count; ++n)
        precision += sum(snapshots[n].precision) / static_cast<float>(count * segments);
    if (!(precision > 0))
        return;
    const double scale = std::min(1.0, highest_snr / (precision * sum(d_powers)));
    precision *= scale;
    find_factors(precision / sum(d_used));
    d_fft.clear();
    std::fill(d_found.begin(), d_found.end(), 0.0F);
    std::fill(d_explained.begin(), d_explained.end(), 0.0F);
    for (int n = 0; n < count; ++n)
        for (int start = 0; start < d_band.span(); start += d_length) {
            whiten(snapshots[n], start, static_cast<float>(scale));
            add_delay_powers(d_residual, d_found);
            for (int j = 0; j < d_count; ++j)
                add_delay_powers(d_whitened[j], d_explained);
        }

    const double total = precision * count * segments;
    d_floor = static_cast<float>(floor_share / precision);
    for (int step = d_first; step <= d_last; ++step) {
        const int bin = wrap(step, d_fft.size());
        const double expected = std::max(total - d_explained[bin], total / (4 * highest_snr));
        const double ratio = std::min(d_found[bin] / (sparsity * expected), fastest_rise);
        const double factor = std::min(1 + gain * (ratio - 1), deepest_fade * ratio);
        if (std::isfinite(factor))
            d_powers[bin] = std::max(static_cast<float>(d_powers[bin] * factor), d_floor);
    }
}

} // namespace gr::chantrack
