// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/second_pass.h"

#include "base/derotate.h"
#include "channel/window_search.h"
#include "tracker/auto_tracker.h"

namespace gr::chantrack {
namespace {

/// Each is a try at the CRC. With a code, the last few save one packet in a hundred.
constexpr int most_rounds = 10, most_uncoded_rounds = 3, header_rounds = 2;
/// A long packet is smoothed in pieces, each of which sees this far into the next.
constexpr int piece = 96, overlap = 32;
/// Max-log decoding overstates its certainty by about the inverse of this.
constexpr float extrinsic_weight = 0.7F;
/// The rounds end when one leaves this share of the decoder's doubt, but not before the third.
constexpr double stalled = 0.95;
constexpr int least_rounds = 3;
/// A round that Refiner::work() puts at 1 counts as a pass over a symbol of so many samples.
constexpr double samples_per_work = 80;
/// Passes over the packet's samples that go into the statistics, and in each round into the FFT and
/// each bit of a point's soft values.
constexpr double learning_work = 0.5, decoding_work = 0.15;
/// Passes over a symbol that go into starting on a packet; and over a sample, into a guess.
constexpr double opening_work = 20, guessing_work = 1000;
/// In carrier spacings, of the offset from weak sync words.
constexpr double sync_offset_error = 0.02;
/// Of the received power: what is taken to be signal, however high the noise seemed.
constexpr double least_signal = 0.2;
/// The motion model covers an offset of so many standard deviations.
constexpr double offset_margin = 2.5;
/// Priors steady the cells, so they take a longer step than those of a stream.
constexpr float site_step = 0.8F;
/// A profile that rests on fewer fades gets more steps: these from the sync words, and half as many
/// in each round.
constexpr int few_fades = 3, first_iterations = 4;
/// Symbols that are taken to pass between two packets, which is long enough for a new fade.
constexpr double between_packets = 1000;

/// The share of the bits that the decoder expects to get wrong, from every eighth.
double doubt_of(const std::vector<float>& ratios)
{
    constexpr std::size_t stride = 8;
    double total = 0;
    for (std::size_t i = 0; i < ratios.size(); i += stride)
        total += 1 / (1 + std::exp(std::abs(ratios[i])));
    return total * stride / static_cast<double>(ratios.size() + 1);
}

Refiner make_refiner(const Band& band, const TrackerConfig& config)
{
    const int taps = tap_count(config);
    const auto [first, last] = expected_delays(band, taps > 0 ? std::optional(taps) : std::nullopt);
    return {band, first, last, told_rate(band, config), piece + overlap};
}

} // namespace

SecondPass::SecondPass(CarrierCycle& cycle, PacketCodec& codec, const std::vector<SymbolPlan>& sync,
                       const TrackerConfig& config)
    : d_band(cycle.band()),
      d_cycle(cycle),
      d_codec(codec),
      d_sync(sync),
      d_early(std::max(nearest(d_band.cp_len() / 2.0 - middle_delay(d_band, config)), 0)),
      d_refiner(make_refiner(d_band, config)),
      d_profile(d_band),
      d_leakage(d_band),
      d_spill(d_band),
      d_fft(d_band.fft_len(), Fft::forward),
      d_slope(d_band.size())
{
}

SecondPass::Field SecondPass::header_field() const
{
    const auto first = static_cast<std::int64_t>(d_sync.size());
    return {{first, first + d_codec.header_symbols()}, d_codec.header_points()};
}

/// Each prefix repeats its symbol's tail, whatever the channel and the data are.
void SecondPass::measure_offset(const SampleStore& store)
{
    const int size = d_band.fft_len(), skipped = d_band.cp_len() / 4;
    const int count = d_band.cp_len() - skipped;
    Correlation sum;
    double products = 0;
    for (std::int64_t at = d_packet.start; at + d_band.symbol_len() <= d_packet.end;
         at += d_band.symbol_len(), products += count)
        sum += Correlation::of(store.at(at + skipped), size, count);
    const double variance =
        (1 / (sum.coherence() + 1e-9) - 1) / (2 * products + 1e-9) / square(two_pi);
    d_offset_error = sync_offset_error;
    if (!(variance < square(sync_offset_error)))
        return;
    d_packet.offset += std::remainder(std::arg(sum.product) / two_pi - d_packet.offset, 1);
    d_offset_error = std::sqrt(std::max(variance, 0.0));
}

/// Takes the smoothed channel's mean turn out of the cells, so that it does not pass for Doppler.
void SecondPass::follow_offset()
{
    CellRing& cells = d_refiner.cells();
    cdouble sum;
    for (std::int64_t n = 1; n < d_symbols.end; ++n)
        sum += inner(cells[n - 1].channel.in(), cells[n].channel.in(), d_band.size());
    const double turn = std::isfinite(power(sum)) ? std::arg(sum) : 0;
    const double first = (d_band.cp_len() - d_early + d_band.fft_len() / 2.0) / d_band.symbol_len();
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        cells[n].turn(phasor(std::remainder(-turn * (first + static_cast<double>(n)), two_pi)));
    d_packet.offset += turn / radians_per_spacing();
    d_offset_error /= 2;
}

void SecondPass::load(const SampleStore& store, std::int64_t n)
{
    const int size = d_band.fft_len();
    const std::int64_t body = n * d_band.symbol_len() + d_band.cp_len();
    // The first pass may have followed a fast clock, and ended some samples early.
    const std::int64_t place = std::min(body - d_early, d_packet.end - d_packet.start - size);
    derotate(store.at(d_packet.start + place), size, d_packet.offset / size, place, d_fft.in());
    d_fft.run();
    Split& received = d_refiner.cells()[n].received;
    d_band.gather(d_fft.out(), received);
    d_band.rotate(received, static_cast<double>(place - body), 0, d_gain * d_fft.scale(), received);
}

void SecondPass::set_noise(double noise)
{
    d_noise = noise > Refiner::least_noise ? noise : Refiner::least_noise;
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        d_refiner.cells()[n].set_noise(d_noise, d_profile.factors());
}

/// With the decoder's help, the cells show a jammed carrier better than the first pass saw it.
void SecondPass::learn_noise(double noise)
{
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        d_profile.add(d_refiner.cells()[n].misfit);
    set_noise(noise);
}

/// Fills the cells at a level of 1, with the sites of the known ones.
void SecondPass::open(const SampleStore& store, const Packet& packet, int payload_points)
{
    const Field header = header_field();
    d_symbols = {0,
                 header.symbols.end + d_cycle.symbols_for(header.symbols.size(), payload_points)};
    d_packet = packet;
    if (packet.noise_profile != nullptr)
        d_profile = *packet.noise_profile;
    measure_offset(store);
    CellRing& cells = d_refiner.cells();
    cells.reserve(d_band, d_symbols.size());
    d_gain = 1;
    double received = 0, sent = 0;
    for (std::int64_t n = 0; n < d_symbols.end; ++n) {
        const int symbol = carrier_symbol(n);
        if (symbol < 0) {
            cells[n].plan = d_sync[n];
        } else if (n < header.symbols.end) {
            cells[n].plan =
                d_cycle.plan(symbol, d_codec.header_constellation(), d_cycle.data(symbol).size());
        } else {
            const int count = std::min(d_cycle.data(symbol).size(), payload_points);
            cells[n].plan = d_cycle.plan(symbol, d_codec.payload_constellation(), count);
            payload_points -= count;
        }
        cells[n].priors.clear();
        load(store, n);
        received += inner(cells[n].received.in(), cells[n].received.in(), d_band.size()).real() /
                    static_cast<float>(d_band.active());
        sent += cells[n].plan.mean_power();
    }
    const double signal =
        std::max(received - d_symbols.size() * packet.noise_var * d_profile.mean_factor(),
                 least_signal * received);
    d_gain = static_cast<float>(std::sqrt(sent / (signal + 1e-30)));
    set_noise(packet.noise_var * square<double>(d_gain));
    for (std::int64_t n = 0; n < d_symbols.end; ++n) {
        d_band.rotate(cells[n].received, 0, 0, d_gain, cells[n].received);
        cells[n].forget_decisions();
        cells[n].channel.clear();
    }
}

/// The work of one pass over the packet.
double SecondPass::pass() const { return 1.0 * d_symbols.size() * d_band.symbol_len(); }

/// Sets the first model, from the sync words and the packets before. Returns the work that it took.
double SecondPass::start_statistics()
{
    ChannelStatistics& statistics = d_refiner.statistics();
    const Stretch sync{0, header_field().symbols.first};
    if (d_packet.late_echo)
        statistics.profile().allow(0, *d_packet.late_echo);
    if (d_memory)
        statistics.recall(*d_memory, d_refiner.cells(), sync);
    else
        statistics.restart(1, 0);
    if (d_packet.late_echo)
        statistics.allow_for_window(0, *d_packet.late_echo);
    if (d_packet.delays) {
        statistics.allow_for_window(d_packet.delays->first, d_packet.delays->second);
        statistics.assume_window(few_fades);
    }
    d_iterations = statistics.fades() < few_fades ? first_iterations / 2 : 1;
    statistics.learn(d_refiner.cells(), sync, 0, d_iterations > 1 ? first_iterations : 0);
    return opening_work * d_band.symbol_len();
}

/// Moves the sites, and learns from them. Returns the work that it took.
double SecondPass::learn(float step, double elapsed)
{
    d_found_noise = d_refiner.weigh(d_symbols, step);
    follow_offset();
    d_refiner.statistics().learn(d_refiner.cells(), d_symbols, elapsed, d_iterations);
    return learning_work * pass();
}

/// Returns the work that it took.
double SecondPass::smooth()
{
    // An offset that is left looks like Doppler.
    d_refiner.restart(std::hypot(d_refiner.statistics().rate(),
                                 offset_margin * d_offset_error * radians_per_spacing()));
    for (std::int64_t first = 0;; first += piece) {
        const std::int64_t end = std::min(first + piece + overlap, d_symbols.end);
        const std::int64_t next = end == d_symbols.end ? end : first + piece;
        d_refiner.filter({first, next});
        d_refiner.mark();
        d_refiner.filter({next, end});
        d_refiner.smooth({first, end});
        if (end == d_symbols.end)
            return d_symbols.size() * samples_per_work * d_refiner.work() +
                   decoding_work * (1 + d_codec.payload_constellation().bits()) * pass();
        d_refiner.rewind();
    }
}

void SecondPass::cancel_leakage(std::int64_t n)
{
    CellRing& cells = d_refiner.cells();
    const std::int64_t before = std::max<std::int64_t>(n - 1, 0);
    const std::int64_t after = std::min(n + 1, d_symbols.end - 1);
    const float weight = 1 / static_cast<float>(after - before);
    d_slope.clear();
    accumulate(cells[after].channel.in(), weight, d_band.size(), d_slope.out());
    accumulate(cells[before].channel.in(), -weight, d_band.size(), d_slope.out());
    d_leakage.cancel(cells[n].received, cells[n].sent, d_slope, d_early, cells[n].received);
}

/// What fading leaks between the carriers, and a late echo between the symbols.
void SecondPass::cancel_self_interference(const SampleStore& store)
{
    const double slope_power = square(d_refiner.rate()) / 2; // of Jakes fading
    const bool leaks =
        d_leakage.share() * slope_power * d_codec.payload_constellation().mean_power() >=
        Leakage::least_share * d_noise;
    d_spill.interrupt();
    for (std::int64_t n = 0; n < d_symbols.end && (leaks || d_packet.late_echo); ++n) {
        Cells& cells = d_refiner.cells()[n];
        load(store, n);
        if (leaks)
            cancel_leakage(n);
        if (d_packet.late_echo) {
            accumulate(d_spill.of(cells.sent, cells.channel, d_early).in(), -1, d_band.size(),
                       cells.received.out());
            d_spill.accept(cells.sent);
        }
    }
}

/// By each cell's cavity, so that the decoder never hears its own opinion back.
void SecondPass::equalize(const Field& field, PacketCodec::Points& points)
{
    points.values.clear();
    points.variances.clear();
    for (std::int64_t n = field.symbols.first; n < field.symbols.end; ++n) {
        const Cells& cells = d_refiner.cells()[n];
        const float sent_power = cells.plan.constellation().mean_power();
        for (const int i : d_cycle.data(carrier_symbol(n)).indices()) {
            const float inverse = 1 / (power(cells.cavity[i]) + 1e-20F);
            points.values.push_back(times(cells.received[i], std::conj(cells.cavity[i])) * inverse);
            points.variances.push_back((cells.noise[i] + cells.cavity_variance[i] * sent_power) *
                                       inverse);
        }
    }
    points.values.resize(field.points);
}

void SecondPass::set_priors(const Field& field, const std::vector<float>& ratios, float weight)
{
    auto ratio = ratios.begin();
    for (std::int64_t n = field.symbols.first; n < field.symbols.end && ratio != ratios.end();
         ++n) {
        Cells& cells = d_refiner.cells()[n];
        const int bits = cells.plan.constellation().bits();
        cells.priors.assign(std::size_t{1} * bits * d_band.size(), 0);
        for (const int i : d_cycle.data(carrier_symbol(n)).indices())
            for (int bit = 0; bit < bits && ratio != ratios.end(); ++bit)
                cells.priors[bit * d_band.size() + i] = weight * *ratio++;
    }
}

std::optional<PacketHeader> SecondPass::read_header(const SampleStore& store, const Packet& packet,
                                                    double& credit)
{
    open(store, packet, 0);
    credit -= start_statistics();
    for (int round = 0; round < header_rounds; ++round) {
        credit -= smooth();
        d_refiner.weigh(d_symbols, 1);
    }
    equalize(header_field(), d_header_points);
    const auto header = d_codec.decode_header(d_header_points);
    if (header || !d_codec.coded())
        return header;
    credit -= guessing_work;
    return d_codec.guess_header(d_header_points);
}

bool SecondPass::read_payload(const SampleStore& store, const Packet& packet, PacketHeader header,
                              Bytes& payload, double& credit)
{
    open(store, packet, d_codec.payload_points(header.size));
    const Field head = header_field(),
                body{{head.symbols.end, d_symbols.end}, d_codec.payload_points(header.size)};
    credit -= start_statistics();
    if (d_codec.coded()) {
        d_codec.header_ratios(header, d_ratios);
        set_priors(head, d_ratios, 1);
    }
    double last_doubt = infinity;
    for (int round = 1; round <= (d_codec.coded() ? most_rounds : most_uncoded_rounds); ++round) {
        credit -= smooth();
        const double noise = d_refiner.weigh(d_symbols, 0);
        equalize(body, d_points);
        const bool good = d_codec.decode_payload(d_points, header.size, payload, d_ratios);
        set_priors(body, d_ratios, extrinsic_weight);
        if (good) {
            equalize(head, d_header_points);
            credit -= learn(1, between_packets);
            d_memory = d_refiner.statistics().memory();
            return true;
        }
        const double doubt = doubt_of(d_ratios);
        if (credit <= 0 || (round >= least_rounds && doubt > stalled * last_doubt))
            break;
        last_doubt = doubt;
        learn_noise(noise);
        cancel_self_interference(store);
        credit -= learn(site_step, round == 1 ? d_symbols.size() : 0);
    }
    return false;
}

SecondPass::Measurements SecondPass::measurements() const
{
    double energy = 0;
    for (std::int64_t n = 0; n < d_symbols.end; ++n) {
        const Split& channel = d_refiner.cells()[n].channel;
        energy += inner(channel.in(), channel.in(), d_band.size()).real();
    }
    const double scale = 1 / square<double>(d_gain);
    return {d_packet.offset, d_refiner.rate(), scale * energy / d_symbols.size() / d_band.active(),
            scale * d_found_noise};
}

} // namespace gr::chantrack
