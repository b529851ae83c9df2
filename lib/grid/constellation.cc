// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/constellation.h"

#include "base/check.h"

#include <gnuradio/chantrack/ofdm_format.h>

namespace gr::chantrack {
namespace {

constexpr unsigned gray(unsigned index) { return index ^ (index >> 1U); }

/// Whether the labels along an axis are a reflected Gray code: one bit changes between its halves,
/// which are otherwise mirror images and such codes themselves.
bool is_gray(const unsigned* labels, std::ptrdiff_t levels, std::ptrdiff_t step)
{
    for (; levels > 1; levels /= 2) {
        const unsigned bit = labels[0] ^ labels[(levels - 1) * step];
        for (std::ptrdiff_t k = 0; k < levels / 2; ++k)
            if (__builtin_popcount(bit) != 1 ||
                (labels[k * step] ^ labels[(levels - 1 - k) * step]) != bit ||
                ((labels[k * step] ^ labels[0]) & bit) != 0)
                return false;
    }
    return true;
}

std::vector<cfloat> square_qam(unsigned side)
{
    std::vector<cfloat> points(square<std::size_t>(side));
    const double unit = std::sqrt(1.5 / (side * side - 1));
    const auto level = [&](unsigned i) { return static_cast<float>((2.0 * i + 1 - side) * unit); };
    for (unsigned column = 0; column < side; ++column)
        for (unsigned row = 0; row < side; ++row)
            points[gray(column) * side + gray(row)] = {level(column), level(row)};
    return points;
}

} // namespace

std::vector<gr_complex> constellation_points(const std::string& name)
{
    require_choice("constellation", name, {"bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"});
    if (name == "bpsk")
        return {-1, 1};
    if (name != "8psk")
        return square_qam(name == "qpsk" ? 2 : nearest(std::sqrt(std::stoi(name.substr(3)))));
    std::vector<gr_complex> points(8);
    for (unsigned i = 0; i < 8; ++i)
        points[gray(i)] = phasor(two_pi * i / 8);
    return points;
}

void Constellation::validate(const std::vector<cfloat>& points)
{
    const std::size_t count = points.size();
    require(count >= 2 && count <= (1U << simd::Points::most_bits) && (count & (count - 1)) == 0,
            "constellation has ", count, " points, but must have a power of two from 2 to 4096");
    for (auto point = points.begin(); point != points.end(); ++point)
        require(is_finite(*point) && std::find(points.begin(), point, *point) == point,
                "constellation holds the point ", *point, ", which is repeated or not finite");
}

Constellation::Constellation(std::vector<cfloat> points) : d_points(std::move(points))
{
    validate(d_points);
    d_bits = nearest(std::log2(d_points.size()));
    for (std::size_t i = 0; i < d_points.size(); ++i) {
        d_power += power(d_points[i]) / static_cast<float>(d_points.size());
        d_least_power = std::min(d_least_power, power(d_points[i]));
        d_most_power = std::max(d_most_power, power(d_points[i]));
        for (std::size_t j = 0; j < i; ++j)
            d_distance = std::min(d_distance, power(d_points[i] - d_points[j]));
    }
    d_distance = std::sqrt(d_distance);
    d_closeness = 1 / d_distance;
    find_grid();
}

void Constellation::find_grid()
{
    float right = 0, top = 0;
    for (const cfloat point : d_points) {
        right = std::max(right, point.real());
        top = std::max(top, point.imag());
    }
    const double columns = std::round(2 * right / d_distance) + 1;
    const double rows = std::round(2 * top / d_distance) + 1;
    if (columns * rows != static_cast<double>(d_points.size()) ||
        std::max(columns, rows) > simd::Points::most_levels)
        return;
    std::vector<unsigned> labels(d_points.size());
    for (unsigned label = 0; label < d_points.size(); ++label) {
        const int column = level(d_points[label].real() * d_closeness, nearest(columns));
        const int row = level(d_points[label].imag() * d_closeness, nearest(rows));
        const cdouble place(column - (columns - 1) / 2, row - (rows - 1) / 2);
        if (power(cdouble(d_points[label] / d_distance) - place) > 1e-8)
            return;
        labels[column * nearest(rows) + row] = label;
    }
    d_columns = nearest(columns);
    d_rows = nearest(rows);
    d_labels = labels;
    d_separable = is_gray(labels.data(), d_columns, d_rows) && is_gray(labels.data(), d_rows, 1);
    for (int i = 0; i < d_columns * d_rows; ++i) {
        const unsigned across = labels[i - i % d_rows] ^ labels[0];
        const unsigned up = labels[i % d_rows] ^ labels[0];
        d_separable &= (across & up) == 0 && (labels[i] ^ labels[0]) == (across | up);
    }
}

simd::Points Constellation::shape() const
{
    return {as_floats(d_points.data()),
            static_cast<int>(d_points.size()),
            d_columns,
            d_rows,
            d_distance,
            d_separable ? d_labels.data() : nullptr,
            d_bits,
            d_least_power,
            d_most_power};
}

unsigned Constellation::search(cfloat symbol) const
{
    unsigned best = 0;
    for (unsigned label = 1; label < d_points.size(); ++label)
        if (power(symbol - d_points[label]) < power(symbol - d_points[best]))
            best = label;
    return best;
}

void Constellation::labels(const cfloat* symbols, int count, std::uint8_t* out) const
{
    if (d_columns == 0) {
        std::transform(symbols, symbols + count, out,
                       [this](cfloat symbol) { return search(symbol); });
        return;
    }
    const float* parts = as_floats(symbols);
    const int columns = d_columns, rows = d_rows;
    if (columns == 2 && rows == 2 && d_separable) { // each sign flips a bit
        const unsigned first = d_labels[0], up = first ^ d_labels[1], across = first ^ d_labels[2];
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i)
            out[i] = first ^ (parts[2 * i] >= 0 ? across : 0) ^ (parts[2 * i + 1] >= 0 ? up : 0);
        return;
    }
    const float closeness = d_closeness;
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i)
        out[i] = level(parts[2 * i] * closeness, columns) * rows +
                 level(parts[2 * i + 1] * closeness, rows);
    const unsigned* table = d_labels.data();
    std::transform(out, out + count, out, [table](std::uint8_t place) { return table[place]; });
}

void Constellation::ratios(const cfloat* symbols, const float* variances, int count, BitOrder order,
                           float* out) const
{
    simd::kernels().ratios(shape(), as_floats(symbols), variances, count,
                           order == BitOrder::highest_first, out);
}

} // namespace gr::chantrack
