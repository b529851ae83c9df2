// SPDX-License-Identifier: GPL-3.0-or-later
#include "alphabet.h"

namespace gr::chantrack::simd {
namespace {

constexpr int n = 3 * lanes;

/// The arrays behind a Site.
struct Sites {
    explicit Sites(Trial& trial)
        : precision(trial.reals(n, 0, 2)),
          pseudo(trial.parts(n, 0.2)),
          weighted(trial.parts(n))
    {
    }
    Site view() { return {precision.data(), pseudo, weighted}; }

    Reals precision;
    Parts pseudo, weighted;
};

/// What weigh_cells() is given.
struct Beliefs {
    Beliefs(Trial& trial, std::vector<Alphabet> all, bool with_priors)
        : alphabets(std::move(all)),
          symbol(trial, alphabets[0], n),
          sites(trial),
          kinds(n)
    {
        const double usual = square(alphabets[0].spacing) / 6;
        noise = trial.reals(n, usual, 2 * usual);
        variance = trial.reals(n, 0, std::min(usual, 0.1));
        if (with_priors)
            priors = trial.reals(alphabets[0].view().bits * n, -3, 3);
        for (int i = lanes; i < n; ++i) // the first vector holds one kind only
            kinds[i] = static_cast<float>(i % alphabets.size());
    }

    double log_prior(unsigned label, int i) const
    {
        double total = 0;
        for (std::size_t bit = 0; bit * n < priors.size(); ++bit)
            total += (label >> bit & 1U) != 0 ? priors[bit * n + i] : 0;
        return total;
    }

    std::vector<Alphabet> alphabets;
    Reception symbol;
    Sites sites;
    Reals kinds, noise, variance, priors;
};

/// One cell's posterior, from a sum over all points. The score's parts lie along and across the
/// cavity.
struct Cell {
    Cell(const Beliefs& given, int i)
    {
        const cdouble h = given.symbol.channel[i], y = given.symbol.received[i];
        const cdouble known = given.symbol.known[i];
        const double own = given.sites.precision[i];
        spread = 1 / (1 / double{given.variance[i]} - own);
        cavity = h - spread * (given.sites.weighted[i] - own * h - given.sites.pseudo[i] * conj(h));
        if (given.symbol.data[i] == 0) {
            total = given.noise[i] + spread * power(known);
            mean = known;
            error = power(y - known * cavity);
            return;
        }
        const Alphabet& alphabet = given.alphabets[static_cast<int>(given.kinds[i])];
        const Points points = alphabet.view();
        total = given.noise[i] + spread * std::clamp<double>(power(y / cavity), points.least_power,
                                                             points.most_power);
        const std::vector<double> chances = alphabet.posterior([&](unsigned label, cdouble x) {
            return given.log_prior(label, i) - power(y - x * cavity) / total;
        });
        for (std::size_t label = 0; label < chances.size(); ++label) {
            const cdouble x = alphabet.points[label];
            const cdouble slope = (y - x * cavity) * conj(x * cavity) / abs(cavity);
            mean += chances[label] * x;
            energy += chances[label] * power(x);
            error += chances[label] * power(y - x * cavity);
            for (int axis = 0; axis < 2; ++axis) {
                const double part = axis == 0 ? slope.real() : slope.imag();
                score[axis] += chances[label] * part;
                score_square[axis] += chances[label] * square(part);
            }
        }
    }

    cdouble cavity, mean;
    double spread, total; ///< the variances of the cavity, and of the cell about it
    double energy = 0, error = 0, score[2] = {}, score_square[2] = {};
};

/// A cell's precision and gradient on one axis, with the share of information pooled over its
/// neighbours.
std::pair<double, double> site_on(int axis, const std::vector<Cell>& cells, int i, double noise)
{
    double seen = 1e-20, complete = 1e-20;
    for (int k = std::max(i - pooling_reach, 0); k <= std::min(i + pooling_reach, n - 1); ++k) {
        seen += square(cells[k].score[axis]) / cells[k].total;
        complete += cells[k].score_square[axis] / cells[k].total;
    }
    const Cell& cell = cells[i];
    const double fisher = seen / complete * cell.energy / cell.total;
    const double boost = 1 / std::max(1 - cell.spread * fisher, noise / cell.total);
    return {fisher * boost, cell.score[axis] / cell.total * boost};
}

void check_cells(decltype(Kernels::weigh_cells) kernel, Trial& trial, const Beliefs& given)
{
    constexpr float step = 0.75F;
    std::vector<Points> points;
    points.reserve(given.alphabets.size());
    for (const Alphabet& alphabet : given.alphabets)
        points.push_back(alphabet.view());
    Sites sites = given.sites;
    Parts cavity(n), mean(n);
    Reals spread(n), uncertainty(n), misfit(n), scratch(cell_scratch(n));
    const Fit found =
        kernel({given.symbol.view(points.data()), given.noise.data(),
                given.priors.empty() ? nullptr : given.priors.data(), given.symbol.channel,
                given.variance.data(), sites.view(), cavity, spread.data(), mean,
                uncertainty.data(), misfit.data(), points.size() > 1 ? given.kinds.data() : nullptr,
                static_cast<int>(points.size())},
               step, n, scratch.data());

    std::vector<Cell> cells;
    cells.reserve(n);
    for (int i = 0; i < n; ++i)
        cells.emplace_back(given, i);
    double residual = 0, weight = 0, information = 0;
    for (int i = 0; i < n; ++i) {
        const Cell& cell = cells[i];
        const cdouble known = given.symbol.known[i], unit = cell.cavity / abs(cell.cavity);
        const double noise = given.noise[i], data = given.symbol.data[i];
        trial.near("a cavity", cavity[i], cell.cavity);
        trial.near("its variance", spread[i], cell.spread);
        trial.near("a mean", mean[i], cell.mean, posterior_error);
        trial.near("its variance", uncertainty[i], data * (cell.energy - power(cell.mean)),
                   posterior_error);
        trial.near("a misfit", misfit[i], cell.error / cell.total, posterior_error);

        const auto [along, slope_along] = site_on(0, cells, i, noise);
        const auto [across, slope_across] = site_on(1, cells, i, noise);
        const double precision = (along + across) / 2 + power(known) / noise;
        const cdouble weighted = cell.cavity * along + unit * cdouble(slope_along, slope_across) +
                                 given.symbol.received[i] * conj(known) / noise;
        const auto expect_moved = [&](const char* what, cdouble now, cdouble from, cdouble to) {
            trial.near(what, now, from + double{step} * (to - from), 2 * posterior_error / noise);
        };
        expect_moved("a precision", sites.precision[i], given.sites.precision[i], precision);
        expect_moved("a pseudo-precision", sites.pseudo[i], given.sites.pseudo[i],
                     unit * unit * (along - across) / 2.0);
        expect_moved("a weighted mean", sites.weighted[i], given.sites.weighted[i], weighted);
        if (data + power(known) > 0)
            residual += 1 + noise / cell.total * (cell.error / cell.total - 1);
        weight += cell.energy + power(known);
        information += precision * noise;
    }
    trial.near("the residual", found.residual, residual, posterior_error * n);
    trial.near("the weight", found.weight, weight, posterior_error * n);
    trial.near("the information", found.information, information, posterior_error * n);
}

cdouble in_row(const Reals& rows, int stride, int row, int i)
{
    return {rows[row * stride + i], rows[row * stride + n + i]};
}

} // namespace

KERNEL_TEST(weigh_cells)
{
    for (const Alphabet& alphabet : alphabets())
        for (const bool with_priors : {false, true})
            check_cells(kernel, trial, {trial, {alphabet}, with_priors});
    check_cells(kernel, trial, {trial, {Alphabet::grid(2, 2), Alphabet::ring(8)}, false});
}

KERNEL_TEST(weigh_rows)
{
    constexpr int count = 3, stride = 2 * n, out_stride = stride + lanes;
    Sites sites(trial);
    Reals rows = trial.reals(count * stride), out(std::size_t{count} * out_stride);
    kernel(sites.view(), {rows.data(), stride}, count, n, {out.data(), out_stride});
    for (int row = 0; row < count; ++row)
        for (int i = 0; i < n; ++i) {
            const cdouble value = in_row(rows, stride, row, i);
            trial.near("a value", in_row(out, out_stride, row, i),
                       double{sites.precision[i]} * value + sites.pseudo[i] * conj(value));
        }
}

KERNEL_TEST(inner_columns)
{
    constexpr int count = 3, stride = 2 * n, other_stride = stride + lanes;
    Reals a = trial.reals(count * stride), b = trial.reals(count * other_stride), out(n);
    a[0] = std::nanf("");
    kernel({a.data(), stride}, {b.data(), other_stride}, count, n, out.data());
    trial.equal("a sum with NaN", out[0], 0); // as many kernels rely on max() to give
    for (int i = 1; i < n; ++i) {
        double total = 0;
        for (int row = 0; row < count; ++row)
            total += (conj(in_row(a, stride, row, i)) * in_row(b, other_stride, row, i)).real();
        trial.near("a sum", out[i], std::max(total, 0.0));
    }
}

} // namespace gr::chantrack::simd
