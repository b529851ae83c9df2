// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/segment_smoother.h"

namespace gr::chantrack {
namespace {

/// In the middle of a run, the prediction's error stays under this share of the noise. The smoothed
/// channel is several times better.
constexpr float noise_share = 0.25F;
/// And under this share of the channel's least power in the run, so that no slip is near.
constexpr float power_share = 0.05F;
/// Symbols that are still to be decided have only that prediction, so for them it also stays under
/// this multiple of the last estimate's error.
constexpr float error_growth = 3.5F;
/// The Doppler's turn in a run. The parabola then errs by less than -45 dB.
constexpr double run_radians = 0.6;

/// Newton's weights on the backward differences, for a value so many symbols later.
std::array<float, order> weights_at(int offset)
{
    const auto later = static_cast<float>(offset);
    return {1, later, later * (later + 1) / 2};
}

void clear(Sites& sites)
{
    std::fill(sites.precision.begin(), sites.precision.end(), 0.0F);
    sites.pseudo.clear();
    sites.weighted.clear();
}

} // namespace

void SegmentSmoother::restart(Modes& modes, int start, int size, const MotionModel& motion,
                              int depth)
{
    d_kalman.restart(modes, motion, depth);
    if (d_whole != modes.length()) {
        d_whole = modes.length();
        d_run.sites = d_marked.sites = Sites(d_whole);
        d_predicted.terms.fill(Split(d_whole));
        d_predicted.variance.resize(d_whole);
        d_smoothed = d_predicted;
    }
    d_start = start;
    d_length = std::min(d_whole, size - start);
    d_longest = static_cast<int>(
        std::clamp<double>(run_radians / motion.rate, 1, KalmanSmoother::longest_move));
    d_lengths.resize(depth);
    d_run.length = 1;
    d_run.taken = d_run.index = 0;
    d_known = Known::nothing;
}

KalmanSmoother::Output SegmentSmoother::output(Cells& cells) const
{
    return {{cells.channel.out(d_start)}, 1, cells.variance.data() + d_start, d_length};
}

KalmanSmoother::Output SegmentSmoother::output(Parabola& parabola, bool with_variance) const
{
    auto& [value, slope, curve] = parabola.terms;
    return {{value.out(), slope.out(), curve.out()},
            order,
            with_variance ? parabola.variance.data() : nullptr,
            d_length};
}

/// The last segment may be short, and d_run.sites has zeros beyond it.
simd::Site SegmentSmoother::whole_site(Cells& cells)
{
    const simd::Site own = cells.sites.view(d_start);
    if (d_length == d_whole)
        return own;
    const simd::Site whole = d_run.sites.view();
    std::copy_n(own.precision, d_length, whole.precision);
    for (simd::Out simd::Site::* part : {&simd::Site::pseudo, &simd::Site::weighted}) {
        std::copy_n((own.*part).re, d_length, (whole.*part).re);
        std::copy_n((own.*part).im, d_length, (whole.*part).im);
    }
    return whole;
}

SegmentSmoother::Parabola& SegmentSmoother::predicted(Known wanted)
{
    if (d_known < wanted) {
        d_kalman.predict(output(d_predicted, wanted == Known::all));
        d_known = wanted;
    }
    return d_predicted;
}

void SegmentSmoother::write(Parabola& parabola, int offset, Cells& cells) const
{
    auto& [value, slope, curve] = parabola.terms;
    const simd::Prior terms{{value.out(), slope.out(), curve.out()}, {}};
    simd::kernels().combine(terms, weights_at(offset).data(), 1, 0, d_length,
                            cells.channel.out(d_start));
    std::copy_n(parabola.variance.data(), d_length, cells.variance.data() + d_start);
}

void SegmentSmoother::predict(Cells& cells)
{
    if (d_run.length == 1)
        d_kalman.predict(output(cells));
    else
        write(predicted(Known::all), d_run.offset(), cells);
}

void SegmentSmoother::count(Cells& cells)
{
    if (d_run.length == 1) {
        d_kalman.update(whole_site(cells));
        d_kalman.read(output(cells));
        return;
    }
    // Until the run ends, a cell counts only for itself. Its cavity is then the prediction.
    predict(cells);
    simd::kernels().count_sites(cells.sites.view(d_start), d_length, cells.channel.out(d_start),
                                cells.variance.data() + d_start);
}

/// Adds a symbol's sites, as sites on the channel at the run's middle.
void SegmentSmoother::pool(Cells& cells)
{
    if (d_run.taken == 0)
        clear(d_run.sites);
    const Parabola& parabola = predicted(Known::means);
    const std::array<float, order> weights = weights_at(d_run.offset());
    simd::kernels().pool_sites(cells.sites.view(d_start), parabola.terms[1].in(), weights[1],
                               parabola.terms[2].in(), weights[2], d_length, d_run.sites.view());
}

/// So many of the next symbols have their sites already.
int SegmentSmoother::next_length(const Cells& cells, int decided) const
{
    if (d_longest == 1)
        return 1;
    const KalmanSmoother::Outlook outlook = d_kalman.outlook();
    const float sent = cells.plan.is_training() ? 1 : cells.plan.constellation().mean_power();
    const auto power_after = [&](int symbols) {
        const std::array<float, order> weights = weights_at(symbols);
        float total = 0;
        for (int i = 0; i < order; ++i)
            for (int j = 0; j < order; ++j)
                total += weights[i] * outlook.power[i][j] * weights[j];
        return total;
    };
    // Symbols count from this run's middle.
    const int first = d_run.length - d_run.length / 2;
    float least_power = std::min(outlook.power[0][0], power_after(first));
    int length = 1;
    for (; length < d_longest; ++length) {
        least_power = std::min(least_power, power_after(first + length));
        const float error = d_kalman.error_after(outlook, first + (length + 1) / 2);
        if (!(error < noise_share * cells.usual_noise / sent && error < power_share * least_power &&
              (length < decided || error < error_growth * outlook.error[0][0])))
            break;
    }
    return length;
}

void SegmentSmoother::accept(Cells& cells, int decided)
{
    if (d_run.length > 1) {
        pool(cells);
        if (++d_run.taken < d_run.length)
            return;
        d_kalman.update(d_run.sites.view());
    }
    d_kalman.accept(d_run.length > 1);
    d_lengths[d_run.index] = d_run.length;
    d_run.index = (d_run.index + 1) % static_cast<int>(d_lengths.size());
    const int length = next_length(cells, decided);
    d_kalman.move(d_run.length - d_run.length / 2 + length / 2);
    d_run.length = length;
    d_run.taken = 0;
    d_known = Known::nothing;
}

void SegmentSmoother::filter(Cells& cells, int decided)
{
    if (d_run.length == 1)
        d_kalman.update(whole_site(cells));
    accept(cells, decided);
}

void SegmentSmoother::mark()
{
    d_kalman.mark();
    d_marked = d_run;
}

void SegmentSmoother::rewind()
{
    d_kalman.rewind();
    d_run = d_marked;
    d_known = Known::nothing;
}

void SegmentSmoother::turn_back()
{
    d_back_index = d_run.index;
    d_back_left = d_run.taken;
    if (d_run.taken == 0) {
        d_kalman.turn_back();
        return;
    }
    d_lengths[d_run.index] = d_run.length;
    d_kalman.update(d_run.sites.view());
    d_kalman.turn_back_from_update(true);
    d_kalman.smooth(output(d_smoothed, true));
}

void SegmentSmoother::smooth(Cells& cells)
{
    if (d_back_left == 0) {
        d_back_index = wrap(d_back_index - 1, static_cast<int>(d_lengths.size()));
        if (d_lengths[d_back_index] == 1) {
            d_kalman.smooth(output(cells));
            return;
        }
        d_back_left = d_lengths[d_back_index];
        d_kalman.smooth(output(d_smoothed, true));
    }
    write(d_smoothed, --d_back_left - d_lengths[d_back_index] / 2, cells);
}

} // namespace gr::chantrack
