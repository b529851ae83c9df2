// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chantrack/track.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/sync_interpolator.h>

// The blocks of the continuous link. docs/blocks.md lists their ports, tags and messages. With a
// grid in place of a format, each vector is a whole row of it.

namespace gr::chantrack {

/// Bits, one a byte, to OFDM symbols without a prefix. Tags each frame with "frame_start".
/// Each transmit antenna has an output.
class CHANTRACK_API ofdm_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_modulator>;
    static sptr make(const OfdmFormat& format);
    /// The bits fill the data cells row by row, from the lowest carrier. Unknown cells stay empty.
    static sptr make(const ResourceGrid& grid);
};

/// Symbols to a stream with cyclic prefixes. Length tags under the key are rescaled.
class CHANTRACK_API cp_insert : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cp_insert>;
    static sptr make(int fft_len, int cp_len, const std::string& length_tag_key = "");
    /// Prefixes that repeat. They start anew at a length tag and at "frame_start".
    static sptr make(int fft_len, const std::vector<int>& cp_lens,
                     const std::string& length_tag_key = "");
    static sptr make(const ResourceGrid& grid, const std::string& length_tag_key = "")
    {
        return make(grid.fft_len, grid.cp_lens, length_tag_key);
    }
};

/// The reverse of cp_insert. A length tag also says where a symbol starts.
class CHANTRACK_API cp_remove : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cp_remove>;
    static sptr make(int fft_len, int cp_len, const std::string& length_tag_key = "");
    static sptr make(int fft_len, const std::vector<int>& cp_lens,
                     const std::string& length_tag_key = "");
    static sptr make(const ResourceGrid& grid, const std::string& length_tag_key = "")
    {
        return make(grid.fft_len, grid.cp_lens, length_tag_key);
    }
};

/// Finds a format's frames in a raw stream, and puts them out aligned and on frequency.
class CHANTRACK_API frame_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_sync>;
    /// `max_offset` is in carrier spacings. The middle of the paths is put at `delay` samples.
    /// `clean` takes interference out first. Each of the `antennas` has an input and an output.
    static sptr make(const OfdmFormat& format, double samp_rate, double max_offset, double delay,
                     bool clean = true, int antennas = 1);
    static sptr make(const ResourceGrid& grid, double samp_rate, double max_offset, double delay,
                     bool clean = true, int antennas = 1);

    /// Why energy arrives and no frame does, in plain words; otherwise empty.
    virtual std::string diagnosis() = 0;
};

/// Aligned samples to each data symbol's carriers, channel and error variance.
class CHANTRACK_API channel_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;
    static sptr make(const OfdmFormat& format, const TrackerConfig& config,
                     int report_every = 1000);
    static sptr make(const ResourceGrid& grid, const TrackerConfig& config,
                     int report_every = 1000);

    /// Takes effect when the next frame opens or, if the training never repeats, within a few
    /// symbols. The number of taps must stay the same.
    virtual void configure(const TrackerConfig& config) = 0;
};

/// The same for the carriers of someone else's FFT: vectors with DC in column fft_len / 2.
class CHANTRACK_API cell_tracker : public channel_estimator
{
public:
    using sptr = std::shared_ptr<cell_tracker>;
    /// A tag under `frame_key` marks row 0.
    static sptr make(const ResourceGrid& grid, const TrackerConfig& config, int report_every = 1000,
                     const std::string& frame_key = "frame_start");
};

/// Carriers, channel and variance to symbols and the variance of their error.
class CHANTRACK_API one_tap_equalizer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<one_tap_equalizer>;
    /// `mode` is "zf" or "mmse".
    static sptr make(const OfdmFormat& format, const std::string& mode = "zf");
    static sptr make(const ResourceGrid& grid, const std::string& mode = "zf");
};

/// Symbols and variances to bits and log-likelihood ratios, which are positive for a 1.
class CHANTRACK_API soft_demapper : virtual public gr::sync_interpolator
{
public:
    using sptr = std::shared_ptr<soft_demapper>;
    /// `mode` is that of the equalizer before it.
    static sptr make(const OfdmFormat& format, const std::string& mode = "zf");
    /// Each row gives the bits of its data cells, so the rate may vary from row to row.
    static sptr make(const ResourceGrid& grid, const std::string& mode = "zf");
};

/// Rows of a grid, and their variances, to a stream of the cells of one kind.
class CHANTRACK_API cell_picker : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cell_picker>;
    static sptr make(const ResourceGrid& grid, int kind = 0);
};

} // namespace gr::chantrack
