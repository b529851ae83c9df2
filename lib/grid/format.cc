// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "grid/constellation.h"
#include "grid/transmission.h"

#include <gnuradio/chantrack/ofdm_format.h>

namespace gr::chantrack {
namespace {

void validate_rows(const char* name, const SymbolRows& rows, std::size_t length)
{
    for (const auto& row : rows) {
        require(row.size() == length, "a row of ", name, " has ", row.size(),
                " values, but must have ", length);
        require(std::all_of(row.begin(), row.end(), is_finite<float>), name,
                " holds a value that is not finite");
    }
}

/// A row's cell shows the second antenna if it is there alone, or if the row beside it differs
/// enough.
void validate_second_antenna(const OfdmFormat& format)
{
    const SymbolRows &first = format.training_symbols, &second = format.second_training_symbols;
    require(second.size() == first.size() &&
                format.second_pilot_symbols.size() == format.pilot_symbols.size(),
            "both transmit antennas need as many rows of training_symbols, and of pilot_symbols");
    validate_rows("pilot_symbols", format.second_pilot_symbols, format.pilot_carriers.size());
    validate_rows("training_symbols", second, format.fft_len);
    std::array<int, 2> shown{};
    for (int column = 0; column < format.fft_len; ++column) {
        std::array<bool, 2> here{};
        for (std::size_t row = 0; row < first.size(); ++row) {
            const KnownPair cell{first[row][column], second[row][column]};
            const bool both =
                row > 0 && separates(cell, {first[row - 1][column], second[row - 1][column]});
            for (const int t : {0, 1})
                here[t] = here[t] || both || (power(cell[t]) > 0 && power(cell[1 - t]) == 0);
        }
        for (const int t : {0, 1})
            shown[t] += here[t] ? 1 : 0;
    }
    require(4 * std::min(shown[0], shown[1]) >= static_cast<int>(format.data_carriers.size()),
            "training_symbols does not tell the two transmit antennas apart. Give two rows or "
            "more, and "
            "negate the second antenna's in every other");
}

} // namespace

void OfdmFormat::validate() const
{
    require_range("fft_len", fft_len, 2, max_fft_len);
    require_range("cp_len", cp_len, 0, fft_len);
    Constellation::validate(constellation);
    require(!data_carriers.empty(), "data_carriers is empty");

    const int dc = fft_len / 2;
    std::vector<const char*> owner(fft_len);
    for (const auto* carriers : {&data_carriers, &pilot_carriers}) {
        const char* name = carriers == &data_carriers ? "data_carriers" : "pilot_carriers";
        for (const int carrier : *carriers) {
            require(carrier >= -dc && carrier < fft_len - dc, name, " holds ", carrier,
                    ", but carriers run from ", -dc, " to ", fft_len - dc - 1);
            if (const char* first = owner[carrier + dc])
                require(false, "carrier ", carrier, " is in ", first, " and again in ", name,
                        ": carriers must not overlap");
            owner[carrier + dc] = name;
        }
    }
    require(pilot_carriers.empty() || !pilot_symbols.empty(),
            "pilot_symbols is empty, but pilot_carriers is not");
    validate_rows("pilot_symbols", pilot_symbols, pilot_carriers.size());
    require(!training_symbols.empty(), "training_symbols is empty, but needs at least one row");
    validate_rows("training_symbols", training_symbols, fft_len);
    for (const auto& row : training_symbols)
        require(std::any_of(row.begin(), row.end(), [](gr_complex x) { return power(x) > 0; }),
                "a row of training_symbols is all zero");
    if (data_len)
        require_range("data_len", *data_len, 1, 1 << 30);
    if (transmitters() > 1)
        validate_second_antenna(*this);
    else
        require(second_training_symbols.empty() && second_pilot_symbols.empty(),
                "symbols are given for a second transmit antenna, but transmission is single");
}

} // namespace gr::chantrack
