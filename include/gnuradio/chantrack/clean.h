// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chantrack/api.h>

#include <limits>
#include <optional>
#include <vector>

// Takes interference out of samples. docs/interference.md says how.

namespace gr::chantrack {

/// What is known of the wanted signal, and what may be taken out.
struct CleanerConfig {
    int fft_len = 64; ///< of its symbols; for other signals, the resolution in frequency
    int cp_len = 16;
    double samp_rate = 1;
    std::optional<double> bandwidth; ///< hertz that it fills; by default 0.8 of samp_rate
    bool tones = true, bands = true, impulses = true, image = true;
};

struct Interferer {
    double frequency; ///< hertz from the centre of the samples
    double bandwidth; ///< hertz; 0 for a tone
    double level_db;  ///< its power, over that of a sample of magnitude 1
};

/// What the cleaner sees.
struct BandStatus {
    static constexpr double none = -std::numeric_limits<double>::infinity();

    double level_db = none;              ///< the mean power of all that is received
    std::vector<Interferer> interferers; ///< strongest first
    double image_db = none;              ///< the I/Q image that is taken out, over its signal
    double impulses = 0;                 ///< the share of the samples that is blanked
};

/// Writes `count` samples. `out` may be `samples`.
CHANTRACK_API BandStatus clean(const gr_complex* samples, std::size_t count,
                               const CleanerConfig& config, gr_complex* out);

/// The same on a stream. Output n belongs to input n, and keeps its tags.
class CHANTRACK_API cleaner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cleaner>;
    static sptr make(const CleanerConfig& config);
};

} // namespace gr::chantrack
