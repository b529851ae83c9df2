// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/antennas.h"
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
    require_range("transmitters", config.transmitters, 1, max_antennas);
    require_range("antennas", config.antennas, 1, max_antennas);
    require_range("the transmitters' correlation", config.tx_correlation, 0, 1);
    require_range("the antennas' correlation", config.rx_correlation, 0, 1);
    if (config.replay.taps)
        validate_replay(config.replay, config.gain_count());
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
          d_gain_count(config.gain_count())
    {
        for (int antenna = 0; antenna < config.antennas; ++antenna)
            d_outputs.emplace_back(nth_seed(config.seed, antenna));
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
        d_inputs.assign(config.transmitters, Split(d_capacity + simd::lanes));
    }

    /// `in` may be null, for silence.
    std::size_t process(const cfloat* const* in, std::size_t count, cfloat* const* out,
                        cfloat* path_gains)
    {
        std::size_t written = 0;
        for (std::size_t taken = 0; taken < count;) {
            const int n = static_cast<int>(std::min<std::size_t>(count - taken, batch));
            append(in, taken, n);
            taken += n;
            while (d_filled - d_next > d_lookahead)
                written +=
                    emit(out, written,
                         path_gains != nullptr ? path_gains + written * d_gain_count : nullptr);
        }
        return written;
    }

    /// Samples that must still come in before the first comes out.
    int missing() const { return d_lookahead - (d_filled - d_next); }

    void drop_lookahead() { d_filled = d_next; }

    void require_single() const
    {
        if (d_gain_count != d_paths.size())
            throw std::invalid_argument("with several antennas, call process_all and flush_all");
    }

    PathGains gains;
    double noise_var;
    std::size_t pending = 0;

private:
    static constexpr int batch = 1024;

    struct Path {
        int back; ///< to the oldest sample that it reads
        std::optional<SincTaps> taps;
    };

    struct Output {
        explicit Output(std::uint64_t seed)
            : noise(seed, Random::noise),
              impulses(seed, Random::impulses)
        {
        }

        Random noise, impulses;
        Split sum{batch};
    };

    void append(const cfloat* const* in, std::size_t from, int n)
    {
        if (d_filled + n > d_capacity) {
            const int oldest = d_next - d_history;
            for (Split& samples : d_inputs)
                for (int i = oldest; i < d_filled; ++i)
                    samples.set(i - oldest, samples[i]);
            d_next -= oldest;
            d_filled -= oldest;
        }
        for (Split& samples : d_inputs)
            if (in != nullptr)
                simd::kernels().split(as_floats(*in++ + from), n, samples.out(d_filled));
            else
                for (int i = 0; i < n; ++i)
                    samples.set(d_filled + i, 0);
        d_filled += n;
    }

    /// Writes what is ready, as far as the present piece of the gains reaches.
    int emit(cfloat* const* out, std::size_t from, cfloat* path_gains)
    {
        const auto& simd = simd::kernels();
        if (d_place == d_length) {
            d_length = gains.next_piece();
            d_place = 0;
        }
        const int n = std::min(d_filled - d_next - d_lookahead, d_length - d_place);
        const float dt = 1 / static_cast<float>(d_length);
        for (Output& output : d_outputs) {
            std::fill_n(output.sum.out().re, padded(n), 0.0F);
            std::fill_n(output.sum.out().im, padded(n), 0.0F);
        }
        const std::size_t per_output = d_inputs.size() * d_paths.size();
        std::size_t first = 0;
        for (const Split& samples : d_inputs)
            for (const Path& path : d_paths) {
                simd::In delayed = samples.in(d_next - path.back);
                if (path.taps) {
                    simd.fir(delayed, path.taps->data(), 2 * sinc_reach, padded(n),
                             d_filtered.out());
                    delayed = d_filtered.in();
                }
                std::size_t index = first++;
                for (Output& output : d_outputs) {
                    simd.add_path(delayed, as_floats(gains.cubic(index).data()), d_place, dt,
                                  padded(n), output.sum.out());
                    index += per_output;
                }
            }
        if (path_gains != nullptr)
            write_gains(n, dt, path_gains);
        for (Output& output : d_outputs) {
            simd.merge(output.sum.in(), n, as_floats(*out + from));
            add_noise(output, *out++ + from, n);
        }
        d_place += n;
        d_next += n;
        return n;
    }

    void write_gains(int n, float dt, cfloat* rows) const
    {
        for (std::size_t index = 0; index < d_gain_count; ++index) {
            const auto& c = gains.cubic(index);
            for (int i = 0; i < n; ++i) {
                const float t = static_cast<float>(d_place + i) * dt;
                rows[i * d_gain_count + index] = c[0] + (c[1] + (c[2] + c[3] * t) * t) * t;
            }
        }
    }

    void add_noise(Output& output, cfloat* out, int n) const
    {
        const double deviation = std::sqrt(noise_var);
        for (int i = 0; noise_var > 0 && i < n; ++i)
            out[i] += cfloat(output.noise.gaussian() * deviation);
        for (int i = 0; d_impulse_prob > 0 && i < n; ++i)
            if (output.impulses.uniform() < d_impulse_prob)
                out[i] += cfloat(output.impulses.gaussian() * std::sqrt(d_impulse_var));
    }

    double d_impulse_prob, d_impulse_var;
    std::size_t d_gain_count;
    std::vector<Path> d_paths;
    int d_history = 0, d_lookahead = 0, d_capacity = 0;
    int d_next = 0, d_filled = 0;  // in each of d_inputs
    int d_place = 0, d_length = 0; // in the present piece
    std::vector<Split> d_inputs;
    std::vector<Output> d_outputs;
    Split d_filtered{batch};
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
    d_line->require_single();
    return process_all(in != nullptr ? &in : nullptr, count, &out, gains);
}

std::size_t Fader::flush(std::size_t room, gr_complex* out, gr_complex* gains)
{
    d_line->require_single();
    return flush_all(room, &out, gains);
}

std::size_t Fader::process_all(const gr_complex* const* in, std::size_t count,
                               gr_complex* const* out, gr_complex* gains)
{
    const std::size_t written = d_line->process(in, count, out, gains);
    d_line->pending += count - written;
    return written;
}

std::size_t Fader::flush_all(std::size_t room, gr_complex* const* out, gr_complex* gains)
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
