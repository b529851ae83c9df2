// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "grid/constellation.h"

#include <gnuradio/chantrack/resource_grid.h>

#include <numeric>

namespace gr::chantrack {
namespace {

/// For each column, whether any row has a cell there that `holds`.
template <typename Test>
std::vector<int> columns_where(const ResourceGrid& grid, Test holds)
{
    std::vector<bool> found(grid.fft_len);
    for (std::size_t i = 0; i < grid.kinds.size(); ++i)
        if (holds(i))
            found[i % grid.fft_len] = true;
    std::vector<int> columns;
    for (int column = 0; column < grid.fft_len; ++column)
        if (found[column])
            columns.push_back(column);
    return columns;
}

std::vector<int> known_columns(const ResourceGrid& grid)
{
    return columns_where(grid, [&](std::size_t i) {
        return grid.kinds[i] == ResourceGrid::known && power(grid.values[i]) > 0;
    });
}

void validate_cells(const ResourceGrid& grid)
{
    const auto count = static_cast<int>(grid.constellations.size());
    for (std::size_t i = 0; i < grid.kinds.size(); ++i) {
        const int kind = grid.kinds[i]; // NOLINT(bugprone-signed-char-misuse): a number
        const std::size_t row = i / grid.fft_len, column = i % grid.fft_len;
        if (kind < ResourceGrid::unknown || kind >= count)
            require(false, "kinds holds ", kind, " in row ", row, ", column ", column,
                    ", but there are ", count,
                    " constellations; the other kinds are -1 (empty), -2 (known) and -3 (unknown)");
        if (kind == ResourceGrid::known && !is_finite(grid.values[i]))
            require(false, "values is not finite in row ", row, ", column ", column,
                    ", which is a known cell");
    }
}

/// Data alone fit a channel that is turned by a quarter, so each part of the band needs known
/// cells.
void validate_known_cells(const ResourceGrid& grid)
{
    const std::vector<int> known = known_columns(grid);
    require(!known.empty(), "the grid cannot be tracked: it has no known cell whose value is not "
                            "0, so nothing shows the channel's phase");
    const std::vector<int> used =
        columns_where(grid, [&](std::size_t i) { return grid.kinds[i] != ResourceGrid::empty; });
    require(used.size() > 1, "the grid cannot be tracked: it uses one carrier, where no channel "
                             "can be told from noise; use track_gains");
    const auto known_span = known.back() - known.front() + 1, span = used.back() - used.front() + 1;
    const int dc = grid.fft_len / 2;
    require(known.size() > 1 && 3 * known_span >= span,
            "the grid cannot be tracked: its known cells lie on carriers ", known.front() - dc,
            " to ", known.back() - dc, " alone, which show nothing of the channel over carriers ",
            used.front() - dc, " to ", used.back() - dc);
}

} // namespace

std::int64_t ResourceGrid::frame_symbols() const
{
    return std::lcm<std::int64_t, std::int64_t>(rows(), static_cast<std::int64_t>(cp_lens.size()));
}

/// By the usual step between the carriers that ever hold a known cell. Gaps, as at DC, and a few
/// pilots off the lattice do not change that.
double ResourceGrid::delay_span() const
{
    std::vector<int> steps = known_columns(*this);
    if (steps.size() < 2)
        return 0;
    std::adjacent_difference(steps.begin(), steps.end(), steps.begin());
    std::sort(steps.begin() + 1, steps.end());
    int half = std::reduce(steps.begin() + 1, steps.end()) / 2;
    auto step = steps.begin() + 1;
    for (; *step < half; ++step)
        half -= *step;
    // Two blocks of carriers may lie further apart than both are wide.
    return 1.0 * fft_len / *std::min(step, steps.end() - (steps.size() > 2 ? 2 : 1));
}

void ResourceGrid::validate() const
{
    require_range("fft_len", fft_len, 2, OfdmFormat::max_fft_len);
    require(!kinds.empty() && kinds.size() % fft_len == 0, "kinds has ", kinds.size(),
            " cells, but must have one or more rows of ", fft_len);
    require(values.size() == kinds.size(), "values has ", values.size(), " cells, but kinds has ",
            kinds.size());
    require(!cp_lens.empty(), "cp_len is an empty list");
    for (const int cp_len : cp_lens)
        require_range("cp_len", cp_len, 0, fft_len);
    require(frame_symbols() * fft_len <= max_cells,
            "the rows and the prefixes repeat together after ", frame_symbols(),
            " symbols, but a frame may have at most ", max_cells, " cells");
    require_range("the number of constellations", static_cast<double>(constellations.size()), 0,
                  max_constellations);
    for (const auto& points : constellations)
        Constellation::validate(points);
    validate_cells(*this);
    validate_known_cells(*this);
}

} // namespace gr::chantrack
