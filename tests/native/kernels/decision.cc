// SPDX-License-Identifier: GPL-3.0-or-later
#include "alphabet.h"

namespace gr::chantrack::simd {
namespace {

constexpr int n = 5 * lanes;

enum class Way { even_noise, uneven_noise, hard, no_data };

/// Against the posterior over all points.
void check_decisions(decltype(Kernels::decide) kernel, Trial& trial, const Alphabet& alphabet,
                     Way way)
{
    Reception symbol(trial, alphabet, n);
    if (way == Way::no_data)
        symbol.data.assign(n, 0);
    // Small enough that only the four nearest levels count.
    const auto usual = static_cast<float>(way == Way::hard ? 1e-9 : square(alphabet.spacing) / 10);
    const Reals own = trial.reals(n, 0, 1);
    const Variance variance{usual, way == Way::uneven_noise ? own.data() : nullptr, usual / 2};
    const Points points = alphabet.view();
    Parts means(n), gradient(n);
    Reals weights(n);
    const Fit found = kernel(symbol.view(way == Way::no_data ? nullptr : &points, way == Way::hard),
                             symbol.channel, variance, n, means, weights.data(), gradient);

    double residual = 0, weight = 0, information = 0;
    for (int i = 0; i < n; ++i) {
        const cdouble y = symbol.received[i], h = symbol.channel[i];
        const double noise = usual + (variance.own != nullptr ? variance.weight * own[i] : 0);
        const std::vector<double> chances =
            alphabet.posterior([&](unsigned, cdouble x) { return -power(y - x * h) / noise; });
        cdouble mean;
        double energy = 0;
        for (std::size_t label = 0; label < chances.size(); ++label) {
            const cdouble x = symbol.data[i] > 0 ? alphabet.points[label] : symbol.known[i];
            mean += chances[label] * x;
            energy += chances[label] * power(x);
            residual += chances[label] * power(y - x * h);
        }
        trial.near("a mean", means[i], mean, posterior_error);
        trial.near("a weight", weights[i], energy, posterior_error);
        trial.near("a gradient", gradient[i], conj(mean) * y - energy * h, 2 * posterior_error);
        weight += energy;
        information += std::max(energy - (energy - power(mean)) * power(y) / noise, -2 * energy);
    }
    trial.near("the residual", found.residual, residual, posterior_error * n);
    trial.near("the weight", found.weight, weight, posterior_error * n);
    trial.near("the information", found.information, information, 2 * posterior_error * n);
}

} // namespace

KERNEL_TEST(decide)
{
    for (const Alphabet& alphabet : alphabets())
        for (const Way way : {Way::even_noise, Way::uneven_noise, Way::no_data})
            check_decisions(kernel, trial, alphabet, way);
    check_decisions(kernel, trial, Alphabet::grid(2, 2), Way::hard);
}

} // namespace gr::chantrack::simd
