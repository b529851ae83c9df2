// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/refiner.h"

namespace gr::chantrack {
namespace {

/// Of the motion model's poles. It errs least on a Jakes spectrum where a code works.
constexpr double damping = 0.12;
/// Rounds in which decisions spread from the pilots over the band.
constexpr int growing_rounds = 3;
/// The misfit that a wrong channel gives a pilot, and data, which always find some point near.
constexpr float wrong_pilot = 4, wrong_data = 1.6F;
/// Data are judged in overlapping groups of so many carriers.
constexpr int group = 16;
/// One cell alone proves no more than this misfit, since it may have met an impulse.
constexpr float impulse = 8;

} // namespace

Refiner::Refiner(const Band& band, double first, double last, std::optional<double> rate, int depth)
    : d_band(band),
      d_depth(depth),
      d_statistics(band, first, last, rate),
      d_detector(band),
      d_segments((band.span() - 1) / d_statistics.profile().segment_length() + 1)
{
}

double Refiner::work() const
{
    // The state's covariance grows with the cube of the modes, and the carriers with their square.
    const double size = d_modes.unknowns() / 16.0, width = padded(d_modes.unknowns()) / 16.0;
    return static_cast<double>(d_segments.size()) * size * width *
           (2 * size + d_modes.length() / 64.0) / 3;
}

void Refiner::restart(double rate)
{
    d_rate = rate;
    d_statistics.get_modes(d_modes);
    const MotionModel motion(rate, damping);
    int start = 0;
    for (SegmentSmoother& segment : d_segments) {
        segment.restart(d_modes, start, d_band.size(), motion, d_depth);
        start += d_modes.length();
    }
}

void Refiner::predict(std::int64_t n)
{
    for (SegmentSmoother& segment : d_segments)
        segment.predict(d_cells[n]);
}

void Refiner::begin(std::int64_t n)
{
    Cells& cells = d_cells[n];
    cells.forget_decisions();
    const bool any_known = cells.plan.is_training() || !cells.plan.pilots().empty();
    for (SegmentSmoother& segment : d_segments)
        any_known ? segment.count(cells) : segment.predict(cells);
}

CellDetector::Summary Refiner::decide(std::int64_t n)
{
    const CellDetector::Summary summary = d_detector.run(d_cells[n], 1);
    count(n);
    return summary;
}

void Refiner::count(std::int64_t n)
{
    for (SegmentSmoother& segment : d_segments)
        segment.count(d_cells[n]);
}

void Refiner::accept(std::int64_t n)
{
    for (SegmentSmoother& segment : d_segments)
        segment.accept(d_cells[n]);
}

void Refiner::filter(Stretch stretch)
{
    for (SegmentSmoother& segment : d_segments)
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            segment.filter(d_cells[n], static_cast<int>(stretch.end - n) - 1);
}

void Refiner::smooth(Stretch stretch)
{
    for (SegmentSmoother& segment : d_segments) {
        segment.turn_back();
        for (std::int64_t n = stretch.end - 1; n >= stretch.first; --n)
            segment.smooth(d_cells[n]);
    }
}

double Refiner::weigh(Stretch stretch, float step)
{
    double noise = 0;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        noise += d_detector.run(d_cells[n], step).noise;
    return noise / stretch.size();
}

/// With pilots, all symbols start from them together, and the decisions spread outwards as they
/// become sure. That errs less than going one symbol at a time, which is all there is without.
void Refiner::redo(Stretch stretch)
{
    if (d_cells[stretch.end - 1].plan.pilots().empty()) {
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            begin(n);
            decide(n);
            accept(n);
        }
        smooth(stretch);
        weigh(stretch, damped_step);
        return;
    }
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        d_cells[n].forget_decisions();
    for (int round = 0; round < growing_rounds; ++round) {
        rewind();
        filter(stretch);
        smooth(stretch);
        weigh(stretch, round == 0 ? 1 : damped_step);
    }
}

/// Page's test along time for errors that are larger than they should be: on each pilot, and on
/// each group of carriers.
double Refiner::misfit(Stretch stretch) const
{
    const auto worst_run = [&](int first, int end, float excess) {
        // The log-likelihood ratio of an exponential misfit whose mean is `excess` and not 1.
        const float slope = 1 - 1 / excess, offset = std::log(excess);
        const float* mask = d_band.mask().data();
        float run = 0, worst = 0;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            const float* misfits = d_cells[n].misfit.data();
#pragma omp simd reduction(+ : run)
            for (int i = first; i < end; ++i)
                run += slope * std::min(misfits[i], impulse) - offset * mask[i];
            run = std::max(run, 0.0F);
            worst = std::max(worst, run);
        }
        return worst;
    };
    float worst = 0;
    for (const int pilot : d_cells[stretch.end - 1].plan.pilots())
        worst = std::max(worst, worst_run(pilot, pilot + 1, wrong_pilot));
    for (int first = 0; first + group <= d_band.size(); first += group / 2)
        worst = std::max(worst, worst_run(first, first + group, wrong_data));
    return worst;
}

void Refiner::mark()
{
    for (SegmentSmoother& segment : d_segments)
        segment.mark();
}

void Refiner::rewind()
{
    for (SegmentSmoother& segment : d_segments)
        segment.rewind();
}

} // namespace gr::chantrack
