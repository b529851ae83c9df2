// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "base/random.h"
#include "base/sinc.h"
#include "base/split.h"
#include "fading/path_gains.h"
#include "fading/replayed_taps.h"

#include <optional>

namespace gr::chantrack {
namespace {

void validate(const FadingConfig& config)
{
    require_range("the number of delays", static_cast<double>(config.delays.size()), 1, 1024);
    if (config.replay.taps)
        validate_replay(config.replay, config.delays.size());
    else
        require(config.powers_db.size() == config.delays.size(), "powers_db has ",
                config.powers_db.size(), " values, but delays has ", config.delays.size());
    for (const double delay : config.delays)
        require_range("a value of delays", delay, 0, 1 << 20);
    for (const double level : config.powers_db)
        require_range("a value of powers_db", level, -300, 300);
    require_range("hold", config.hold, 1, 1 << 30);
    require_non_negative("k_factor", config.k_factor);
    require_range("ray_shift", config.ray_shift, -1, 1);
    require_non_negative("noise_var", config.noise_var);
    require_range("impulse_prob", config.impulse_prob, 0, 1);
    require_non_negative("impulse_var", config.impulse_var);
}

} // namespace

class Fader::Line
{
public:
    explicit Line(const FadingConfig& config)
        : gains(config),
          noise_var(config.noise_var),
          d_impulse_prob(config.impulse_prob),
          d_impulse_var(config.impulse_var),
          d_noise(config.seed, Random::noise),
          d_impulses(config.seed, Random::impulses)
    {
        for (const double delay : config.delays) {
            const int whole = static_cast<int>(std::ceil(delay));
            if (whole == delay) {
                d_paths.push_back({whole, std::nullopt});
            } else {
                d_paths.push_back({whole + sinc_reach - 1, sinc_taps(whole - delay)});
                d_lookahead = std::max(d_lookahead, sinc_reach - whole);
            }
            d_history = std::max(d_history, d_paths.back().back);
        }
        d_next = d_filled = d_history;
        d_capacity = 2 * d_history + d_lookahead + batch;
        d_samples = Split(d_capacity + simd::lanes);
    }

    /// `in` may be null, for silence.
    std::size_t process(const cfloat* in, std::size_t count, cfloat* out, cfloat* path_gains)
    {
        std::size_t written = 0;
        for (std::size_t taken = 0; taken < count;) {
            const int n = static_cast<int>(std::min<std::size_t>(count - taken, batch));
            append(in != nullptr ? in + taken : nullptr, n);
            taken += n;
            while (d_filled - d_next > d_lookahead)
                written +=
                    emit(out + written,
                         path_gains != nullptr ? path_gains + written * d_paths.size() : nullptr);
        }
        return written;
    }

    /// Samples that must still come in before the first comes out.
    int missing() const { return d_lookahead - (d_filled - d_next); }

    void drop_lookahead() { d_filled = d_next; }

    PathGains gains;
    double noise_var;
    std::size_t pending = 0;

private:
    static constexpr int batch = 1024;

    struct Path {
        int back; ///< to the oldest sample that it reads
        std::optional<SincTaps> taps;
    };

    void append(const cfloat* in, int n)
    {
        if (d_filled + n > d_capacity) {
            const int oldest = d_next - d_history;
            for (int i = oldest; i < d_filled; ++i)
                d_samples.set(i - oldest, d_samples[i]);
            d_next -= oldest;
            d_filled -= oldest;
        }
        if (in != nullptr)
            simd::kernels().split(as_floats(in), n, d_samples.out(d_filled));
        else
            for (int i = 0; i < n; ++i)
                d_samples.set(d_filled + i, 0);
        d_filled += n;
    }

    /// Writes what is ready, as far as the present piece of the gains reaches.
    int emit(cfloat* out, cfloat* path_gains)
    {
        const auto& simd = simd::kernels();
        if (d_place == d_length) {
            d_length = gains.next_piece();
            d_place = 0;
        }
        const int n = std::min(d_filled - d_next - d_lookahead, d_length - d_place);
        const float dt = 1 / static_cast<float>(d_length);
        std::fill_n(d_sum.out().re, padded(n), 0.0F);
        std::fill_n(d_sum.out().im, padded(n), 0.0F);
        for (std::size_t p = 0; p < d_paths.size(); ++p) {
            simd::In delayed = d_samples.in(d_next - d_paths[p].back);
            if (const auto& taps = d_paths[p].taps) {
                simd.fir(delayed, taps->data(), 2 * sinc_reach, padded(n), d_filtered.out());
                delayed = d_filtered.in();
            }
            const auto& c = gains.cubic(p);
            simd.add_path(delayed, as_floats(c.data()), d_place, dt, padded(n), d_sum.out());
            for (int i = 0; path_gains != nullptr && i < n; ++i) {
                const float t = static_cast<float>(d_place + i) * dt;
                path_gains[i * d_paths.size() + p] = c[0] + (c[1] + (c[2] + c[3] * t) * t) * t;
            }
        }
        simd.merge(d_sum.in(), n, as_floats(out));
        add_noise(out, n);
        d_place += n;
        d_next += n;
        return n;
    }

    void add_noise(cfloat* out, int n)
    {
        const double deviation = std::sqrt(noise_var);
        for (int i = 0; noise_var > 0 && i < n; ++i)
            out[i] += cfloat(d_noise.gaussian() * deviation);
        for (int i = 0; d_impulse_prob > 0 && i < n; ++i)
            if (d_impulses.uniform() < d_impulse_prob)
                out[i] += cfloat(d_impulses.gaussian() * std::sqrt(d_impulse_var));
    }

    double d_impulse_prob, d_impulse_var;
    Random d_noise, d_impulses;
    std::vector<Path> d_paths;
    int d_history = 0, d_lookahead = 0, d_capacity = 0;
    int d_next = 0, d_filled = 0;  // in d_samples
    int d_place = 0, d_length = 0; // in the present piece
    Split d_samples, d_filtered{batch}, d_sum{batch};
};

Fader::Fader(const FadingConfig& config)
{
    validate(config);
    d_line = std::make_unique<Line>(config);
}

Fader::~Fader() = default;

std::size_t Fader::process(const gr_complex* in, std::size_t count, gr_complex* out,
                           gr_complex* gains)
{
    const std::size_t written = d_line->process(in, count, out, gains);
    d_line->pending += count - written;
    return written;
}

std::size_t Fader::flush(std::size_t room, gr_complex* out, gr_complex* gains)
{
    const std::size_t count = std::min(room, d_line->pending);
    if (count == 0)
        return 0;
    const std::size_t written = d_line->process(nullptr, count + d_line->missing(), out, gains);
    d_line->pending -= count;
    if (d_line->pending == 0) // or the silence would delay a stream that follows
        d_line->drop_lookahead();
    return written;
}

std::size_t Fader::pending() const { return d_line->pending; }

void Fader::set_motion(const Motion& motion) { d_line->gains.set_motion(motion); }

void Fader::set_noise_var(double noise_var)
{
    require_non_negative("noise_var", noise_var);
    d_line->noise_var = noise_var;
}

} // namespace gr::chantrack
