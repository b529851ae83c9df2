// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/replayed_taps.h"

#include "base/check.h"
#include "base/sinc.h"

#include <numeric>
#include <optional>

namespace gr::chantrack {
namespace {

/// A windowed sinc gives points between the rows, and a cubic joins four of those.
class ReplayedTaps final : public TapProcess
{
public:
    ReplayedTaps(const Replay& replay, std::size_t paths)
        : d_taps(replay.taps),
          d_rows(static_cast<std::int64_t>(d_taps->size() / paths)),
          d_period(std::max<std::int64_t>(2 * (d_rows - 1), 1)),
          d_rate(replay.rate * points_per_row),
          d_place(replay.start * points_per_row)
    {
        for (int i = 0; i < points_per_row; ++i) {
            d_weights[i] = sinc_taps(static_cast<double>(i) / points_per_row);
            const float sum = std::accumulate(d_weights[i].begin(), d_weights[i].end(), 0.0F);
            for (float& weight : d_weights[i]) // or a steady gain would ripple at the rows' rate
                weight /= sum;
        }
        d_points.fill(std::vector<cfloat>(paths));
    }

    void set_motion(const Motion& /*motion*/) override {}

    void advance(int samples, std::vector<Knot>& knots) override
    {
        d_place =
            std::fmod(d_place + d_rate * samples, static_cast<double>(d_period * points_per_row));
        const auto point = static_cast<std::int64_t>(d_place);
        move_to(point);
        for (std::size_t p = 0; p < knots.size(); ++p)
            knots[p] = cubic_knot({d_points[0][p], d_points[1][p], d_points[2][p], d_points[3][p]},
                                  d_place - static_cast<double>(point), d_rate);
    }

private:
    /// At the sinc's limit of 0.43 cycles a row, the cubic then errs by -70 dB.
    static constexpr int points_per_row = 8;
    static constexpr int held = 4;

    /// Holds the points from `point` - 1 to `point` + 2.
    void move_to(std::int64_t point)
    {
        const bool near = d_point && point >= *d_point && point - *d_point < held;
        const int fresh = near ? static_cast<int>(point - *d_point) : held;
        std::rotate(d_points.begin(), d_points.begin() + fresh, d_points.end());
        for (int i = held - fresh; i < held; ++i)
            interpolate(point - 1 + i + d_period * points_per_row, d_points[i]);
        d_point = point;
    }

    void interpolate(std::int64_t point, std::vector<cfloat>& gains) const
    {
        std::fill(gains.begin(), gains.end(), 0);
        std::int64_t row = point / points_per_row + 1 - sinc_reach;
        for (const float weight : d_weights[point % points_per_row]) {
            const cfloat* stored = d_taps->data() + mirrored(row++) * gains.size();
            for (std::size_t p = 0; p < gains.size(); ++p)
                gains[p] += weight * stored[p];
        }
    }

    std::int64_t mirrored(std::int64_t row) const
    {
        row = std::abs(row) % d_period;
        return row < d_rows ? row : d_period - row;
    }

    std::shared_ptr<const std::vector<cfloat>> d_taps;
    std::int64_t d_rows, d_period; // the period is in rows, there and back
    double d_rate, d_place;        // points a sample, and points
    std::optional<std::int64_t> d_point;
    std::array<SincTaps, points_per_row> d_weights{};
    std::array<std::vector<cfloat>, held> d_points;
};

} // namespace

void validate_replay(const Replay& replay, std::size_t paths)
{
    const auto& taps = *replay.taps;
    require(!taps.empty() && taps.size() % paths == 0, "replay has ", taps.size(),
            " gains, but needs one or more rows of ", paths);
    require(std::all_of(taps.begin(), taps.end(), is_finite<float>),
            "replay holds a gain that is not finite");
    require_range("replay_rate over samp_rate", replay.rate, 0, 1);
    require_non_negative("replay_start", replay.start);
}

std::unique_ptr<TapProcess> make_replayed_taps(const Replay& replay, std::size_t paths)
{
    return std::make_unique<ReplayedTaps>(replay, paths);
}

} // namespace gr::chantrack
