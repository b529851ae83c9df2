// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"

#include "sync/gain_control.h"
#include "sync/oscillators.h"
#include "sync/pilot_phase.h"
#include "tracker/lock_monitor.h"

namespace gr::chantrack {
namespace {

bool pilots_tell_a_jump_in_timing_from_one_in_phase()
{
    FramePlans plans(test_format(64, 27, "qpsk", {-21, -7, 7, 21}));
    const Band& band = plans.band();
    plans.next();
    const SymbolPlan& plan = plans.next();
    Split channel(band.size()), late(band.size()), turned(band.size());
    for (int i = 0; i < band.span(); ++i)
        channel.set(i, 1);
    band.rotate(channel, -2, 0, 1, late);
    band.rotate(channel, 0, 1, 1, turned);
    PilotPhase pilots(band);
    const PilotPhase::Variances variances{0.01, 0.001, 0};
    return near("the jump in timing", pilots.timing_jump({plan, late, channel}, variances), -2,
                0) &&
           near("a turn's timing", pilots.timing_jump({plan, turned, channel}, variances), 0, 0) &&
           near("the jump in phase",
                pilots.compare({plan, turned, channel}, variances).jump.value_or(0), 1, 1e-4);
}

bool the_gain_follows_steps_and_undoes_impulses()
{
    FramePlans plans(test_format(64, 32, "qpsk"));
    const SymbolPlan& plan = plans.next();
    GainControl control(plans.band());
    const auto gain_after = [&](double power) {
        control.follow(plan, 64 * power, {64, 0, 0});
        return control.gain();
    };
    return near("the gain after chance", gain_after(1.3), 1, 0) &&
           near("the gain after a step", gain_after(16), 0.25, 1e-6) &&
           near("the gain after its end", gain_after(1.2 / 16), 1, 0);
}

bool the_lock_follows_the_odds_of_a_slip()
{
    using Verdict = PilotPhase::Verdict;
    LockMonitor lock;
    const auto is = [&](const char* what, LinkState state, bool locked) {
        return near(what, lock.state() == state && lock.locked() == locked ? 1 : 0, 1, 0);
    };
    bool good = is("searching at first", LinkState::searching, false);
    lock.add_training(1, 0.01, 0.01);
    good &= is("locked by the training", LinkState::tracking, true);
    lock.add_data({0.01, 2, false, Verdict::silent, 0.3});
    good &= is("unlocked by a likely slip", LinkState::tracking, false);
    lock.add_training(1, 0.01, 0.01);
    lock.add_data({0.01, 2, true, Verdict::silent, 0});
    lock.add_data({0.01, 2, false, Verdict::silent, 0});
    good &= is("coasting after a leap", LinkState::coasting, false);
    lock.add_data({0.01, 2, false, Verdict::agree, 0});
    return good && is("locked by the pilots", LinkState::tracking, true);
}

bool weak_symbols_do_not_move_the_offset()
{
    const Band band(test_format(64, 32, "qpsk"));
    Oscillators oscillators(band);
    const Oscillators::Comparison turned{std::polar(1.0, 1.0), 1, 0.2}; // a variance of 0.1
    bool good = near("a sure symbol's turn", oscillators.correction(turned, 1), 0.5, 0.01) &&
                near("a blind symbol's turn", oscillators.correction(turned, 0), 0, 0.01);
    for (int symbol = 0; symbol < 100; ++symbol)
        oscillators.advance(0, 0.2 - oscillators.rate, 1);
    oscillators.restart_from_offset();
    oscillators.advance(pi / 2, 0, 1);
    return good && near("the offset after a slip", oscillators.offset(), 0.2, pi / 20);
}

} // namespace

bool check_sync()
{
    return weak_symbols_do_not_move_the_offset() &&
           pilots_tell_a_jump_in_timing_from_one_in_phase() &&
           the_gain_follows_steps_and_undoes_impulses() && the_lock_follows_the_odds_of_a_slip();
}

} // namespace gr::chantrack
