// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/marker_rows.h"

#include "base/check.h"

#include <map>
#include <numeric>

namespace gr::chantrack {
namespace {

/// Fewer known cells than this fit too many channels to mark their row.
constexpr int least_in_row = 8;
/// The markers have at least so many known cells. With training it is fewer, since that frame may
/// be a burst that nothing follows.
constexpr int least_cells = 240, least_burst_cells = 96;
/// More cells find nothing that could be decoded, and each row costs a transform for every offset.
constexpr int enough_cells = 400, most_rows = 16;
/// Pilots whose ratios agree to this part count as the same.
constexpr float resolution = 1.0F / 16;

struct Row {
    int known = 0;
    int pattern = -1; ///< the same for rows that differ by a factor; -1 with too few known cells
};

std::vector<Row> survey(const GridPlans& plans)
{
    std::vector<Row> rows(plans.grid().rows());
    std::map<std::vector<int>, int> patterns;
    for (int row = 0; row < plans.grid().rows(); ++row) {
        std::vector<int> key;
        cfloat first;
        for (int column = 0; column < plans.grid().fft_len; ++column)
            if (plans.is_pilot(row, column)) {
                const cfloat value = plans.values(row)[column];
                first = rows[row].known++ == 0 ? value : first;
                const cfloat turn = phasor(std::arg(value) - std::arg(first)) / resolution;
                key.insert(key.end(), {column, nearest(turn.real()), nearest(turn.imag())});
            }
        if (rows[row].known >= least_in_row)
            rows[row].pattern = patterns.emplace(key, patterns.size()).first->second;
    }
    return rows;
}

bool repeats_after(const ResourceGrid& grid, int rows)
{
    const std::size_t shift = static_cast<std::size_t>(rows) * grid.fft_len;
    for (std::size_t i = 0; i < grid.kinds.size(); ++i) {
        const std::size_t other = (i + shift) % grid.kinds.size();
        if (grid.kinds[i] != grid.kinds[other] ||
            (grid.kinds[i] == ResourceGrid::known && grid.values[i] != grid.values[other]))
            return false;
    }
    return true;
}

} // namespace

std::vector<std::int64_t> marker_rows(const GridPlans& plans)
{
    const std::vector<Row> rows = survey(plans);
    const int size = static_cast<int>(rows.size());
    std::vector<int> order(size);
    std::iota(order.begin(), order.end(), 0);
    order.erase(
        std::remove_if(order.begin(), order.end(), [&](int row) { return rows[row].pattern < 0; }),
        order.end());
    require(!order.empty(), "the grid's frames cannot be found: no row has ", least_in_row,
            " known cells");
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return rows[a].known > rows[b].known; });

    std::vector<std::int64_t> markers;
    int cells = 0;
    const auto add = [&](std::int64_t symbol) {
        markers.push_back(symbol);
        cells += rows[symbol % size].known;
    };
    for (const int row : order)
        if (cells < enough_cells && markers.size() < most_rows)
            add(row);
    for (int shift = 1; shift < size; ++shift) {
        const auto differs = [&](std::int64_t row) {
            return rows[row].pattern != rows[(row + shift) % size].pattern;
        };
        if (std::any_of(markers.begin(), markers.end(), differs))
            continue;
        if (const auto row = std::find_if(order.begin(), order.end(), differs); row != order.end())
            add(*row);
        else
            require(repeats_after(plans.grid(), shift),
                    "the grid's frames cannot be found: its known cells look the same from row ",
                    shift, " on as from row 0, but for a factor on each row");
    }
    // Where rows and prefixes repeat at different lengths, only the whole frame shows its start.
    const int least = plans.has_complete_rows() ? least_burst_cells : least_cells;
    for (std::size_t i = 0;
         cells < least || (markers.size() < most_rows && markers[i] + size < plans.frame_symbols());
         ++i)
        add(markers[i] + size);
    return markers;
}

} // namespace gr::chantrack
