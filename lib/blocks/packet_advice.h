// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/messages.h"
#include "link/diagnosis.h"
#include "link/packet_decoder.h"

namespace gr::chantrack {

/// Tells the user of a packet receiver what is going wrong, in the log and at a limited rate.
class PacketAdvice
{
public:
    PacketAdvice(const PacketDecoder& decoder, const PacketFormat& format, double max_offset,
                 gr::logger_ptr logger);

    /// Why the latest packets were not delivered; empty if they were, or if nothing is known.
    const std::string& cause() const { return d_diagnosis.cause(); }

    /// Of the decoder's last result.
    void note(const PacketDecoder::Result& result);
    /// Takes the raw input that the decoder is about to get. True if that has shown a cause.
    bool listen(const cfloat* samples, int count, double samp_rate);
    /// The same at the input's end.
    bool conclude(double samp_rate);

private:
    void say(Warning& warning, const std::string& symptom);
    std::string check_settings(const std::vector<cfloat>& samples) const;

    const PacketDecoder& d_decoder;
    PacketFormat d_format;
    double d_max_offset;
    gr::logger_ptr d_logger;
    int d_weak_snr_db;
    Diagnosis d_diagnosis;
    bool d_stretch_full = false, d_failed = false, d_told_mirrored = false;
    std::string d_symptom; // the last that a packet of this stretch has shown
    std::uint64_t d_failures = 0, d_successes = 0, d_weak_run = 0, d_misfit_run = 0;
    Warning d_offset_warning, d_clip_warning, d_weak_warning, d_warning;
};

} // namespace gr::chantrack
