// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/equalizer.h"
#include "link/tap_fit.h"

#include <optional>

namespace gr::chantrack {

/// Writes estimates as the rows that users get, at the scale and timing of the input.
class EstimateWriter
{
public:
    /// A row holds these carriers.
    EstimateWriter(const Band& band, const CarrierList& carriers, int tap_count);
    /// A row holds every column of the FFT, with DC in its middle. Those that are not in use get 0,
    /// and an infinite variance.
    EstimateWriter(const Band& band, int tap_count);

    /// Rows then hold each stream, or each link, in turn.
    void set_counts(int streams, int links)
    {
        d_streams = streams;
        d_links = links;
    }
    /// The values in a row: of the streams, and of the links' channels and taps.
    int width() const { return d_streams * d_width; }
    int links() const { return d_links; }
    int links_width() const { return d_links * d_width; }
    int tap_count() const { return d_links * d_tap_count; }

    /// `values` are the estimate's carriers or its channel.
    void restore(const Estimate& estimate, Split Estimate::* values, cfloat* out);
    void channels(const Estimate& estimate, cfloat* out);
    /// Of the carriers' errors.
    void variances(const Estimate& estimate, float* out) const;
    /// Received over channel, and the variance of each one's error.
    void equalize(const Estimate& estimate, cfloat* symbols, float* variances);
    void taps(const Estimate& estimate, cfloat* out);

private:
    EstimateWriter(const Band& band, CarrierList carriers, int first, int width, int tap_count);

    /// Fills the columns beside the carriers, and returns where those start.
    template <typename T>
    T* pad(T* row, T value) const
    {
        std::fill(row + d_first + d_carriers.size(), row + d_width, value);
        return std::fill_n(row, d_first, value);
    }

    const Band& d_band;
    CarrierList d_carriers;
    int d_first, d_width, d_tap_count, d_streams = 1, d_links = 1;
    Equalizer d_equalizer;
    std::optional<TapFit> d_tap_fit;
    Split d_restored;
};

} // namespace gr::chantrack
