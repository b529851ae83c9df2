// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_channel.h"

#include "tracker/auto_tracker.h"

namespace gr::chantrack {
namespace {

/// With a short prefix, or cells whose prefix was not told, paths may still spread over this share
/// of the FFT.
constexpr double least_reach = 1.0 / 32;
/// Samples for a path between two samples, which spreads to both sides.
constexpr double reach_margin = 2;
/// A carrier's mean power after the gain must lie within this factor of 1, or the squares of
/// variances would not fit a float. A symbol outside gets a noise that erases it.
constexpr double power_range = 1e9, erasing_noise = 1e12;
/// The strong paths stay within this share of the prefix from the middle, whatever weak ones ask.
constexpr double strong_paths_margin = 0.4;
/// Rounds in which decisions spread from the pilots over the band.
constexpr int growing_rounds = 3;
/// Even 8 carriers of noise fall to this share of their mean power only once in 500,000 symbols.
constexpr double least_noise_share = 0.1;
/// Leakage is cancelled from this share of the noise, where it costs 0.2 dB.
constexpr double least_leakage = 0.05;

/// The survey finds one cluster of paths, and others may lie a whole prefix to either side of it.
double reach_of(const GridPlans& plans, const TrackerConfig& config)
{
    const Band& band = plans.band();
    const double spread = config.taps
                              ? *config.taps - 1.0
                              : std::max<double>(band.cp_len(), least_reach * band.fft_len());
    return std::min(spread + reach_margin, plans.delay_span() / 2);
}

} // namespace

GridChannel::GridChannel(const GridPlans& plans, const TrackerConfig& config, int depth, int kept)
    : d_plans(plans),
      d_band(plans.band()),
      d_told_noise(config.noise_var),
      d_reach(reach_of(plans, config)),
      d_symbols(d_band, kept),
      // The paths span one reach at most, and that sets the length of the band's segments.
      d_refiner(d_band, -d_reach / 2, d_reach / 2, told_rate(d_band, config), depth),
      d_detector(d_band),
      d_leakage(d_band, plans.mean_power()),
      d_noise(d_band, Refiner::least_noise * plans.mean_power()),
      d_offsets(d_band),
      d_states(kept),
      d_slope(d_band.size())
{
    d_refiner.cells().reserve(d_band, kept);
    d_refiner.statistics().profile().allow(-d_reach, d_reach);
    d_refiner.statistics().set_lattice(plans.lattice_period(), plans.density());
}

double GridChannel::middle() const
{
    const double margin = strong_paths_margin * d_band.cp_len();
    return std::clamp((d_extent.first + d_extent.last) / 2, d_extent.mean - margin,
                      d_extent.mean + margin);
}

Reference GridChannel::next_reference(std::int64_t n) const
{
    const int samples = d_refiner.cells()[n].plan.mixture()->prefix + d_band.fft_len();
    Reference reference = d_symbols.reference(n - 1).after(1.0 * samples / d_band.symbol_len());
    d_offsets.steer(reference);
    return state(n).jump.after(reference);
}

bool GridChannel::under_the_noise(std::int64_t n) const
{
    const Split& received = cells(n).received;
    return inner(received.in(), received.in(), d_band.size()).real() <
           least_noise_share * d_noise.usual() * d_band.active();
}

void GridChannel::forget(Stretch stretch, double noise, bool same_sender)
{
    d_same_sender = same_sender;
    d_offsets.restart(same_sender);
    d_noise.restart({{noise, 1}}, std::nullopt);
    d_extent = d_refiner.statistics().profile().extent();
    d_leakage_power = 0;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        cells(n).channel.clear();
        state(n).noise = noise;
    }
}

void GridChannel::load(std::int64_t n, const Reference& reference, double noise)
{
    d_symbols.place(n, reference, middle());
    state(n).noise = noise;
    fill(n, d_leakage_power);
    cells(n).sent.assign(cells(n).plan.known(), d_band.size());
    for (int i = 0; i < d_band.size(); ++i)
        cells(n).uncertainty[i] =
            cells(n).plan.data()[i] * static_cast<float>(d_plans.mean_power());
}

/// Sets a symbol's received values and noise, with so much `leakage` left in them.
void GridChannel::fill(std::int64_t n, double leakage)
{
    Cells& symbol = cells(n);
    const double power =
        d_symbols.load(n, symbol.received) / d_band.active() / d_plans.mean_power();
    state(n).usable = power < power_range && power * power_range > 1;
    if (!usable(n))
        symbol.received.clear();
    symbol.set_noise(usable(n) ? state(n).noise : erasing_noise * d_plans.mean_power(),
                     d_noise.profile().factors());
    for (float& noise : symbol.noise)
        noise += static_cast<float>(leakage);
}

void GridChannel::renew_model()
{
    d_extent = d_refiner.statistics().profile().extent();
    d_refiner.restart(d_refiner.statistics().rate());
}

void GridChannel::follow(std::int64_t n)
{
    const auto decide = [&] {
        d_refiner.begin(n);
        if (cells(n).plan.occupied() > 0)
            d_refiner.decide(n);
    };
    decide();
    if (const double noise = d_noise.of_symbol(d_noise.measure(cells(n), false));
        noise > state(n).noise && usable(n)) {
        state(n).noise = noise;
        fill(n, d_leakage_power);
        decide();
    }
    d_refiner.accept(n);
}

/// Into d_slope: the channel's change in a symbol. Returns its energy.
double GridChannel::find_slope(std::int64_t n, Stretch known)
{
    const auto& simd = simd::kernels();
    const std::int64_t before = std::max(n - 1, known.first),
                       after = std::min(n + 1, known.end - 1);
    simd.subtract(cells(after).channel.in(), cells(before).channel.in(), 1, d_band.size(),
                  d_slope.out());
    return simd.scale(d_slope.in(), after - before > 1 ? 0.5F : 1, 0, d_band.size(), d_slope.out());
}

void GridChannel::cancel_leakage(std::int64_t n, Stretch known)
{
    find_slope(n, known);
    const auto spin = static_cast<float>(d_symbols.spin_left(n));
    accumulate(cells(n).channel.in(), {0, spin}, d_band.size(), d_slope.out());
    const double leakage =
        d_leakage.mean_power(inner(d_slope.in(), d_slope.in(), d_band.size()).real());
    const bool matters = usable(n) && leakage > least_leakage * state(n).noise;
    d_leakage_power = matters ? leakage : 0;
    if (matters)
        d_leakage.cancel(cells(n), d_slope, d_symbols.fft_delay(n), d_symbols.has_samples(n));
}

void GridChannel::refine(Stretch stretch, float step, Evidence evidence)
{
    d_refiner.smooth(stretch);
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        fill(n, 0);
        cancel_leakage(n, stretch);
        d_detector.run(cells(n), step);
        State& symbol = state(n);
        symbol.sample = symbol.usable ? d_noise.measure(cells(n), evidence == Evidence::known_cells)
                                      : CellNoise::Sample();
        symbol.noise = d_noise.of_symbol(symbol.sample);
    }
}

void GridChannel::pass(Stretch stretch, float step, Evidence evidence)
{
    d_refiner.rewind();
    d_refiner.filter(stretch);
    refine(stretch, step, evidence);
}

void GridChannel::decide_together(Stretch stretch)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        state(n).noise = d_noise.usual();
        cells(n).forget_decisions();
    }
    for (int round = 0; round < growing_rounds; ++round)
        pass(stretch, round == 0 ? 1 : Refiner::damped_step);
}

void GridChannel::decide_in_turn(Stretch stretch, std::int64_t from)
{
    d_refiner.rewind();
    d_refiner.filter({stretch.first, from});
    for (std::int64_t n = from; n < stretch.end; ++n) {
        state(n).noise = d_noise.usual();
        fill(n, d_leakage_power);
        follow(n);
    }
    refine(stretch, Refiner::damped_step);
}

void GridChannel::restart_noise(Stretch stretch)
{
    std::vector<CellNoise::Sample> samples;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        samples.push_back(state(n).sample);
    const double scale = square(d_symbols.reference(stretch.first).gain);
    d_noise.restart(samples, d_told_noise ? std::optional(*d_told_noise * scale) : std::nullopt);
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        state(n).noise = d_noise.of_symbol(state(n).sample);
}

void GridChannel::restart_offsets(Stretch stretch)
{
    d_offsets.restart(d_same_sender);
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        find_slope(n, stretch);
        d_offsets.add(cells(n).channel, d_slope, d_symbols.reference(n),
                      d_extent.last - d_extent.first);
    }
}

void GridChannel::learn_from(std::int64_t n, Stretch known)
{
    if (!usable(n))
        return;
    d_noise.add(cells(n), state(n).sample);
    find_slope(n, known);
    d_offsets.add(cells(n).channel, d_slope, d_symbols.reference(n),
                  d_extent.last - d_extent.first);
}

} // namespace gr::chantrack
