// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/channel_filter.h"

namespace gr::chantrack {
namespace {

/// Of the level: what single precision leaves of a noiseless signal.
constexpr double least_noise = 1e-8;
/// A component is carried if its power is this share of its measurement's noise, since the filters
/// average over many symbols. It is worth a new basis at the second share.
constexpr double weakest_component = 0.05, missed_component = 10;
/// A new channel's noise is taken to be 20 dB under the last one's, and 30 dB under its level.
constexpr double noise_margin = 0.01, highest_start_noise = 1e-3;
/// An innovation is abrupt beyond this share of the channel's energy, and this many times chance.
constexpr float abrupt_share = 0.3F, abrupt_significance = 8;
/// In a deep fade a small miss is as large as the channel, so that counts as this share at least.
constexpr double least_energy = 0.1;
/// The squared cosine between a measurement and a prediction of the same shape.
constexpr float similarity = 0.6F;
/// Symbols between updates of the components' powers, and of the models' damping.
constexpr int profile_interval = 16, damping_interval = 64;
constexpr int rate_memory = 16; // updates of the powers
/// Noise that rises by this factor may be a path outside the window.
constexpr double suspect_noise = 1.15;

} // namespace

ChannelFilter::ChannelFilter(const Band& band, std::optional<int> taps, std::optional<double> rate,
                             int lag, bool brief)
    : d_band(band),
      d_search(band, taps, brief),
      d_window(d_search.widest()),
      d_subspace(d_search.max_segments(), d_search.max_rank()),
      d_profile(d_search.max_rank(), band.active()),
      d_bank(d_search.max_rank(), rate),
      d_smoother(d_search.max_rank(), lag, d_subspace),
      d_doppler(d_search.max_rank()),
      d_rate(rate_memory),
      d_prior(d_search.max_rank()),
      d_state(d_search.max_rank()),
      d_measured(d_search.max_rank())
{
    d_spread.fill(Split(band.size()));
    d_subspace.select(*d_window.basis, 0);
}

double ChannelFilter::noise_floor() const { return least_noise * level(); }

double ChannelFilter::rate() const
{
    return d_doppler.rate().value_or(d_rate.count() > 0 ? d_rate.value() : d_bank.rate());
}

void ChannelFilter::select(double noise_share)
{
    d_subspace.select(*d_window.basis, weakest_component * noise_share);
    d_profile.restart(d_subspace);
}

void ChannelFilter::start(double level, std::optional<double> told_noise)
{
    const double noise_share = d_age > 0 ? noise_margin * noise() / this->level() : 0;
    d_profile.set_level(level);
    d_window = d_search.widest_around(d_window);
    select(std::min(noise_share, highest_start_noise));
    d_bank.restart(d_subspace.rank(), d_profile.powers());
    d_search.restart();
    d_noise.reset(told_noise);
    d_rate.reset();
    d_doppler.restart();
    d_settled_noise = infinity;
    d_age = 0;
}

void ChannelFilter::forget()
{
    d_bank.forget(d_subspace.rank(), d_profile.powers());
    d_doppler.interrupt();
    d_search.hurry(); // a path outside the window may be the cause
}

std::optional<Window> ChannelFilter::find_window()
{
    const Window window = d_search.search(d_window, level());
    d_settled_noise = noise();
    const double weakest = d_subspace.powers()[d_subspace.rank() - 1] * level();
    if (window.basis != d_window.basis || window.centre != d_window.centre ||
        (d_subspace.rank() < window.basis->total_rank() &&
         weakest > missed_component * measurement_noise()))
        return window;
    return std::nullopt;
}

void ChannelFilter::move_window(Window window)
{
    const Window old = d_window;
    const float old_power = d_profile.powers()[0];
    d_bank.read(d_bank.leader(), d_prior);
    for (int i = 0; i < order; ++i)
        d_subspace.synthesize(d_prior.mean[i], d_spread[i]);
    d_window = window;
    d_doppler.interrupt();
    select(measurement_noise() / level());
    for (int i = 0; i < order; ++i) {
        d_band.rotate(d_spread[i], old.centre - window.centre, 0, 1, d_spread[i]);
        d_subspace.analyze(d_spread[i], d_state.mean[i]);
    }
    const bool inside = window.first() > old.first() - 0.5 && window.last() < old.last() + 0.5;
    d_bank.rebase(d_subspace.rank(), d_state, d_profile.powers(), old_power,
                  inside ? 0 : measurement_noise());
}

ChannelFilter::Belief ChannelFilter::predict()
{
    const simd::Belief sums = d_bank.read(d_model = d_bank.leader(), d_prior);
    d_updated = false;
    return d_belief = {sums.energy, sums.error};
}

simd::Agreement ChannelFilter::compare(const Split& measured, float noise)
{
    if (d_updated && (d_model != d_bank.leader() || d_bank.jumped(d_model)))
        d_bank.read(d_model = d_bank.leader(), d_prior);
    d_measured_noise = noise;
    return d_agreement = simd::kernels().compare(d_prior.view(), measured.in(), d_subspace.size());
}

ChannelFilter::Innovation ChannelFilter::update(const Split& measured, cfloat turn)
{
    const auto& simd = simd::kernels();
    const int size = d_subspace.size();
    const simd::Agreement& sums = d_agreement;
    simd.scale(measured.in(), turn.real(), -turn.imag(), size, d_measured.out());
    if (const int model = d_bank.choose(d_measured, d_measured_noise); model != d_model)
        d_bank.read(d_model = model, d_prior);
    const bool outlier = d_bank.jumped(d_model);
    const simd::Belief after = simd.correct(d_prior.view(), d_measured.in(), d_measured_noise,
                                            outlier, size, d_state.view());
    d_belief = {after.energy, after.error};
    d_updated = true;

    const float miss = sums.predicted + sums.measured -
                       2 * (sums.cross_re * turn.real() + sums.cross_im * turn.imag());
    const float chance = d_measured_noise * static_cast<float>(d_subspace.rank());
    const auto least = static_cast<float>(least_energy * level() * d_band.active());
    return {miss - chance, outlier,
            miss > abrupt_share * std::max({sums.predicted, sums.measured, least}) &&
                miss > abrupt_significance * (sums.error + chance),
            sums.cross_re > 0 &&
                square(sums.cross_re) > similarity * sums.predicted * sums.measured};
}

void ChannelFilter::disregard(float noise)
{
    predict();
    compare(d_prior.value(), noise);
    update(d_prior.value(), 1);
}

double ChannelFilter::slope(cfloat turn, Split& out) const
{
    return simd::kernels().combine(state().view(), d_bank.model(d_model).slope.data(), turn.real(),
                                   turn.imag(), d_subspace.size(), out.out());
}

void ChannelFilter::accept(const Smoother::Phase& phase, const Split* slope, bool fair)
{
    const MotionModel& model = d_bank.model(d_model);
    d_smoother.correct(d_prior, d_measured, d_measured_noise, model);
    d_smoother.add(d_state, model, phase, slope);
    d_bank.step(d_measured, d_measured_noise, d_profile.powers(), fair);
    d_profile.add(d_state, d_subspace.size(), d_belief.energy + d_belief.error);
    d_doppler.add(d_state.value(), d_subspace.size(), d_belief.energy, d_belief.error);
    ++d_age;
}

void ChannelFilter::learn(double information)
{
    d_information = information;
    const bool young = d_age < profile_interval && d_age > 1 && (d_age & (d_age - 1)) == 0;
    if (young || d_age % profile_interval == 0) {
        if (!young)
            d_rate.add(d_bank.rate());
        d_profile.refresh(d_subspace, d_rate.value());
        if (d_age == 2 || d_age % damping_interval == 0)
            d_bank.tune(measurement_noise() * d_subspace.rank() / (level() * d_band.active()));
    }
    if (noise() > suspect_noise * d_settled_noise) {
        d_search.hurry();
        d_settled_noise = infinity;
    }
}

void ChannelFilter::loosen() { d_bank.loosen(d_profile.powers(), square(1 / 3.0F)); }

} // namespace gr::chantrack
