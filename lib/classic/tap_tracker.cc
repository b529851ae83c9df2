// SPDX-License-Identifier: GPL-3.0-or-later
// Turns OFDM symbols into evidence on the taps of a channel, for a filter to follow.

#include "base/check.h"
#include "classic/direct_tracker.h"
#include "classic/tap_response.h"
#include "filters/filter_names.h"
#include "filters/tap_filter.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// Delays `first` to `first + count - 1`.
struct TapRange {
    int first, count;
};

TapRange tap_range(const Band& band, const TrackerConfig& config)
{
    // The work grows with the cube of the count, so long prefixes get less than their length.
    const int cp = band.cp_len();
    if (config.taps) {
        require_range("taps", *config.taps, 1, 256);
        return {0, *config.taps};
    }
    if (config.observe == "cp")
        return {0, std::clamp(cp / 2, 1, 32)};
    return {-std::min(cp / 4, 6), std::min({cp + 1, 48, (band.fft_len() + 1) / 2})};
}

std::unique_ptr<TapFilter> make_filter(const Band& band, const TrackerConfig& config, int taps)
{
    const std::string& name = config.estimator;
    if (name == "ls")
        return make_ls_filter(taps, config.predict);
    if (name == "rls")
        return make_rls_filter(taps, config.step.value_or(0.5), config.predict);
    if (name == "lms")
        return make_lms_filter(taps, config.step.value_or(0.5), config.predict);
    const FilterKind& kind = *filter_kind(name);
    const double fdt =
        config.doppler ? *config.doppler / config.samp_rate * band.symbol_len() : 0.01;
    const bool told = config.doppler || !config.ar.empty();
    ArFilterConfig filter{taps, config.ar.empty() ? ArModel::jakes(fdt) : ArModel(config.ar),
                          !told || kind.model != FilterKind::told, config.tap_powers,
                          kind.gamma(config.gamma)};
    if (kind.model != FilterKind::by_regression)
        return make_ar_filter(filter);
    if (!told)
        filter.model = ArModel(2); // the thesis starts its coefficients at 0
    return make_thesis_dual_filter(filter);
}

class TapTracker final : public DirectTracker
{
public:
    TapTracker(const Band& band, const TrackerConfig& config, TapRange range)
        : DirectTracker(band, config, (band.cp_len() - range.count + 1) / 2 - range.first),
          d_prefix(config.observe == "cp"),
          d_range(range),
          d_filter(make_filter(band, config, range.count)),
          d_evidence(range.count),
          d_measurements(range.count),
          d_response(band, bin(0), range.count),
          d_inverse(band.fft_len(), Fft::inverse),
          d_weights(band.size()),
          d_taps(range.count),
          d_sent(band.cp_len() + range.count - 1),
          d_errors(band.cp_len())
    {
        d_decisions.hard = d_prefix;
        d_estimate.taps.resize(config.taps ? range.count : 0);
    }

    TrackerStatus status() const override
    {
        TrackerStatus status = DirectTracker::status();
        status.first_delay = d_range.first;
        status.last_delay = d_range.first + d_range.count - 1;
        if (const ArModel* model = d_filter->model()) {
            status.ar = model->ar();
            status.drive_var = d_filter->drive_var();
            status.doppler = model->doppler() / d_band.symbol_len() * d_config.samp_rate;
        }
        const FilterKind* kind = filter_kind(d_config.estimator);
        if (d_config.doppler && (kind == nullptr || kind->model == FilterKind::told))
            status.doppler = *d_config.doppler;
        return status;
    }

private:
    void begin(double level) override
    {
        d_filter->restart(level);
        std::fill(d_taps.begin(), d_taps.end(), cfloat());
        d_tail_known = false;
    }

    void predict() override
    {
        d_filter->predict();
        d_error = d_filter->error();
        if (d_config.predict)
            set_channel();
        else
            std::copy_n(d_filter->taps(), d_range.count, d_taps.begin());
    }

    void skip() override { d_tail_known = false; }

    void update(const cfloat* symbol, const SymbolPlan& plan) override
    {
        if (d_prefix)
            observe_prefix(symbol);
        else
            observe_symbol(plan);
        if (std::isfinite(d_evidence.energy)) {
            d_measurements.factor(d_evidence);
            if (d_measurements.freedom >= 3)
                measure_noise(d_measurements.residual / d_measurements.freedom,
                              d_measurements.freedom);
            else if (d_error > 0 && d_tail_known) // the taps use up the prefix: ask the body
                measure_noise(d_decisions.fit.residual / static_cast<float>(d_band.active()),
                              d_band.active());
            else
                d_symbol_noise = std::max(noise_var(), 1e-3 * d_evidence.energy / d_evidence.count);
            d_filter->update(d_evidence, d_measurements, d_symbol_noise);
        }
        d_tail_known = true;
        d_error = d_filter->error();
        set_channel();
        std::copy_n(d_taps.begin(), d_estimate.taps.size(), d_estimate.taps.begin());
    }

    int bin(int tap) const { return d_range.first + d_early + tap; }

    void set_channel()
    {
        std::copy_n(d_filter->taps(), d_range.count, d_taps.begin());
        d_response.run(d_taps.data(), d_estimate.channel);
    }

    const cfloat* transform_back(const Split& carriers)
    {
        d_band.scatter(carriers, d_inverse.in());
        d_inverse.run();
        return d_inverse.out();
    }

    /// Each prefix sample is the taps times the last few samples sent: the tail of the decided
    /// symbol, after the tail of the one before.
    void observe_prefix(const cfloat* received)
    {
        const int cp = d_band.cp_len(), taps = d_range.count;
        const cfloat* tail = transform_back(d_decisions.mean) + d_band.fft_len() - cp;
        std::copy(d_sent.begin() + cp, d_sent.end(), d_sent.begin());
        cfloat* sent = d_sent.data() + taps - 1;
        for (int m = 0; m < cp; ++m)
            sent[m] = tail[m] * d_inverse.scale();

        const int first = d_tail_known ? 0 : taps - 1;
        const auto& simd = simd::kernels();
        const auto product = [&](const cfloat* a, const cfloat* b) {
            const simd::Sums sums =
                simd.lagged(as_floats(a + first), as_floats(b + first), cp - first);
            return cdouble(sums.re, sums.im);
        };
        simd.deconvolve(as_floats(received + first), as_floats(sent + first),
                        as_floats(d_taps.data()), taps, cp - first,
                        as_floats(d_errors.data() + first));
        d_evidence.count = cp - first;
        d_evidence.energy = product(d_errors.data(), d_errors.data()).real();
        for (int tap = 0; tap < taps; ++tap) {
            d_evidence.gradient[tap] = product(sent - tap, d_errors.data());
            d_evidence.gram[0][tap] = product(sent, sent - tap);
        }
        // Down a diagonal, the sum gains one product at its start and loses one at its end.
        for (int i = 1; i < taps; ++i)
            for (int j = i; j < taps; ++j)
                d_evidence.gram[i][j] = d_evidence.gram[i - 1][j - 1] +
                                        cdouble(times(std::conj(sent[first - i]), sent[first - j]) -
                                                times(std::conj(sent[cp - i]), sent[cp - j]));
    }

    /// Over the whole body the convolution is cyclic, so two inverse FFTs give all the sums.
    void observe_symbol(const SymbolPlan& plan)
    {
        if (!d_config.predict && d_tail_known) { // the evidence must be around the prediction
            set_channel();
            d_decisions.decide(plan, d_estimate.carriers, d_estimate.channel,
                               noise_var() + d_error);
        }
        const cfloat* gradient = transform_back(d_decisions.gradient);
        for (int tap = 0; tap < d_range.count; ++tap)
            d_evidence.gradient[tap] = gradient[bin(tap)];
        std::copy(d_decisions.weight.begin(), d_decisions.weight.end(), d_weights.out().re);
        const cfloat* correlation = transform_back(d_weights);
        for (int i = 0; i < d_range.count; ++i)
            for (int j = i; j < d_range.count; ++j)
                d_evidence.gram[i][j] = std::conj(correlation[j - i]);
        d_evidence.energy = d_decisions.fit.residual;
        d_evidence.count = d_band.active();
    }

    bool d_prefix;
    TapRange d_range;
    std::unique_ptr<TapFilter> d_filter;
    Evidence d_evidence;
    Measurements d_measurements;
    TapResponse d_response;
    Fft d_inverse;
    Split d_weights;
    std::vector<cfloat> d_taps, d_sent, d_errors;
    bool d_tail_known = false;
};

} // namespace

bool follows_taps(const std::string& estimator)
{
    return filter_kind(estimator) != nullptr || estimator == "ls" || estimator == "lms" ||
           estimator == "rls";
}

std::unique_ptr<Tracker> make_tap_tracker(const Band& band, const TrackerConfig& config)
{
    return std::make_unique<TapTracker>(band, config, tap_range(band, config));
}

} // namespace gr::chantrack
