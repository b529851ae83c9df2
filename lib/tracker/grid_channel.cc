// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_channel.h"

#include "base/check.h"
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
/// An antenna with less than this share of the best one's SNR says little about the paths or a
/// jump.
constexpr double clear_share = 0.1;
/// The best antenna changes only for one with so many times its SNR.
constexpr double better = 4;
/// Chance and a fade's end do not bring a symbol so many times the power that was predicted.
constexpr double surprise = 2.5;
/// Symbols over which the channels' power is averaged, as the offsets are.
constexpr int signal_memory = 256;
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
      // The paths span one reach at most, and that sets the length of the band's segments.
      d_links(d_band, config.antennas, plans.transmitters(), -d_reach / 2, d_reach / 2,
              told_rate(d_band, config), depth),
      d_leakage(d_band, plans.mean_power()),
      d_noise(config.antennas, CellNoise(d_band, Refiner::least_noise * plans.mean_power())),
      d_offsets(d_band),
      d_states(kept),
      d_signal(config.antennas),
      d_slope(d_band.size())
{
    for (int a = 0; a < antennas(); ++a)
        d_symbols.emplace_back(d_band, kept);
    d_links.reserve(kept);
    for (Refiner& link : d_links) {
        link.statistics().profile().allow(-d_reach, d_reach);
        link.statistics().set_lattice(plans.lattice_period(), plans.density());
    }
}

double GridChannel::level(int antenna) const
{
    const AntennaMatrix& beams = d_links.to_beams();
    return (beams * d_signal * beams.adjoint())(antenna, antenna).real();
}

double GridChannel::real_noise(int antenna) const
{
    PerAntenna<float> noise{};
    for (int a = 0; a < antennas(); ++a)
        noise[a] = static_cast<float>(d_noise[a].usual());
    return d_links.from_beams().mix_variances(noise)[antenna];
}

PerAntenna<double> GridChannel::snr(std::int64_t n) const
{
    PerAntenna<double> ratios{};
    for (int a = 0; a < antennas(); ++a)
        for (int t = 0; t < d_links.transmitters(); ++t) {
            const Cells& cells = d_links.cells(n, a, t);
            ratios[a] += inner(cells.channel.in(), cells.channel.in(), d_band.size()).real() /
                         cells.usual_noise;
        }
    for (double& ratio : ratios)
        ratio *= d_plans.mean_power() / d_band.active();
    return ratios;
}

PerAntenna<bool> GridChannel::clear(std::int64_t n) const
{
    const PerAntenna<double> ratios = snr(n);
    const double most = *std::max_element(ratios.begin(), ratios.end());
    PerAntenna<bool> found{};
    for (int a = 0; a < antennas(); ++a)
        found[a] = !(ratios[a] < clear_share * most);
    return found;
}

bool GridChannel::usable(std::int64_t n) const
{
    return std::count(state(n).usable.begin(), state(n).usable.end(), true) > 0;
}

double GridChannel::middle() const
{
    const double margin = strong_paths_margin * d_band.cp_len();
    return std::clamp((d_extent.first + d_extent.last) / 2, d_extent.mean - margin,
                      d_extent.mean + margin);
}

Reference GridChannel::next_reference(std::int64_t n) const
{
    const int samples = plan(n).mixture()->prefix + d_band.fft_len();
    Reference next = reference(n - 1).after(1.0 * samples / d_band.symbol_len());
    d_offsets.steer(next);
    return state(n).jump.after(next);
}

bool GridChannel::under_the_noise(std::int64_t n, int antenna) const
{
    const Split& received = d_links.cells(n, antenna).received;
    return inner(received.in(), received.in(), d_band.size()).real() <
           least_noise_share * d_noise[antenna].usual() * d_band.active();
}

void GridChannel::forget(Stretch stretch, double noise, bool same_sender)
{
    d_same_sender = same_sender;
    d_offsets.restart(same_sender);
    for (CellNoise& own : d_noise)
        own.restart({{noise, 1}}, std::nullopt);
    d_signal = AntennaMatrix(antennas());
    find_extent();
    d_leakage_power = {};
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        for (Refiner& link : d_links)
            link.cells()[n].channel.clear();
        reset_noise(n);
    }
}

void GridChannel::reset_noise(std::int64_t n)
{
    for (int a = 0; a < antennas(); ++a)
        state(n).noise[a] = d_noise[a].usual();
}

void GridChannel::load(std::int64_t n, const Reference& reference, double middle)
{
    for (SymbolRing& ring : d_symbols)
        ring.place(n, reference, middle);
    fill(n, true);
    for (Refiner& link : d_links) {
        Cells& cells = link.cells()[n];
        cells.sent.assign(cells.plan.known(), d_band.size());
        for (int i = 0; i < d_band.size(); ++i)
            cells.uncertainty[i] = cells.plan.data()[i] * static_cast<float>(d_plans.mean_power());
    }
}

/// Sets a symbol's received values and noise, which counts the leakage that is not yet cancelled.
void GridChannel::fill(std::int64_t n, bool with_leakage)
{
    State& own = state(n);
    for (int a = 0; a < antennas(); ++a) {
        Split& received = d_links.cells(n, a).received;
        const double power = d_symbols[a].load(n, received) * square<double>(d_links.gain(a)) /
                             d_band.active() / d_plans.mean_power();
        own.usable[a] = power < power_range && power * power_range > 1;
        if (!own.usable[a])
            received.clear();
    }
    d_links.form_beams(n, own.usable);
    for (int a = 0; a < antennas(); ++a) {
        Cells& cells = d_links.cells(n, a);
        cells.set_noise(own.usable[a] ? own.noise[a] : erasing_noise * d_plans.mean_power(),
                        d_noise[a].profile().factors());
        for (float& noise : cells.noise)
            noise += with_leakage ? static_cast<float>(d_leakage_power[a]) : 0;
        d_links.copy_input(n, a, 0);
    }
}

/// Of the clear antennas together.
void GridChannel::find_extent()
{
    PerAntenna<double> ratios{};
    for (int a = 0; a < antennas(); ++a)
        ratios[a] = level(a) / d_noise[a].usual();
    const auto* const most = std::max_element(ratios.begin(), ratios.begin() + antennas());
    d_best = *most > better * ratios[d_best] ? static_cast<int>(most - ratios.begin()) : d_best;
    RunningMean mean(infinity);
    d_extent = {infinity, 0, -infinity};
    for (int a = 0; a < antennas(); ++a)
        for (int t = 0; t < d_links.transmitters() && !(ratios[a] < clear_share * *most); ++t) {
            const DelaySpectrum::Extent own = d_links.link(a, t).statistics().profile().extent();
            mean.add(own.mean);
            d_extent = {std::min(d_extent.first, own.first), mean.value(),
                        std::max(d_extent.last, own.last)};
        }
}

void GridChannel::renew_model()
{
    find_extent();
    d_links.restart(d_links.learned_rate());
}

bool GridChannel::aim(Stretch recent, Stretch kept)
{
    if (!d_links.aim(recent, kept))
        return false;
    for (int a = 0; a < antennas(); ++a)
        for (std::int64_t n = kept.first; n < kept.end; ++n)
            if (usable(n, a))
                state(n).samples[a].variance = state(n).noise[a] = d_links.cells(n, a).usual_noise;
    restart_noise(recent);
    return true;
}

/// What a predicted channel cannot explain of an antenna's power is noise. Known before the
/// decisions, that keeps the antenna from spoiling those of the others.
void GridChannel::expect_noise(std::int64_t n)
{
    const PerAntenna<double> ratios = snr(n);
    bool louder = false;
    for (int a = 0; a < antennas(); ++a) {
        const simd::In cells = d_links.cells(n, a).received.in();
        const double received =
            inner(cells, cells, d_band.size()).real() / static_cast<double>(d_band.active());
        const double noise = state(n).noise[a],
                     expected = noise * (ratios[a] + d_noise[a].profile().mean_factor());
        if (usable(n, a) && received > surprise * expected) {
            state(n).noise[a] += received - expected;
            louder = true;
        }
    }
    if (louder)
        fill(n, true);
}

void GridChannel::follow(std::int64_t n, bool again)
{
    if (antennas() > 1 && !plan(n).is_training()) {
        d_links.predict(n);
        expect_noise(n);
    }
    const auto decide = [&] {
        d_links.open(n, again);
        if (plan(n).occupied() > 0 || !d_links.single())
            d_links.decide(n);
    };
    decide();
    bool louder = false;
    for (int a = 0; a < antennas(); ++a)
        if (const double noise =
                d_noise[a].of_symbol(d_noise[a].measure(d_links.cells(n, a), false));
            noise > state(n).noise[a] && usable(n, a)) {
            state(n).noise[a] = noise;
            louder = true;
        }
    if (louder) {
        fill(n, true);
        decide();
    }
    d_links.accept(n);
}

/// Into d_slope: the channel's change in a symbol.
void GridChannel::find_slope(Refiner& link, std::int64_t n, Stretch known)
{
    const auto& simd = simd::kernels();
    const std::int64_t before = std::max(n - 1, known.first),
                       after = std::min(n + 1, known.end - 1);
    simd.subtract(link.cells()[after].channel.in(), link.cells()[before].channel.in(), 1,
                  d_band.size(), d_slope.out());
    simd.scale(d_slope.in(), after - before > 1 ? 0.5F : 1, 0, d_band.size(), d_slope.out());
}

void GridChannel::cancel_leakage(std::int64_t n, int antenna, Stretch known)
{
    const SymbolRing& ring = d_symbols.front();
    d_leakage_power[antenna] = 0;
    for (int t = 0; t < d_links.transmitters(); ++t) {
        Cells& cells = d_links.cells(n, antenna, t);
        find_slope(d_links.link(antenna, t), n, known);
        accumulate(cells.channel.in(), {0, static_cast<float>(ring.spin_left(n))}, d_band.size(),
                   d_slope.out());
        const double leakage =
            d_leakage.mean_power(inner(d_slope.in(), d_slope.in(), d_band.size()).real());
        if (!usable(n, antenna) || !(leakage > least_leakage * state(n).noise[antenna]))
            continue;
        d_leakage_power[antenna] += leakage;
        d_leakage.cancel(cells, d_slope, ring.fft_delay(n), ring.has_samples(n));
        d_links.copy_input(n, antenna, t);
    }
}

void GridChannel::refine(Stretch stretch, float step, Evidence evidence)
{
    const bool known_only = evidence == Evidence::known_cells;
    d_links.smooth(stretch);
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        fill(n, false);
        for (int a = 0; a < antennas(); ++a)
            cancel_leakage(n, a, stretch);
    }
    if (known_only)
        d_links.separate_known_cells(stretch);
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        known_only ? d_links.weigh_known_cells(n) : d_links.weigh(n, step);
        State& own = state(n);
        for (int a = 0; a < antennas(); ++a) {
            own.samples[a] = own.usable[a] ? d_noise[a].measure(d_links.cells(n, a), known_only)
                                           : CellNoise::Sample();
            own.noise[a] = d_noise[a].of_symbol(own.samples[a]);
        }
    }
}

void GridChannel::pass(Stretch stretch, float step, Evidence evidence)
{
    d_links.rewind();
    d_links.filter(stretch);
    refine(stretch, step, evidence);
}

void GridChannel::decide_together(Stretch stretch)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        reset_noise(n);
        d_links.forget_decisions(n);
    }
    for (int round = 0; round < growing_rounds; ++round)
        pass(stretch, round == 0 ? 1 : Refiner::damped_step);
}

void GridChannel::decide_in_turn(Stretch stretch, std::int64_t from)
{
    d_links.rewind();
    d_links.filter({stretch.first, from});
    for (std::int64_t n = from; n < stretch.end; ++n) {
        reset_noise(n);
        fill(n, true);
        follow(n, true);
    }
    refine(stretch, Refiner::damped_step);
}

std::optional<double> GridChannel::told_noise(std::int64_t n, int antenna) const
{
    if (!d_told_noise)
        return std::nullopt;
    PerAntenna<float> ones{};
    ones.fill(1);
    return *d_told_noise * square(reference(n).gain) *
           d_links.to_beams().mix_variances(ones)[antenna];
}

void GridChannel::restart_noise(Stretch stretch)
{
    for (int a = 0; a < antennas(); ++a) {
        std::vector<CellNoise::Sample> samples;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            samples.push_back(state(n).samples[a]);
        d_noise[a].restart(samples, told_noise(stretch.first, a));
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            state(n).noise[a] = d_noise[a].of_symbol(state(n).samples[a]);
    }
}

void GridChannel::restart_offsets(Stretch stretch)
{
    d_offsets.restart(d_same_sender);
    d_signal_symbols = 0;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        learn_offsets(n, stretch);
}

void GridChannel::learn_from(std::int64_t n, Stretch known)
{
    if (!usable(n))
        return;
    for (int a = 0; a < antennas(); ++a)
        d_noise[a].add(d_links.cells(n, a), state(n).samples[a]);
    learn_offsets(n, known);
}

void GridChannel::learn_offsets(std::int64_t n, Stretch known)
{
    for (Refiner& link : d_links) {
        find_slope(link, n, known);
        d_offsets.add_link(link.cells()[n].channel, d_slope, reference(n));
    }
    d_offsets.add_symbol(d_links.cells(n, d_best).channel, reference(n),
                         d_extent.last - d_extent.first);
    learn_signal(n);
}

void GridChannel::learn_signal(std::int64_t n)
{
    const AntennaMatrix back = d_links.from_beams();
    const AntennaMatrix sum = back * d_links.channel_covariance(n) * back.adjoint();
    d_signal_symbols = std::min(d_signal_symbols + 1, signal_memory);
    for (int a = 0; a < antennas(); ++a)
        for (int b = 0; b < antennas(); ++b)
            if (is_finite(sum(a, b)))
                d_signal(a, b) +=
                    (sum(a, b) - d_signal(a, b)) / static_cast<float>(d_signal_symbols);
}

} // namespace gr::chantrack
