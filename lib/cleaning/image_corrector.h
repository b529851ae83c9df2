// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/fft.h"
#include "cleaning/run_powers.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// Takes out a receiver's I/Q image: it has x + b conj(x) in place of x, at any carrier offset.
///
/// In a radio signal the frequencies f and -f are unrelated. An image makes the mean of their
/// product b times the sum of their powers. Pilots and regular data would too if there is no
/// carrier offset, so the change from one symbol to the next is measured. What training and data
/// still repeat gives each pair of frequencies a b of its own, whereas an image gives all the same.
class ImageCorrector
{
public:
    explicit ImageCorrector(const WantedSignal& wanted);

    /// b, or 0 while none is taken out.
    cfloat image() const { return d_image; }
    /// Whether there may be one that is not yet well known.
    bool shows() const { return d_hurry; }
    void correct(cfloat* samples, int count) const;
    /// Learns from the corrected samples of a survey, and reads a symbol before them.
    void survey(const cfloat* samples, const RunPowers& powers);
    void forget();

private:
    /// Sums over the recent frames, for two cells that mirror each other.
    struct Pair {
        cdouble product;
        double energy = 0;
    };

    void add_frame(const cfloat* samples, float level);
    bool pairs_agree(cdouble image, double energy) const;

    int d_run, d_symbol_len;
    double d_occupancy;
    Fft d_fft;
    std::vector<Pair> d_pairs;
    double d_squared_energies = 0; // of the frames
    bool d_hurry = false;          // an image shows, and is not yet well known
    cfloat d_image;
};

} // namespace gr::chantrack
