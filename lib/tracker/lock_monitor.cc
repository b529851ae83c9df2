// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/lock_monitor.h"

namespace gr::chantrack {
namespace {

/// No code works 13 dB under the noise.
constexpr double least_snr = 0.05;
/// Any input lies within distance^2 / 6 of some point on average, so half of that is a misfit.
constexpr double misfit_share = 1.0 / 12;
/// But only if it is this many times the noise that the training showed.
constexpr double misfit_rise = 3;
/// Misfits in a row that lose the lock; and that, with the pilots agreeing, are a rise in noise.
constexpr int misfits_to_lose = 3, misfits_to_accept = 8;

/// A slip of this probability adds an error as large as the signal, as fits an unconfirmed channel.
constexpr double unconfirmed = 0.5;
/// The probability of a slip up to which the output counts as locked.
constexpr double tolerated_probability = 0.12;

} // namespace

double LockMonitor::slip_probability() const
{
    return d_state == LinkState::tracking ? std::min(d_slip_probability, unconfirmed) : unconfirmed;
}

bool LockMonitor::locked() const { return slip_probability() < tolerated_probability; }

void LockMonitor::coast(bool phase_lost)
{
    d_state = LinkState::coasting;
    d_phase_lost |= phase_lost;
}

void LockMonitor::track()
{
    d_state = LinkState::tracking;
    d_phase_lost = false;
}

void LockMonitor::add_training(double signal, double error, double noise)
{
    // An estimate of noise alone has about the power of its own error.
    if (signal > least_snr * noise + 2 * error)
        track();
    else
        coast(true);
    d_misfits = 0;
    d_slip_probability = 0;
    d_noise = noise;
}

void LockMonitor::add_data(const Data& symbol)
{
    const bool agreed = symbol.pilots == PilotPhase::Verdict::agree;
    const bool misfit =
        symbol.residual > misfit_share * symbol.distance && symbol.residual > misfit_rise * d_noise;
    d_slip_probability += symbol.slip_probability;
    d_misfits = misfit ? std::min(d_misfits + 1, misfits_to_accept) : 0;
    if (d_misfits >= misfits_to_lose || symbol.abrupt ||
        symbol.pilots == PilotPhase::Verdict::disagree)
        coast(true);
    else if (!misfit && (agreed || !d_phase_lost))
        track();
    if (agreed && d_misfits == misfits_to_accept)
        d_noise = symbol.residual;
}

} // namespace gr::chantrack
