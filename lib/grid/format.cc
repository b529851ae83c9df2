// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "grid/constellation.h"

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
}

} // namespace gr::chantrack
