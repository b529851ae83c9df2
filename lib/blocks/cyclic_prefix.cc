// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

void validate(int fft_len, int cp_len)
{
    require_range("fft_len", fft_len, 2, OfdmFormat::max_fft_len);
    require_range("cp_len", cp_len, 0, fft_len);
}

/// Null for an empty name, so that no tag matches.
pmt::pmt_t optional_key(const std::string& name)
{
    return name.empty() ? pmt::pmt_t() : pmt::intern(name);
}

class cp_insert_impl final : public cp_insert, public QueuedBlock
{
public:
    cp_insert_impl(int fft_len, int cp_len, const std::string& key)
        : gr::block("cp_insert", complex_ports(1, 1, fft_len), complex_ports(1, 1)),
          d_fft_len(fft_len),
          d_cp_len(cp_len),
          d_key(optional_key(key))
    {
        set_relative_rate(fft_len + cp_len, 1);
    }

private:
    void on_tag(const tag_t& tag) override
    {
        if (tag.key == d_key && length_of(tag) >= 0)
            output().tag(d_key, pmt::from_long(length_of(tag) * (d_fft_len + d_cp_len)));
        else
            output().tag(tag);
    }

    int take(const void* items, int /*count*/) override
    {
        const auto* body = static_cast<const cfloat*>(items);
        auto* out = output().append<cfloat>(d_cp_len + d_fft_len);
        std::copy_n(body, d_fft_len, std::copy_n(body + d_fft_len - d_cp_len, d_cp_len, out));
        return 1;
    }

    int d_fft_len, d_cp_len;
    pmt::pmt_t d_key;
};

class cp_remove_impl final : public cp_remove, public QueuedBlock
{
public:
    cp_remove_impl(int fft_len, int cp_len, const std::string& key)
        : gr::block("cp_remove", complex_ports(1, 1), complex_ports(1, 1, fft_len)),
          d_cp_len(cp_len),
          d_key(optional_key(key)),
          d_symbol(fft_len + cp_len)
    {
        set_relative_rate(1, fft_len + cp_len);
    }

private:
    /// Samples that may pass before the first burst without a warning: a second at 1 MS/s.
    static constexpr std::int64_t patience = 1 << 20;

    int length() const { return static_cast<int>(d_symbol.size()); }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key != d_key || length_of(tag) < 0) {
            d_waiting.push(tag);
            return;
        }
        d_filled = 0;
        d_left = length_of(tag) / length();
        d_opening = true;
        d_key_in_doubt = false;
    }

    int take(const void* items, int count) override
    {
        if (d_key && d_left == 0) { // between bursts
            if (position() + count > patience)
                doubt_key();
            return count;
        }
        count = std::min(count, length() - d_filled);
        std::copy_n(static_cast<const cfloat*>(items), count, d_symbol.begin() + d_filled);
        d_filled = (d_filled + count) % length();
        if (d_filled == 0)
            send();
        return count;
    }

    void send()
    {
        if (std::exchange(d_opening, false))
            output().tag(d_key, pmt::from_long(d_left));
        output().tag(d_waiting);
        std::copy(d_symbol.begin() + d_cp_len, d_symbol.end(), output().append<cfloat>(1));
        d_left -= d_key ? 1 : 0;
    }

    void finish() override
    {
        if (d_key && position() > 0)
            doubt_key();
        d_left = d_filled = 0;
        d_waiting.clear();
    }

    void doubt_key()
    {
        if (std::exchange(d_key_in_doubt, false))
            d_logger->warn("Dropped all samples so far, since none had a length tag '{}'. Is "
                           "length_tag_key right? For a continuous stream, leave it empty.",
                           pmt::symbol_to_string(d_key));
    }

    int d_cp_len, d_filled = 0;
    pmt::pmt_t d_key;
    std::vector<cfloat> d_symbol;
    WaitingTags d_waiting;
    std::int64_t d_left = 0; // symbols of the burst
    bool d_opening = false, d_key_in_doubt = true;
};

} // namespace

cp_insert::sptr cp_insert::make(int fft_len, int cp_len, const std::string& length_tag_key)
{
    validate(fft_len, cp_len);
    return gnuradio::make_block_sptr<cp_insert_impl>(fft_len, cp_len, length_tag_key);
}

cp_remove::sptr cp_remove::make(int fft_len, int cp_len, const std::string& length_tag_key)
{
    validate(fft_len, cp_len);
    return gnuradio::make_block_sptr<cp_remove_impl>(fft_len, cp_len, length_tag_key);
}

} // namespace gr::chantrack
