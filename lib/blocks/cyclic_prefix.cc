// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

#include <numeric>

namespace gr::chantrack {
namespace {

/// The lengths of symbol after symbol.
class Prefixes
{
public:
    Prefixes(int fft_len, std::vector<int> cp_lens)
        : d_fft_len(fft_len),
          d_cp_lens(std::move(cp_lens))
    {
        require_range("fft_len", fft_len, 2, OfdmFormat::max_fft_len);
        require(!d_cp_lens.empty(), "cp_len is an empty list");
        for (const int cp_len : d_cp_lens) {
            require_range("cp_len", cp_len, 0, fft_len);
            d_period += cp_len + fft_len;
        }
    }

    int fft_len() const { return d_fft_len; }
    std::int64_t count() const { return static_cast<std::int64_t>(d_cp_lens.size()); }
    /// Of the symbol in hand.
    int cp_len() const { return d_cp_lens[d_place]; }
    void advance() { d_place = (d_place + 1) % count(); }
    void rewind() { d_place = 0; }

    /// Of the first symbols.
    std::int64_t samples_in(std::int64_t symbols) const
    {
        const std::int64_t rest = symbols % count();
        return symbols / count() * d_period +
               std::reduce(d_cp_lens.begin(), d_cp_lens.begin() + rest, rest * d_fft_len);
    }
    std::int64_t symbols_in(std::int64_t samples) const
    {
        std::int64_t symbols = samples / d_period * count();
        for (samples %= d_period; (samples -= d_cp_lens[symbols % count()] + d_fft_len) >= 0;)
            ++symbols;
        return symbols;
    }

private:
    int d_fft_len;
    std::vector<int> d_cp_lens;
    std::int64_t d_period = 0, d_place = 0;
};

/// Null for an empty name, so that no tag matches.
pmt::pmt_t optional_key(const std::string& name)
{
    return name.empty() ? pmt::pmt_t() : pmt::intern(name);
}

class cp_insert_impl final : public cp_insert, public QueuedBlock
{
public:
    cp_insert_impl(const Prefixes& prefixes, const std::string& key)
        : gr::block("cp_insert", complex_ports(1, 1, prefixes.fft_len()), complex_ports(1, 1)),
          d_prefixes(prefixes),
          d_key(optional_key(key))
    {
        set_relative_rate(prefixes.samples_in(prefixes.count()), prefixes.count());
    }

private:
    void on_tag(const tag_t& tag) override
    {
        const bool burst = tag.key == d_key && length_of(tag) >= 0;
        if (burst || tag.key == keys().frame_start)
            d_prefixes.rewind();
        if (burst)
            output().tag(d_key, pmt::from_long(d_prefixes.samples_in(length_of(tag))));
        else
            output().tag(tag);
    }

    int take(const void* items, int /*count*/) override
    {
        const auto* body = static_cast<const cfloat*>(items);
        const int fft_len = d_prefixes.fft_len(), cp_len = d_prefixes.cp_len();
        auto* out = output().append<cfloat>(cp_len + fft_len);
        std::copy_n(body, fft_len, std::copy_n(body + fft_len - cp_len, cp_len, out));
        d_prefixes.advance();
        return 1;
    }

    void finish() override { d_prefixes.rewind(); }

    Prefixes d_prefixes;
    pmt::pmt_t d_key;
};

class cp_remove_impl final : public cp_remove, public QueuedBlock
{
public:
    cp_remove_impl(const Prefixes& prefixes, const std::string& key)
        : gr::block("cp_remove", complex_ports(1, 1), complex_ports(1, 1, prefixes.fft_len())),
          d_prefixes(prefixes),
          d_key(optional_key(key)),
          d_symbol(2 * static_cast<std::size_t>(prefixes.fft_len()))
    {
        set_relative_rate(prefixes.count(), prefixes.samples_in(prefixes.count()));
    }

private:
    /// Samples that may pass before the first burst without a warning: a second at 1 MS/s.
    static constexpr std::int64_t patience = 1 << 20;

    int length() const { return d_prefixes.cp_len() + d_prefixes.fft_len(); }

    void rewind()
    {
        d_prefixes.rewind();
        d_filled = 0;
    }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key == keys().frame_start && d_prefixes.count() > 1)
            rewind();
        if (tag.key != d_key || length_of(tag) < 0) {
            d_waiting.push(tag);
            return;
        }
        rewind();
        d_left = d_prefixes.symbols_in(length_of(tag));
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
        std::copy_n(&d_symbol[d_prefixes.cp_len()], d_prefixes.fft_len(),
                    output().append<cfloat>(1));
        d_prefixes.advance();
        d_left -= d_key ? 1 : 0;
    }

    void finish() override
    {
        if (d_key && position() > 0)
            doubt_key();
        rewind();
        d_left = 0;
        d_waiting.clear();
    }

    void doubt_key()
    {
        if (std::exchange(d_key_in_doubt, false))
            d_logger->warn("Dropped all samples so far, since none had a length tag '{}'. Is "
                           "length_tag_key right? For a continuous stream, leave it empty.",
                           pmt::symbol_to_string(d_key));
    }

    Prefixes d_prefixes;
    int d_filled = 0;
    pmt::pmt_t d_key;
    std::vector<cfloat> d_symbol;
    WaitingTags d_waiting;
    std::int64_t d_left = 0; // symbols of the burst
    bool d_opening = false, d_key_in_doubt = true;
};

} // namespace

cp_insert::sptr cp_insert::make(int fft_len, int cp_len, const std::string& length_tag_key)
{
    return make(fft_len, std::vector{cp_len}, length_tag_key);
}

cp_insert::sptr cp_insert::make(int fft_len, const std::vector<int>& cp_lens,
                                const std::string& length_tag_key)
{
    return gnuradio::make_block_sptr<cp_insert_impl>(Prefixes(fft_len, cp_lens), length_tag_key);
}

cp_remove::sptr cp_remove::make(int fft_len, int cp_len, const std::string& length_tag_key)
{
    return make(fft_len, std::vector{cp_len}, length_tag_key);
}

cp_remove::sptr cp_remove::make(int fft_len, const std::vector<int>& cp_lens,
                                const std::string& length_tag_key)
{
    return gnuradio::make_block_sptr<cp_remove_impl>(Prefixes(fft_len, cp_lens), length_tag_key);
}

} // namespace gr::chantrack
