// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "trial.h"

namespace gr::chantrack::simd {

/// What the kernels' exponential and tanh, good to 4 digits, may do to a moment near 1.
constexpr double posterior_error = 1e-3;

/// A constellation of unit power, with its points in the order of their labels.
class Alphabet
{
public:
    /// With a Gray code on each axis.
    static Alphabet grid(int columns, int rows)
    {
        Alphabet made(columns * rows, std::sqrt(12.0 / (square(columns) + square(rows) - 2)));
        made.d_columns = columns;
        made.d_rows = rows;
        for (int column = 0; column < columns; ++column)
            for (int row = 0; row < rows; ++row) {
                made.d_labels.push_back((column ^ column / 2) * rows + (row ^ row / 2));
                made.points[made.d_labels.back()] =
                    made.spacing * cdouble(column - (columns - 1) / 2.0, row - (rows - 1) / 2.0);
            }
        return made;
    }

    static Alphabet ring(int count)
    {
        Alphabet made(count, 2 * std::sin(pi / count));
        for (int label = 0; label < count; ++label)
            made.points[label] = phasor(two_pi * label / count);
        return made;
    }

    Points view() const
    {
        float least = infinity_f, most = 0;
        for (const cfloat point : points) {
            least = std::min(least, power(point));
            most = std::max(most, power(point));
        }
        return {floats(points),
                static_cast<int>(points.size()),
                d_columns,
                d_rows,
                static_cast<float>(spacing),
                d_labels.empty() ? nullptr : d_labels.data(),
                __builtin_ctz(points.size()),
                least,
                most};
    }

    cdouble draw(Trial& trial) const
    {
        return points[static_cast<std::size_t>(trial.uniform(0, 1 << 16)) % points.size()];
    }

    /// The probability of each label, from a function that gives its logarithm but for a constant.
    template <typename Function>
    std::vector<double> posterior(Function log_odds) const
    {
        std::vector<double> odds;
        odds.reserve(points.size());
        for (unsigned label = 0; label < points.size(); ++label)
            odds.push_back(log_odds(label, cdouble(points[label])));
        const double best = *std::max_element(odds.begin(), odds.end());
        double total = 0;
        for (double& value : odds)
            total += value = std::exp(value - best);
        for (double& value : odds)
            value /= total;
        return odds;
    }

    Samples points;
    double spacing;

private:
    Alphabet(int count, double spacing) : points(count), spacing(spacing) {}

    int d_columns = 0, d_rows = 0;
    std::vector<unsigned> d_labels;
};

/// One of each kind that the kernels treat in a way of its own.
inline std::vector<Alphabet> alphabets()
{
    return {Alphabet::grid(2, 1), Alphabet::grid(2, 2), Alphabet::grid(4, 2),
            Alphabet::grid(4, 4), Alphabet::grid(8, 8), Alphabet::ring(8)};
}

/// A symbol with pilots, empty carriers and data, through a channel of magnitude near 1. The noise
/// reaches past the middle between two points, so that many decisions are in doubt.
struct Reception {
    Reception(Trial& trial, const Alphabet& alphabet, int n)
        : channel(n),
          received(trial.parts(n, 0.6 * alphabet.spacing)),
          known(n),
          data(n)
    {
        for (int i = 0; i < n; ++i) {
            const double size = trial.uniform(0.8, 1.2);
            channel.set(i, std::polar(size, double{trial.uniform(-pi, pi)}));
            data[i] = i % 7 > 1 ? 1 : 0;
            known.set(i, i % 7 == 0 ? alphabet.draw(trial) : 0);
            const cdouble sent = data[i] > 0 ? alphabet.draw(trial) : known[i];
            received.set(i, received[i] + sent * channel[i]);
        }
    }

    Symbol view(const Points* points, bool hard = false) const
    {
        return {received, known, data.data(), points, hard};
    }

    Parts channel, received, known;
    Reals data;
};

} // namespace gr::chantrack::simd
