// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "detect/equalizer.h"
#include "link/carrier_cycle.h"
#include "tracker/auto_tracker.h"

#include <gnuradio/chantrack/packet_blocks.h>

namespace gr::chantrack {
namespace {

class StockEqualizer final : public ofdm_equalizer_tracking
{
public:
    StockEqualizer(const CarrierPlan& carriers, const std::vector<cfloat>& points,
                   int symbols_skipped, bool shifted, bool soft)
        : ofdm_equalizer_tracking(carriers.fft_len),
          d_cycle(carriers, {}),
          d_points(points),
          d_skipped(symbols_skipped),
          d_shifted(shifted),
          d_soft(soft),
          d_tracker(band(), {}, Frames::packets),
          d_start(band()),
          d_equalizer(band()),
          d_row(carriers.fft_len),
          d_state(carriers.fft_len, 1),
          d_symbols(band().size()),
          d_variances(band().size()),
          d_channel(band().size())
    {
        require_range("symbols_skipped", symbols_skipped, 0, 1e6);
    }

    void reset() override { std::fill(d_state.begin(), d_state.end(), cfloat(1)); }

    void get_channel_state(std::vector<gr_complex>& taps) override
    {
        taps = d_state;
        restore_order(taps.data(), 1);
    }

    void equalize(gr_complex* frame, int count, const std::vector<gr_complex>& initial_taps,
                  const std::vector<tag_t>& /*tags*/) override
    {
        if (initial_taps.size() == d_state.size()) {
            d_state = initial_taps;
            centre_dc(d_state.data(), 1);
        }
        centre_dc(frame, count);
        track(frame, count);
        restore_order(frame, count);
    }

private:
    const Band& band() const { return d_cycle.band(); }
    int column(int index) const { return index + band().first() + d_fft_len / 2; }

    void centre_dc(cfloat* rows, int count) const { rotate(rows, count, (d_fft_len + 1) / 2); }
    void restore_order(cfloat* rows, int count) const { rotate(rows, count, d_fft_len / 2); }

    void rotate(cfloat* row, int count, int columns) const
    {
        for (; !d_shifted && count > 0; --count, row += d_fft_len)
            std::rotate(row, row + columns, row + d_fft_len);
    }

    void track(cfloat* frame, int count)
    {
        // The first estimate stands in for a training symbol of ones.
        for (int i = 0; i < band().span(); ++i)
            d_row[column(i)] = power(d_state[column(i)]) > 0 ? band().mask()[i] : 0;
        d_start.set_training(d_row.data());
        d_tracker.restart();
        d_tracker.push_carriers(d_state.data(), d_start);
        d_done = -1;
        for (int n = 0; n < count; ++n) {
            collect(frame);
            const cfloat* row = frame + std::ptrdiff_t{n} * d_fft_len;
            const int symbol = d_skipped + n;
            const int used = n + 1 < count ? d_cycle.data(symbol).size() : filled(row, symbol);
            d_tracker.push_carriers(row, d_cycle.plan(symbol, d_points, used));
        }
        collect(frame);
        d_tracker.flush();
        collect(frame);
    }

    /// The last symbol of a packet is only filled so far, and nothing tells an equalizer how far.
    int filled(const cfloat* row, int symbol) const
    {
        const std::vector<int>& indices = d_cycle.data(symbol).indices();
        const float weakest = square(d_points.distance()) / 8;
        int count = static_cast<int>(indices.size());
        float excess = 0, least = 0;
        for (int i = count - 1; i > 0; --i) {
            excess += power(row[column(indices[i])]) - weakest * power(d_state[column(indices[i])]);
            count = excess < least ? i : count;
            least = std::min(least, excess);
        }
        return count;
    }

    void write(const Estimate& estimate, int symbol, cfloat* row)
    {
        const CarrierList& data = d_cycle.data(symbol);
        d_equalizer.run(estimate, data, d_symbols.data(), d_variances.data());
        for (int i = 0; i < data.size(); ++i)
            row[column(data.indices()[i])] =
                d_soft ? d_symbols[i] : d_points.point(d_points.label(d_symbols[i]));
    }

    void collect(cfloat* frame)
    {
        while (const Estimate* estimate = d_tracker.pop()) {
            const int n = d_done++;
            if (n < 0)
                continue;
            write(*estimate, d_skipped + n, frame + std::ptrdiff_t{n} * d_fft_len);
            // The tracker takes the FFT as unscaled, and gr-digital's is.
            const auto scale = static_cast<float>(estimate->scale * std::sqrt(d_fft_len));
            band().rotate(estimate->channel, estimate->delay, estimate->phase, scale, d_channel);
            for (int i = 0; i < band().span(); ++i)
                d_state[column(i)] = d_channel[i];
        }
    }

    CarrierCycle d_cycle;
    Constellation d_points;
    int d_skipped, d_done = 0;
    bool d_shifted, d_soft;
    AutoTracker d_tracker;
    SymbolPlan d_start;
    Equalizer d_equalizer;
    std::vector<cfloat> d_row, d_state, d_symbols;
    std::vector<float> d_variances;
    Split d_channel;
};

} // namespace

ofdm_equalizer_tracking::sptr ofdm_equalizer_tracking::make(const CarrierPlan& carriers,
                                                            const std::vector<gr_complex>& points,
                                                            int symbols_skipped,
                                                            bool input_is_shifted, bool soft_output)
{
    require_range("fft_len", carriers.fft_len, 4, OfdmFormat::max_fft_len);
    return std::make_shared<StockEqualizer>(carriers, points, symbols_skipped, input_is_shifted,
                                            soft_output);
}

} // namespace gr::chantrack
