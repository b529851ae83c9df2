// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/grid_plans.h"

#include "base/check.h"
#include "grid/transmission.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// The share of some carriers that counts as all. The rest allows for pilots that are left out
/// here and there, and for a few that lie off the lattice.
constexpr double nearly_all = 0.75;
/// The same for a lattice, of which three rows in four must not pass for the whole.
constexpr double whole_lattice = 0.85;
/// A channel hardly holds still for longer.
constexpr int longest_period = 16;

int median(std::vector<int> values)
{
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

Band band_of(const ResourceGrid& grid)
{
    grid.validate();
    std::vector<bool> used(grid.fft_len);
    std::vector<int> carriers;
    for (std::size_t i = 0; i < grid.kinds.size(); ++i)
        if (const int column = static_cast<int>(i % grid.fft_len);
            grid.kinds[i] != ResourceGrid::empty && !used[column]) {
            used[column] = true;
            carriers.push_back(column - grid.fft_len / 2);
        }
    return {grid.fft_len, median(grid.cp_lens), carriers, {}};
}

/// How many columns are among `count` of the `rows` from `first` on, which repeat.
int columns_in(const std::vector<std::vector<int>>& rows, int first, int count, int fft_len)
{
    std::vector<bool> found(fft_len);
    for (int row = first; row < first + count; ++row)
        for (const int column : rows[row % rows.size()])
            found[column] = true;
    return static_cast<int>(std::count(found.begin(), found.end(), true));
}

/// The same for so many rows in a row, wherever they start.
int usual_columns(const std::vector<std::vector<int>>& rows, int count, int fft_len)
{
    constexpr std::size_t most_starts = 64;
    std::vector<int> covered(std::min(rows.size(), most_starts));
    for (int first = 0; first < static_cast<int>(covered.size()); ++first)
        covered[first] = columns_in(rows, first, count, fft_len);
    return median(covered);
}

int period_of(const std::vector<std::vector<int>>& rows, int fft_len)
{
    const int size = static_cast<int>(rows.size()), all = columns_in(rows, 0, size, fft_len);
    for (int period = 1; period <= std::min(size, longest_period); ++period)
        if (usual_columns(rows, period, fft_len) >= whole_lattice * all)
            return period;
    return 1;
}

/// What one transmit antenna sends. The cells that only the other uses are known, and 0.
ResourceGrid grid_of(const OfdmFormat& format, int transmitter)
{
    format.validate();
    const int size = format.fft_len, dc = size / 2;
    const std::size_t cycle = std::max<std::size_t>(format.pilot_symbols.size(), 1);
    const std::size_t training = format.training_symbols.size();
    const std::size_t rows = training + (longest_period + cycle - 1) / cycle * cycle;
    ResourceGrid grid{size,
                      std::vector<std::int8_t>(rows * size, ResourceGrid::empty),
                      std::vector<cfloat>(rows * size),
                      {format.cp_len},
                      {format.constellation}};
    for (int t = 0; t < format.transmitters(); ++t) {
        const auto set = [&](std::size_t cell, cfloat value) {
            grid.kinds[cell] =
                power(value) > 0 ? std::int8_t{ResourceGrid::known} : grid.kinds[cell];
            grid.values[cell] = t == transmitter ? value : grid.values[cell];
        };
        const SymbolRows& known = t == 0 ? format.training_symbols : format.second_training_symbols;
        const SymbolRows& pilots = t == 0 ? format.pilot_symbols : format.second_pilot_symbols;
        for (std::size_t cell = 0; cell < training * size; ++cell)
            set(cell, known[cell / size][cell % size]);
        for (std::size_t row = training; row < rows; ++row)
            for (std::size_t k = 0; k < format.pilot_carriers.size(); ++k)
                set(row * size + dc + format.pilot_carriers[k],
                    pilots[(row - training) % cycle][k]);
    }
    const auto carriers = static_cast<int>(format.data_carriers.size());
    const int sent =
        points_sent(format.transmission, transmitter, format.streams() * carriers, carriers);
    for (std::size_t row = training; row < rows; ++row)
        for (int k = 0; k < sent; ++k)
            grid.kinds[row * size + dc + format.data_carriers[k]] = 0;
    return grid;
}

} // namespace

GridPlans::GridPlans(const ResourceGrid& grid)
    : d_grid(grid),
      d_band(band_of(grid)),
      d_constellations(grid.constellations.begin(), grid.constellations.end()),
      d_plan(d_band),
      d_second_plan(d_band),
      d_starts{0},
      d_frame_symbols(grid.frame_symbols()),
      d_delay_span(grid.delay_span())
{
    for (const Constellation& constellation : d_constellations)
        d_shapes.push_back(constellation.shape());
    for (const int cp_len : grid.cp_lens)
        d_starts.push_back(d_starts.back() + cp_len + grid.fft_len);
    RunningMean data(infinity), known(infinity);
    for (std::size_t i = 0; i < grid.kinds.size(); ++i)
        if (grid.kinds[i] >= 0)
            data.add(d_constellations[static_cast<std::uint8_t>(grid.kinds[i])].mean_power());
        else if (grid.kinds[i] == ResourceGrid::known)
            known.add(power(grid.values[i]));
    d_density = (data.count() + known.count()) / grid.rows() / d_band.active();
    d_has_data = data.count() > 0;
    d_mean_power = d_has_data ? data.value() : known.value();
    survey_known_cells();
}

GridPlans::GridPlans(const OfdmFormat& format) : GridPlans(grid_of(format, 0))
{
    d_training_rows = static_cast<int>(format.training_symbols.size());
    d_frame_symbols = format.data_len ? std::int64_t{d_training_rows} + *format.data_len
                                      : std::numeric_limits<std::int64_t>::max();
    d_data_carriers = std::make_unique<CarrierList>(d_band, format.data_carriers);
    d_fixed_pilots = std::all_of( // a pilot of 0 is no pilot
        format.pilot_symbols.begin(), format.pilot_symbols.end(), [](const auto& row) {
            return std::all_of(row.begin(), row.end(), [](cfloat x) { return power(x) > 0; });
        });
    if (format.transmitters() > 1)
        d_second = grid_of(format, 1);
    if (format.transmission == Transmission::alamouti)
        d_second_plan.set_paired(d_data_carriers.get());
}

std::int64_t GridPlans::start(std::int64_t symbol) const
{
    const auto period = static_cast<std::int64_t>(d_grid.cp_lens.size());
    return symbol / period * d_starts.back() + d_starts[symbol % period];
}

std::vector<int> GridPlans::row_bits() const
{
    require(d_has_data, "the grid has no data cells, and so carries no bits");
    std::vector<int> bits(d_grid.rows());
    for (int row = 0; row < d_grid.rows(); ++row)
        for (int column = 0; column < d_grid.fft_len; ++column)
            if (const Constellation* constellation = points(row, column))
                bits[row] += constellation->bits();
    return bits;
}

bool GridPlans::is_complete(int known) const { return known >= nearly_all * d_known_carriers; }

void GridPlans::survey_known_cells()
{
    std::vector<std::vector<int>> rows(d_grid.rows());
    for (int row = 0; row < d_grid.rows(); ++row)
        for (int column = 0; column < d_grid.fft_len; ++column)
            if (is_pilot(row, column))
                rows[row].push_back(column);
    d_known_carriers = columns_in(rows, 0, d_grid.rows(), d_grid.fft_len);
    int complete = 0;
    for (std::vector<int>& row : rows)
        if (is_complete(static_cast<int>(row.size()))) {
            ++complete;
            row.clear();
        }
    d_has_complete_rows = complete > 0;
    d_lattice_period = period_of(rows, d_grid.fft_len);
    const double paths = 1.0 * d_band.active() * std::max(d_band.cp_len(), 1) / d_band.fft_len();
    d_anchored =
        complete == d_grid.rows() || usual_columns(rows, d_lattice_period, d_grid.fft_len) >= paths;
}

void GridPlans::get_plan(std::int64_t symbol, SymbolPlan& plan) const
{
    plan.set_cells(kinds(symbol), values(symbol), prefix(symbol), d_constellations, d_shapes);
}

const SymbolPlan& GridPlans::plan(std::int64_t symbol)
{
    const std::int64_t last = std::exchange(d_planned, symbol);
    if (d_fixed_pilots && last >= 0 && !is_training(last) && !is_training(symbol)) {
        const cfloat* row = values(symbol) + d_grid.fft_len / 2 + d_band.first();
        d_pilots.clear();
        for (const int index : d_plan.pilots())
            d_pilots.push_back(row[index]);
        d_plan.set_pilots(d_pilots.data());
    } else {
        get_plan(symbol, d_plan);
    }
    if (transmitters() > 1)
        d_second_plan.set_cells(&d_second.kinds[cell(symbol)], &d_second.values[cell(symbol)],
                                prefix(symbol), d_constellations, d_shapes);
    return d_plan;
}

} // namespace gr::chantrack
