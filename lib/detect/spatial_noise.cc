// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/spatial_noise.h"

namespace gr::chantrack {
namespace {

/// Independent noise gives a log-likelihood ratio of one nat for each pair of antennas, on average.
/// It passes twice that and so many more about once in 10,000 times.
constexpr double chance_nats = 7;
/// The variances are raised by this over the cells for each antenna, since a null that is measured
/// on few cells is not as deep as it seems.
constexpr double loading = 0.05;
/// Variances that differ by more than this factor are of another interferer, or of none.
constexpr double like_ratio = 3;
/// A cell counts as no more than this misfit, since it may have met an impulse.
constexpr float largest_misfit = 20;

} // namespace

void Scatter::add(const LinkCells& links, int index, bool known_only)
{
    const SymbolPlan& plan = links(0).plan;
    if (known_only ? power(plan.known()[index]) == 0 : !plan.is_evidence(index))
        return;
    const int transmitters = known_only ? 1 : links.transmitters;
    PerAntenna<cfloat> errors{};
    PerAntenna<cfloat> doubts{}; // what doubt about the point adds to them
    float largest = 0;
    for (int a = 0; a < links.antennas; ++a) {
        float expected = links(a).noise[index];
        errors[a] = links(a).received[index];
        for (int t = 0; t < transmitters; ++t) {
            const Cells& link = links(a, t);
            errors[a] -= times(link.cavity[index], link.sent[index]);
            expected +=
                link.cavity_variance[index] * (power(link.sent[index]) + link.uncertainty[index]);
        }
        largest = std::max(largest, power(errors[a]) / expected);
        const float scale = links(a).usual_noise / expected;
        errors[a] *= std::sqrt(scale);
        // Two streams are confused only where their doubts cancel.
        if (transmitters == 1)
            doubts[a] = links(a).cavity[index] * std::sqrt(links(a).uncertainty[index] * scale);
    }
    const float weight = largest_misfit / std::max(largest, largest_misfit);
    for (int a = 0; a < links.antennas; ++a)
        for (int b = 0; b < links.antennas; ++b)
            sum(a, b) += weight * (times(errors[a], std::conj(errors[b])) +
                                   times(doubts[a], std::conj(doubts[b])));
    ++cells;
}

Scatter& Scatter::operator+=(const Scatter& other)
{
    sum += other.sum;
    cells += other.cells;
    return *this;
}

bool Scatter::resembles(const Scatter& other) const
{
    for (int a = 0; a < sum.size(); ++a) {
        const double own = sum(a, a).real() * other.cells, theirs = other.sum(a, a).real() * cells;
        if (std::max(own, theirs) > like_ratio * std::min(own, theirs))
            return false;
    }
    return true;
}

std::optional<AntennaMatrix> Scatter::correlation() const
{
    const int size = sum.size();
    if (cells <= 2 * size)
        return std::nullopt;
    PerAntenna<float> ones{};
    ones.fill(1);
    AntennaMatrix out = sum.with_variances(ones);
    out += AntennaMatrix(size, static_cast<float>(loading * size / cells));
    out = out.with_variances(ones);
    const AntennaMatrix whitener = out.whitener();
    double nats = 0;
    for (int a = 0; a < size; ++a)
        nats += (cells - size) * std::log(power(whitener(a, a)));
    return nats > size * (size - 1) + chance_nats ? std::optional(out) : std::nullopt;
}

} // namespace gr::chantrack
