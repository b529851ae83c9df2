// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

#include <memory>
#include <vector>

namespace gr::chantrack {

/// A channel estimator of the caller's own. The receiver takes the FFT, decides, measures the noise
/// and equalizes. All values are at the scale and timing of its input.
///
/// An exception passes through track(), and ends the stream of a block.
class Estimator
{
public:
    struct Link {
        int fft_len, cp_len;
        double samp_rate;
        std::vector<int> carriers; ///< those in use, rising, with DC at 0
    };

    /// But for `samples`, the vectors have a value for each of the link's carriers.
    struct Symbol {
        std::vector<gr_complex> samples;  ///< with the prefix
        std::vector<gr_complex> received; ///< by a unitary DFT
        /// Training and pilots; on data, the nearest points by the predicted channel; otherwise 0.
        std::vector<gr_complex> sent;
        std::vector<unsigned char> known; ///< 1 on training and pilots
        bool training;
        double noise_var; ///< what the predictions have left unexplained on a carrier
    };

    virtual ~Estimator() = default;

    /// A stream or packet begins. The next symbol is its first training symbol.
    virtual void start(const Link& link) = 0;
    /// Sets this symbol's `channel`, and the `prediction` that the next is decided with.
    virtual void update(const Symbol& symbol, gr_complex* channel, gr_complex* prediction) = 0;
};

/// Each receiver makes an estimator for itself.
class EstimatorFactory
{
public:
    virtual ~EstimatorFactory() = default;
    virtual std::unique_ptr<Estimator> make() const = 0;
};

} // namespace gr::chantrack
