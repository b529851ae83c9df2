// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/cover_code.h"

#include "grid/transmission.h"

namespace gr::chantrack {
namespace {

constexpr float erasing_noise = 1e12F;

} // namespace

CoverCode::CoverCode(const Band& band) : d_band(band), d_before(band.size()), d_now(band.size()) {}

void CoverCode::separate(const Symbol& symbol, const Symbol& next)
{
    const auto known = [](const Symbol& cells, int i) {
        return cells[0] != nullptr ? KnownPair{cells[0]->plan.known()[i], cells[1]->plan.known()[i]}
                                   : KnownPair{};
    };
    d_now.assign(symbol[0]->received, d_band.size());
    for (int i = 0; i < d_band.span(); ++i) {
        const KnownPair x = known(symbol, i);
        if (power(x[0]) == 0 || power(x[1]) == 0)
            continue;
        // With a neighbour on both sides, the mean of the two cancels the channel's slope.
        std::array<cfloat, 2> channels{};
        float count = 0;
        for (const bool later : {false, true}) {
            const KnownPair other = known(later ? next : d_previous, i);
            if (!separates(x, other))
                continue;
            const cfloat y = later ? next[0]->received[i] : d_before[i];
            const cfloat determinant = x[0] * other[1] - x[1] * other[0];
            channels[0] += (other[1] * d_now[i] - x[1] * y) / determinant;
            channels[1] += (x[0] * y - other[0] * d_now[i]) / determinant;
            ++count;
        }
        for (const int t : {0, 1})
            if (count > 0)
                symbol[t]->received.set(i, times(channels[t], x[t]) / count);
            else
                symbol[t]->noise[i] = erasing_noise;
    }
    d_previous = symbol;
    std::swap(d_before, d_now);
}

} // namespace gr::chantrack
