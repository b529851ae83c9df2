// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/links.h"
#include "detect/leakage.h"
#include "detect/spill.h"

namespace gr::chantrack {

/// Turns a whole packet's samples into the received values of some links' cells: without the
/// carrier offset, at unit level, and once there are decisions, without the packet's own
/// interference.
class PacketCells
{
public:
    /// A packet as the first pass left it.
    struct Packet {
        PerAntenna<const cfloat*> samples; ///< from its first
        int length;
        double offset; ///< carrier spacings
        double noise_var;
        std::optional<double> late_echo;
        /// The first and the last, if the first pass held well enough to know them.
        std::optional<std::pair<double, double>> delays;
    };

    /// The FFT takes in so many `early` samples of the prefix.
    PacketCells(const Band& band, Links& links, int early);

    /// Loads so many symbols, whose plans are set. `noise` is the variance that is known not to be
    /// signal.
    void open(const Packet& packet, int symbols, double noise);
    /// Loads one anew, with the present offset and beams.
    void load(std::int64_t n);
    /// Takes the smoothed channel's mean turn out of the cells, so that it does not pass for
    /// Doppler.
    void follow_offset();
    /// Loads all anew, without a late echo's spill and, if the fading `leaks`, the ICI.
    void cancel_self_interference(bool leaks);

    const Packet& packet() const { return d_packet; }
    /// The standard deviation of the offset that is left, in radians a symbol.
    double offset_error() const { return d_offset_error * radians_per_spacing(); }
    /// Whether an antenna has given nothing but zeros.
    bool silent(int antenna) const { return d_energies[antenna] == 0; }
    double leakage_share() const { return d_leakage.share(); }

private:
    double radians_per_spacing() const { return two_pi * d_band.symbol_len() / d_band.fft_len(); }
    void measure_offset();
    void set_gains(double noise);
    void cancel_leakage(CellRing& cells, std::int64_t n);

    const Band& d_band;
    Links& d_links;
    int d_early;
    Leakage d_leakage;
    Spill d_spill;
    Fft d_fft;
    Split d_slope;

    Packet d_packet{};
    int d_symbols = 0;
    double d_offset_error = 0; // in carrier spacings
    PerAntenna<double> d_energies{};
};

} // namespace gr::chantrack
