// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet_advice.h"

#include "base/check.h"
#include "link/settings_search.h"
#include "link/symptoms.h"

namespace gr::chantrack {
namespace {

using Outcome = PacketDecoder::Outcome;

/// Symbols after a packet before the input is kept: a busy link never comes to that.
constexpr int patience = 256;
/// Clipping lasts, and looking for it costs a pass over the samples. So only one in so many failed
/// packets is looked at, and fewer of the good ones.
constexpr int failure_stride = 8, success_stride = 64;
/// A payload that lies so many dB under its header fits no points.
constexpr double misfit_db = 12;
/// Packets in a row that show either; one or two weak ones are a fade.
constexpr int misfit_packets = 5, weak_packets = 3;

/// Roughly what the payload needs on a flat channel: 3 dB more for each further bit.
int weak_snr_db(const PacketFormat& format)
{
    return 5 + 3 * format.bps_payload - (format.fec ? 7 : 0);
}

} // namespace

PacketAdvice::PacketAdvice(const PacketDecoder& decoder, const PacketFormat& format,
                           double max_offset, gr::logger_ptr logger)
    : d_decoder(decoder),
      d_format(format),
      d_max_offset(max_offset),
      d_logger(std::move(logger)),
      d_weak_snr_db(weak_snr_db(format)),
      d_diagnosis(decoder.band(), decoder.store(), "packet",
                  std::int64_t{patience} * decoder.band().symbol_len())
{
}

void PacketAdvice::say(Warning& warning, const std::string& symptom)
{
    warning.log(*d_logger, symptom);
    d_symptom = symptom;
    if (cause().empty())
        d_diagnosis.set_cause(symptom);
}

void PacketAdvice::note(const PacketDecoder::Result& result)
{
    const bool failed = result.outcome == Outcome::header || result.outcome == Outcome::crc;
    if (result.outcome == Outcome::out_of_range)
        say(d_offset_warning, text("The carrier offset is about ", nearest(result.offset),
                                   " carrier spacings, which is out of range. Check both radios' "
                                   "frequencies, or raise max_offset."));
    if (failed || result.outcome == Outcome::out_of_range) {
        d_diagnosis.failed();
        d_failed = true;
    }
    if (result.length == 0)
        return;
    if ((failed ? d_failures++ % failure_stride : d_successes++ % success_stride) == 0 &&
        std::any_of(
            result.samples.begin(), result.samples.begin() + d_decoder.stores().size(),
            [&](const cfloat* samples) { return is_clipped(samples, result.sample_count); }))
        say(d_clip_warning, clipping_advice);
    if (result.outcome == Outcome::crc && d_format.streams() > d_decoder.stores().size())
        say(d_warning, "Two streams need two receive antennas, and there is one.");
    const double snr_db = std::max(result.status.snr_db, result.header_snr_db);
    d_misfit_run = failed && result.status.snr_db < snr_db - misfit_db ? d_misfit_run + 1 : 0;
    d_weak_run = failed && snr_db < d_weak_snr_db ? d_weak_run + 1 : 0;
    if (d_weak_run >= weak_packets)
        say(d_weak_warning,
            text("The signal is too weak: packets fail at an SNR of ", nearest(snr_db),
                 " dB. Raise the gain, or use fewer bits a carrier or the code."));
    if (result.outcome == Outcome::cut_off && !d_failed)
        d_diagnosis.discard();
    if (result.outcome != Outcome::delivered)
        return;
    d_diagnosis.succeeded();
    d_symptom.clear();
    d_stretch_full = d_failed = false;
    if (d_decoder.store().mirrored() && !std::exchange(d_told_mirrored, true))
        d_logger->info("{}", mirror_advice);
}

bool PacketAdvice::listen(const cfloat* samples, int count, double samp_rate)
{
    // The decoder has by now been through a stretch that the last call filled.
    if (d_stretch_full && d_decoder.reading() && !d_failed)
        d_diagnosis.discard();
    const bool found = d_stretch_full && conclude(samp_rate);
    d_stretch_full = d_diagnosis.add(samples, count);
    return found;
}

/// Names the sender's settings if some decode its packets, and else voices a mere suspicion.
std::string PacketAdvice::check_settings(const std::vector<cfloat>& samples) const
{
    if (d_weak_run >= weak_packets && d_misfit_run == 0)
        return {};
    std::string advice = find_other_settings(samples, d_format, d_max_offset);
    if (advice.empty() && d_misfit_run >= misfit_packets)
        advice = "Headers arrive clean, but payloads fit no points. Is bps_payload the sender's?";
    return advice;
}

bool PacketAdvice::conclude(double samp_rate)
{
    const bool found = d_diagnosis.examine(
        samp_rate, [this](const std::vector<cfloat>& samples) { return check_settings(samples); });
    if (found && cause() != d_symptom)
        d_warning.log(*d_logger, cause());
    if (cause().empty())
        d_diagnosis.set_cause(d_symptom);
    d_symptom.clear();
    d_stretch_full = d_failed = false;
    return found;
}

} // namespace gr::chantrack
