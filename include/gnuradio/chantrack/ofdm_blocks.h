// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chantrack/track.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/sync_interpolator.h>

// The blocks of the continuous link. docs/blocks.md lists their ports, tags and messages.

namespace gr::chantrack {

/// Bits, one a byte, to OFDM symbols without a prefix. Tags each frame with "frame_start".
class CHANTRACK_API ofdm_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_modulator>;
    static sptr make(const OfdmFormat& format);
};

/// Symbols to a stream with cyclic prefixes. Length tags under the key are rescaled.
class CHANTRACK_API cp_insert : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cp_insert>;
    static sptr make(int fft_len, int cp_len, const std::string& length_tag_key = "");
};

/// The reverse of cp_insert. A length tag also says where a symbol starts.
class CHANTRACK_API cp_remove : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cp_remove>;
    static sptr make(int fft_len, int cp_len, const std::string& length_tag_key = "");
};

/// Finds a format's frames in a raw stream, and puts them out aligned and on frequency.
class CHANTRACK_API frame_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_sync>;
    /// `max_offset` is in carrier spacings. The middle of the paths is put at `delay` samples.
    /// `clean` takes interference out first.
    static sptr make(const OfdmFormat& format, double samp_rate, double max_offset, double delay,
                     bool clean = true);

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

    /// Takes effect when the next frame opens or, if the training never repeats, within a few
    /// symbols. The number of taps must stay the same.
    virtual void configure(const TrackerConfig& config) = 0;
};

/// Carriers, channel and variance to symbols and the variance of their error.
class CHANTRACK_API one_tap_equalizer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<one_tap_equalizer>;
    /// `mode` is "zf" or "mmse".
    static sptr make(const OfdmFormat& format, const std::string& mode = "zf");
};

/// Symbols and variances to bits and log-likelihood ratios, which are positive for a 1.
class CHANTRACK_API soft_demapper : virtual public gr::sync_interpolator
{
public:
    using sptr = std::shared_ptr<soft_demapper>;
    /// `mode` is that of the equalizer before it.
    static sptr make(const OfdmFormat& format, const std::string& mode = "zf");
};

} // namespace gr::chantrack
