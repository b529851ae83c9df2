// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/sample_store.h"

#include <functional>
#include <string>

namespace gr::chantrack {

constexpr const char* clipping_advice =
    "The signal is clipping. Lower the receiver's gain, or the sender's level.";
constexpr const char* mirror_advice =
    "The spectrum is mirrored: I and Q are swapped at one end. The receiver swaps them back.";

/// Finds out why energy arrives and nothing is received, and says it in plain words.
///
/// Once a receiver has gone without success for a while, a stretch of its raw input is kept and
/// examined. That takes some milliseconds, so the rests between stretches grow.
class Diagnosis
{
public:
    /// What only the receiver can tell from the cleaned stretch. Empty if it has nothing to say.
    using Examiner = std::function<std::string(const std::vector<cfloat>&)>;

    /// `unit` names what is received. Success may take `patience` samples on a good link.
    Diagnosis(const Band& band, const SampleStore& store, const char* unit, std::int64_t patience);

    /// The likeliest cause; empty while there is none.
    const std::string& cause() const { return d_cause; }
    /// For a cause that the receiver has found by itself.
    void set_cause(std::string cause) { d_cause = std::move(cause); }

    /// Something was received.
    void succeeded();
    /// A preamble was found, and what followed was not received.
    void failed() { ++d_failures; }
    /// Takes raw input. True once a stretch is full.
    bool add(const cfloat* samples, int count);
    /// Drops the stretch, since the receiver is still busy with it.
    void discard();
    /// Examines the stretch as far as it goes. Returns whether it has shown a cause.
    bool examine(double samp_rate, const Examiner& examiner = {});

private:
    std::string find_cause(double samp_rate, const Examiner& examiner);
    std::string other_signal(double lag, double samp_rate) const;

    const Band& d_band;
    const SampleStore& d_store;
    const char* d_unit;
    std::size_t d_length; // of a stretch
    std::int64_t d_patience;
    std::int64_t d_wait; // samples before the next stretch
    int d_rest = 1;      // stretches' lengths after the next that is examined
    int d_unexamined = 0, d_failures = 0;
    std::vector<cfloat> d_samples;
    std::string d_cause;
};

} // namespace gr::chantrack
