// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/gain_control.h"
#include "sync/oscillators.h"

#include <optional>

namespace gr::chantrack {

/// Turns a symbol's samples into carriers from which one radio's gain, carrier offset, phase noise
/// and clock drift are taken out, so that only the channel moves.
class Demodulator
{
public:
    /// `one_sender`: what is learned of the clock holds across restarts.
    Demodulator(const Band& band, bool one_sender);

    /// The next symbol has a timing of its own.
    void restart();
    /// The channel starts anew at the present timing, with carriers that now have this power.
    /// If they are `weak` beside the noise, the carrier offset so far is kept as a prior.
    void acquire(double level, bool weak);

    /// Takes the FFT of a symbol with its prefix. `snr` says whether a carrier offset matters.
    void transform(const cfloat* symbol, double snr);
    /// In place of that, for a caller that took the FFT. `row` has DC in its middle.
    void load(const cfloat* row)
    {
        d_band.load(row, d_raw);
        d_cancelled = false;
    }
    /// Sets the timing so that the mean delay of a loaded training symbol lies at `centre`.
    void find_timing(const SymbolPlan& plan);
    /// Fills carriers() with the present gain and oscillators, and returns their energy.
    double normalize();
    /// Subtracts this from carriers(), now and after each normalize(), in place of what was before.
    void cancel(const Split& disturbance);
    /// Fills carriers() as if nothing had been cancelled.
    const Split& uncancelled();
    /// Over the band, with the delay `centre` at 0.
    Split& carriers() { return d_carriers; }

    /// Of `centre` in samples: from the input's timing, and from the start of the FFT.
    double delay() const { return oscillators.timing + centre; }
    double fft_delay() const { return delay() + d_early - d_slipped; }
    /// Radians a symbol that were taken out of the samples.
    double spin() const { return d_spin; }

    /// The paths have been found, and from now on a later `centre` is the clock's doing.
    void settle_timing();
    /// Samples by which the caller must cut the next symbol later.
    int take_slip();
    /// The caller does so unasked.
    void follow_slip(int slip) { d_slipped += slip; }

    double centre = 0; ///< of the paths' delays, from the oscillators' timing
    /// Samples by which the paths' centre lies later than that of those that the prefix can hold.
    double overhang = 0;
    Oscillators oscillators;
    GainControl gain;

private:
    double phase() const;
    /// Of the paths that the prefix should hold, in the caller's timing.
    double place() const { return delay() - overhang - d_slipped; }

    const Band& d_band;
    bool d_one_sender;
    Fft d_fft;
    Split d_raw, d_uncancelled, d_carriers;
    bool d_cancelled = false;
    double d_spin = 0;
    int d_early = 0; // samples of the prefix that the FFT takes in
    double d_slipped = 0;
    std::optional<double> d_latest_delay; // before the caller is asked to slip
};

} // namespace gr::chantrack
