// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/pilot_lines.h"

#include "base/numbers.h"

namespace gr::chantrack {
namespace {

/// The DC estimate follows what keeps its phase for about this many symbols.
constexpr std::size_t steady_symbols = 32;
/// Of a pilot's power. Pilots of random signs seldom have so much in one line.
constexpr double least_share = 0.25;

} // namespace

bool has_pilot_line_on_dc(const OfdmFormat& format, double offset)
{
    const double turn = two_pi * offset * format.symbol_len() / format.fft_len;
    for (std::size_t pilot = 0; pilot < format.pilot_carriers.size(); ++pilot) {
        if (std::abs(format.pilot_carriers[pilot] + offset) >= 1) // DC is outside its main lobe
            continue;
        cdouble line;
        double energy = 0;
        for (std::size_t symbol = 0; symbol < steady_symbols; ++symbol) {
            const cdouble value = format.pilot_symbols[symbol % format.pilot_symbols.size()][pilot];
            line += value * std::polar(1.0, turn * static_cast<double>(symbol));
            energy += power(value);
        }
        if (power(line) > least_share * steady_symbols * energy)
            return true;
    }
    return false;
}

} // namespace gr::chantrack
