// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <array>

namespace gr::chantrack {

/// The power at each delay that is left when received symbols are divided by the training. Every
/// symbol counts alike, whatever its level. Profiles of several frames add up to a surer one.
struct DelayProfile {
    explicit DelayProfile(const Band& band) : power(band.fft_len()) {}

    /// Multiplies what it holds by `kept`, and adds another.
    void add(const DelayProfile& other, float kept = 1);
    /// Makes it the profile as seen from a start that is so many samples later.
    void advance(int samples);
    void clear();

    std::vector<float> power; ///< by FFT bin; a symbol that matches in full adds up to 1
    double rows = 0;          ///< symbols that went in
    double groups = 0;        ///< sets of those that were added coherently
};

/// Tests whether known symbols start near a sample, at a given carrier offset.
///
/// Dividing by the right training leaves a channel, whose energy gathers in a few delays. Anything
/// else spreads over all delays. The score is the log-likelihood ratio between the two: at one
/// offset and in one window of delays, noise passes a score of s with odds below exp(-s).
/// Delays are in samples from the start that was tried, and offsets in carrier spacings.
class TrainingMatcher
{
public:
    /// The delays from `first` to `first` + `width` - 1.
    struct Window {
        int first = 0, width = 1;
    };

    struct Match {
        double score = 0; ///< nats; 0 if nothing stands out
        double share = 0; ///< of the energy that lies in the window: about SNR / (1 + SNR)
        Window window;    ///< with the highest score
        double offset = 0;
        double offset_variance = infinity; ///< set by refine()
        double middle = 0;                 ///< between the first and the last path
        double spread = 0;                 ///< from the first to the last path

        /// Samples to move the start by to put the middle at `delay`, or as near as the spread
        /// allows.
        double timing(double delay) const { return middle - std::max(delay, spread / 2 - 1); }
    };

    /// `second` is the training of a second transmit antenna, if there is one.
    TrainingMatcher(const Band& band, const SymbolRows& training, const SymbolRows& second = {});

    /// Samples that a test reads from `start` on. The paths may lie a quarter of the FFT length
    /// to either side of it.
    int length() const { return static_cast<int>(d_references.size()) * d_band.symbol_len(); }

    /// The best of the offsets `near` + k `step` that lie within `limit` of zero. They are tried
    /// outwards from `near`, and one that is beyond doubt ends the search.
    Match find(const cfloat* start, double near, int step, double limit);
    /// The same with I and Q swapped, and so at the offsets that the samples would then have.
    Match find_mirrored(const cfloat* start, double near, int step, double limit);
    /// At one offset.
    Match test(const cfloat* start, double offset);
    /// At the most likely offset, which must be within a third of a spacing of `near`.
    Match refine(const cfloat* start, double near);
    /// As find(), by which carriers hold the energy and how the first rows agree on them. That
    /// serves where the carriers are too few to show delays. Only `offset` and `share` are set.
    Match find_by_energy(const cfloat* start, double near, int step, double limit);

    /// The two halves of test(). The profile is valid until the next call of anything above.
    const DelayProfile& measure(const cfloat* start, double offset);
    Match judge(const DelayProfile& profile, double offset);
    /// The score of a window that was chosen beforehand.
    double score(const DelayProfile& profile, Window window) const;

private:
    void transform(const cfloat* start, double offset, std::size_t first, std::size_t last);
    void load(std::size_t row, int shift);
    float limit_carriers(int used);
    void add_profile(const std::vector<Split>& references, int shift, std::size_t rows);
    void correlate(int shift, std::size_t rows);
    Match best_window(const DelayProfile& profile);
    void locate(const DelayProfile& profile, Match& match) const;
    float power_at(const DelayProfile& profile, int delay) const;
    double share(const DelayProfile& profile, Window window) const;
    double chance(const DelayProfile& profile, int width) const;

    const Band& d_band;
    std::vector<Split> d_references, d_second_references;
    std::vector<int> d_used; // carriers, in each row
    std::vector<std::vector<cfloat>> d_bins;
    std::vector<cfloat> d_mirrored;
    Fft d_forward, d_inverse;
    Split d_carriers, d_sum, d_squares;
    std::vector<float> d_powers, d_totals;
    DelayProfile d_profile, d_best_profile;
    std::array<int, 2> d_widths; // of the windows that are tried
    int d_images = 1;            // of each path: 2 if the training is on every other carrier
    double d_per_delay = 0;      // dimensions of noise that each delay takes in
};

} // namespace gr::chantrack
