// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_cells.h"

#include "sync/prefix_correlator.h"

namespace gr::chantrack {
namespace {

/// In carrier spacings, of the offset from weak sync words.
constexpr double sync_offset_error = 0.02;
/// Of the received power: what is taken to be signal, however high the noise seemed.
constexpr double least_signal = 0.2;

} // namespace

PacketCells::PacketCells(const Band& band, Links& links, int early)
    : d_band(band),
      d_links(links),
      d_early(early),
      d_leakage(band),
      d_spill(band),
      d_fft(band.fft_len(), Fft::forward),
      d_slope(band.size())
{
}

void PacketCells::open(const Packet& packet, int symbols, double noise)
{
    d_packet = packet;
    d_symbols = symbols;
    measure_offset();
    set_gains(noise);
}

/// Each prefix repeats its symbol's tail, whatever the channel and the data are.
void PacketCells::measure_offset()
{
    Correlation sum;
    int products = 0;
    for (int a = 0; a < d_links.antennas(); ++a) { // the antenna that shows them best
        const auto [own, count] = correlate_prefixes(d_band, d_packet.samples[a], d_packet.length);
        sum = own.coherence() >= sum.coherence() ? own : sum;
        products = count;
    }
    const double variance =
        (1 / (sum.coherence() + 1e-9) - 1) / (2 * products + 1e-9) / square(two_pi);
    d_offset_error = sync_offset_error;
    if (!(variance < square(sync_offset_error)))
        return;
    d_packet.offset += std::remainder(std::arg(sum.product) / two_pi - d_packet.offset, 1);
    d_offset_error = std::sqrt(std::max(variance, 0.0));
}

void PacketCells::follow_offset()
{
    cdouble sum;
    for (Refiner& link : d_links)
        for (std::int64_t n = 1; n < d_symbols; ++n)
            sum += inner(link.cells()[n - 1].channel.in(), link.cells()[n].channel.in(),
                         d_band.size());
    const double turn = std::isfinite(power(sum)) ? std::arg(sum) : 0;
    const double first = (d_band.cp_len() - d_early + d_band.fft_len() / 2.0) / d_band.symbol_len();
    for (Refiner& link : d_links)
        for (std::int64_t n = 0; n < d_symbols; ++n)
            link.cells()[n].turn(
                phasor(std::remainder(-turn * (first + static_cast<double>(n)), two_pi)));
    d_packet.offset += turn / radians_per_spacing();
    d_offset_error /= 2;
}

void PacketCells::load(std::int64_t n)
{
    const int size = d_band.fft_len();
    const std::int64_t body = n * d_band.symbol_len() + d_band.cp_len();
    // The first pass may have followed a fast clock, and ended some samples early.
    const std::int64_t place = std::min<std::int64_t>(body - d_early, d_packet.length - size);
    for (int a = 0; a < d_links.antennas(); ++a) {
        derotate(d_packet.samples[a] + place, size, d_packet.offset / size, place, d_fft.in());
        d_fft.run();
        Split& received = d_links.cells(n, a).received;
        d_band.gather(d_fft.out(), received);
        d_band.rotate(received, static_cast<double>(place - body), 0, d_fft.scale(), received);
    }
    PerAntenna<bool> usable{};
    d_links.form_beams(n, usable);
    for (int a = 0; a < d_links.antennas(); ++a)
        d_links.copy_input(n, a, 0);
}

/// Loads the cells, and brings each link to a level of 1.
void PacketCells::set_gains(double noise)
{
    PerAntenna<float> gains{};
    gains.fill(1);
    d_links.set_gains(gains);
    d_energies = {};
    double sent = 0;
    for (std::int64_t n = 0; n < d_symbols; ++n) {
        load(n);
        for (int a = 0; a < d_links.antennas(); ++a) {
            const simd::In cells = d_links.cells(n, a).received.in();
            d_energies[a] +=
                inner(cells, cells, d_band.size()).real() / static_cast<float>(d_band.active());
        }
        for (int t = 0; t < d_links.transmitters(); ++t)
            sent += d_links.cells(n, 0, t).plan.mean_power();
    }
    for (int a = 0; a < d_links.antennas(); ++a) {
        const double signal =
            std::max(d_energies[a] - d_symbols * noise, least_signal * d_energies[a]);
        gains[a] = static_cast<float>(std::sqrt(sent / (std::min(signal, 1e30) + 1e-30)));
    }
    d_links.set_gains(gains);
    PerAntenna<bool> usable{};
    for (std::int64_t n = 0; n < d_symbols; ++n)
        d_links.form_beams(n, usable);
}

void PacketCells::cancel_leakage(CellRing& cells, std::int64_t n)
{
    const std::int64_t before = std::max<std::int64_t>(n - 1, 0);
    const std::int64_t after = std::min<std::int64_t>(n + 1, d_symbols - 1);
    const float weight = 1 / static_cast<float>(after - before);
    d_slope.clear();
    accumulate(cells[after].channel.in(), weight, d_band.size(), d_slope.out());
    accumulate(cells[before].channel.in(), -weight, d_band.size(), d_slope.out());
    d_leakage.cancel(cells[n].received, cells[n].sent, d_slope, d_early, cells[n].received);
}

/// Loading the cells anew also takes out the leakage of an offset that several antennas have found
/// only since.
void PacketCells::cancel_self_interference(bool leaks)
{
    d_spill.interrupt();
    for (std::int64_t n = 0; n < d_symbols && (leaks || d_packet.late_echo || !d_links.single());
         ++n) {
        load(n);
        for (int a = 0; a < d_links.antennas(); ++a) {
            for (int t = 0; t < d_links.transmitters() && leaks; ++t) {
                cancel_leakage(d_links.link(a, t).cells(), n);
                d_links.copy_input(n, a, t);
            }
            if (Cells& cells = d_links.cells(n, a); d_packet.late_echo)
                accumulate(d_spill.of(cells.sent, cells.channel, d_early).in(), -1, d_band.size(),
                           cells.received.out());
        }
        if (d_packet.late_echo)
            d_spill.accept(d_links.cells(n).sent);
    }
}

} // namespace gr::chantrack
