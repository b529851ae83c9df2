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
/// With several links: the first guess at the noise, and the passes over the sync words that learn
/// it.
constexpr double first_noise = 0.1;
constexpr int sync_passes = 3;
/// Decisions that fit too well may hide noise, but not more than this allows.
constexpr double least_noise_share = 0.5;
/// Of the model's Doppler, in the lag over which the channel's change is measured.
constexpr double seen_radians = 1.5;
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

Links make_links(const Band& band, int transmitters, const TrackerConfig& config)
{
    const int taps = tap_count(config);
    const auto [first, last] = expected_delays(band, taps > 0 ? std::optional(taps) : std::nullopt);
    return {band, config.antennas,         transmitters,   first,
            last, told_rate(band, config), piece + overlap};
}

} // namespace

SecondPass::SecondPass(const PacketFormat& format, const TrackerConfig& config)
    : d_cycle(format.carriers, format.sync_words),
      d_band(d_cycle.band()),
      d_codec(format, d_cycle),
      d_transmission(format.transmission),
      d_sync{sync_plans(d_band, format, 0), sync_plans(d_band, format, 1)},
      d_early(std::max(nearest(d_band.cp_len() / 2.0 - middle_delay(d_band, config)), 0)),
      d_links(make_links(d_band, format.transmitters(), config)),
      d_meter(d_band, Refiner::least_noise),
      d_profiles(config.antennas, NoiseProfile(d_band)),
      d_leakage(d_band),
      d_spill(d_band),
      d_fft(d_band.fft_len(), Fft::forward),
      d_slope(d_band.size()),
      d_estimate(d_band),
      d_equalizer(d_band)
{
    d_estimate.other_streams.assign(format.streams() - 1, Estimate(d_band));
}

SecondPass::Field SecondPass::header_field() const
{
    const auto first = static_cast<std::int64_t>(d_sync[0].size());
    return {{first, first + d_codec.header_symbols()}, d_codec.header_points(), 1};
}

/// Each prefix repeats its symbol's tail, whatever the channel and the data are.
void SecondPass::measure_offset()
{
    const int size = d_band.fft_len(), skipped = d_band.cp_len() / 4;
    const int count = d_band.cp_len() - skipped;
    Correlation sum;
    double products = 0;
    for (int a = 0; a < d_links.antennas(); ++a) { // the antenna that shows them best
        Correlation own;
        products = 0;
        for (int at = 0; at + d_band.symbol_len() <= d_packet.length;
             at += d_band.symbol_len(), products += count)
            own += Correlation::of(d_packet.samples[a] + at + skipped, size, count);
        sum = own.coherence() >= sum.coherence() ? own : sum;
    }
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
    cdouble sum;
    for (Refiner& link : d_links)
        for (std::int64_t n = 1; n < d_symbols.end; ++n)
            sum += inner(link.cells()[n - 1].channel.in(), link.cells()[n].channel.in(),
                         d_band.size());
    const double turn = std::isfinite(power(sum)) ? std::arg(sum) : 0;
    const double first = (d_band.cp_len() - d_early + d_band.fft_len() / 2.0) / d_band.symbol_len();
    for (Refiner& link : d_links)
        for (std::int64_t n = 0; n < d_symbols.end; ++n)
            link.cells()[n].turn(
                phasor(std::remainder(-turn * (first + static_cast<double>(n)), two_pi)));
    d_packet.offset += turn / radians_per_spacing();
    d_offset_error /= 2;
}

void SecondPass::load(std::int64_t n)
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

void SecondPass::set_noise(const PerAntenna<double>& noise)
{
    for (int a = 0; a < d_links.antennas(); ++a) {
        d_noise[a] = noise[a] > Refiner::least_noise ? noise[a] : Refiner::least_noise;
        for (int t = 0; t < d_links.transmitters(); ++t)
            for (std::int64_t n = 0; n < d_symbols.end; ++n)
                d_links.cells(n, a, t).set_noise(d_noise[a], d_profiles[a].factors());
    }
}

PerAntenna<double> SecondPass::measure_noise(Stretch stretch, bool known_only) const
{
    PerAntenna<double> noise{};
    for (int a = 0; a < d_links.antennas(); ++a) {
        double freedom = 0;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            const CellNoise::Sample sample = d_meter.measure(d_links.cells(n, a), known_only);
            noise[a] += sample.variance * sample.weight;
            freedom += sample.weight;
        }
        noise[a] = freedom > 0 ? noise[a] / freedom : d_noise[a];
    }
    return noise;
}

/// Finds the cavities, and moves the sites. Returns the noise that they show.
PerAntenna<double> SecondPass::weigh(float step)
{
    if (d_links.single())
        return {d_links.link().weigh(d_symbols, step)};
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        d_links.weigh(n, step);
    return measure_noise(d_symbols, false);
}

/// Gives symbol `n` the noise that symbol `shown` has shown, but no less than a share of the usual.
/// What a beam lets through of an interferer changes as that fades.
void SecondPass::follow_noise(std::int64_t n, std::int64_t shown)
{
    const PerAntenna<double> noise = measure_noise({shown, shown + 1}, false);
    for (int a = 0; a < d_links.antennas(); ++a)
        for (int t = 0; t < d_links.transmitters(); ++t)
            d_links.cells(n, a, t).set_noise(
                std::max({noise[a], least_noise_share * d_noise[a], Refiner::least_noise}),
                d_profiles[a].factors());
}

/// With the decoder's help, the cells show a jammed carrier better than the first pass saw it.
void SecondPass::learn_noise(const PerAntenna<double>& noise)
{
    for (int a = 0; a < d_links.antennas(); ++a)
        for (std::int64_t n = 0; n < d_symbols.end; ++n)
            d_profiles[a].add(d_links.cells(n, a).misfit);
    if (d_links.antennas() == 1)
        set_noise(noise);
    for (std::int64_t n = 0; n < d_symbols.end && d_links.antennas() > 1; ++n)
        follow_noise(n, n);
}

void SecondPass::set_plans(int payload_points)
{
    const Field header = header_field();
    const int streams = d_transmission == Transmission::two_streams ? 2 : 1;
    d_symbols = {0, header.symbols.end +
                        d_cycle.symbols_for(header.symbols.size(), payload_points, streams)};
    d_links.reserve(d_symbols.size());
    for (std::int64_t n = 0; n < d_symbols.end; ++n) {
        for (Refiner& link : d_links) {
            link.cells()[n].priors.clear();
            link.cells()[n].channel.clear();
        }
        const int symbol = carrier_symbol(n);
        if (symbol < 0) {
            for (int t = 0; t < d_links.transmitters(); ++t)
                d_links.set_plan(n, t, d_sync[t][n]);
            continue;
        }
        const bool in_header = n < header.symbols.end;
        const int carriers = d_cycle.data(symbol).size();
        const int count = in_header ? carriers : std::min(streams * carriers, payload_points);
        const Constellation& points =
            in_header ? d_codec.header_constellation() : d_codec.payload_constellation();
        d_links.set_plan(n, 0, d_cycle.plan(symbol, points, std::min(count, carriers)));
        if (d_links.transmitters() > 1)
            d_links.set_plan(
                n, 1,
                d_cycle.second_plan(symbol, points, count,
                                    in_header ? Transmission::alamouti : d_transmission));
        payload_points -= in_header ? 0 : count;
    }
}

/// Loads the cells, and brings each link to a level of 1.
void SecondPass::set_gains()
{
    PerAntenna<float> gains{};
    gains.fill(1);
    d_links.set_gains(gains);
    PerAntenna<double> received{};
    double sent = 0;
    for (std::int64_t n = 0; n < d_symbols.end; ++n) {
        load(n);
        for (int a = 0; a < d_links.antennas(); ++a) {
            const simd::In cells = d_links.cells(n, a).received.in();
            received[a] +=
                inner(cells, cells, d_band.size()).real() / static_cast<float>(d_band.active());
        }
        for (int t = 0; t < d_links.transmitters(); ++t)
            sent += d_links.cells(n, 0, t).plan.mean_power();
    }
    const double noise =
        d_links.single() ? d_symbols.size() * d_packet.noise_var * d_profiles[0].mean_factor() : 0;
    for (int a = 0; a < d_links.antennas(); ++a) {
        const double signal = std::max(received[a] - noise, least_signal * received[a]);
        gains[a] = static_cast<float>(std::sqrt(sent / (std::min(signal, 1e30) + 1e-30)));
    }
    d_links.set_gains(gains);
    PerAntenna<bool> usable{};
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        d_links.form_beams(n, usable);
}

/// Fills the cells, with the sites of the known ones, and sets the first model. Returns the work
/// that it took.
double SecondPass::open(const Packet& packet, const Memory& memory, int payload_points)
{
    d_packet = packet;
    d_memory = &memory;
    d_codec.remember(memory.header);
    if (memory.noise_profiles.empty())
        d_profiles.assign(d_links.antennas(), NoiseProfile(d_band));
    else
        d_profiles = memory.noise_profiles;
    set_plans(payload_points);
    measure_offset();
    set_gains();
    if (!d_links.single())
        return start_links();
    set_noise({packet.noise_var * square<double>(d_links.gain(0))});
    d_links.take_known_cells(d_symbols);
    return start_statistics();
}

void SecondPass::aim(Stretch stretch)
{
    if (d_links.antennas() == 1 || !d_links.aim(stretch, stretch))
        return;
    PerAntenna<double> noise{};
    for (int a = 0; a < d_links.antennas(); ++a) {
        std::vector<float> all;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            all.push_back(d_links.cells(n, a).usual_noise);
        std::sort(all.begin(), all.end());
        noise[a] = all[(all.size() - 1) / 2];
    }
    set_noise(noise);
}

double SecondPass::start_links()
{
    const Stretch head{0, header_field().symbols.end};
    PerAntenna<double> noise{};
    noise.fill(first_noise);
    const auto reload = [&](Stretch stretch) {
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            load(n);
        set_noise(noise);
    };
    d_packet.delays.reset();
    d_links.aim_blindly(d_symbols);
    double work = 0;
    for (int count = 0; count < sync_passes; ++count) {
        reload(head);
        d_links.take_known_cells(head);
        work = start_statistics();
        restart_filters();
        d_links.filter(head);
        d_links.smooth(head);
        for (std::int64_t n = head.first; n < head.end; ++n)
            d_links.weigh_known_cells(n);
        noise = measure_noise(head, true);
        set_noise(noise);
        aim(head);
        noise = d_noise;
    }
    reload(d_symbols);
    d_links.take_known_cells(d_symbols);
    if (d_links.transmitters() > 1) // the links have been given received values of their own
        reload(d_symbols);
    return sync_passes * work;
}

/// The work of one pass over the packet.
double SecondPass::pass() const
{
    return 1.0 * d_symbols.size() * d_band.symbol_len() * d_links.size();
}

/// Sets the first model, from the sync words and the packets before. Returns the work that it took.
double SecondPass::start_statistics()
{
    const Stretch sync{0, header_field().symbols.first};
    for (Refiner& link : d_links) {
        ChannelStatistics& statistics = link.statistics();
        statistics.profile().reset();
        if (d_packet.late_echo)
            statistics.profile().allow(0, *d_packet.late_echo);
        if (d_memory->statistics)
            statistics.recall(*d_memory->statistics, link.cells(), sync);
        else
            statistics.restart(1, 0);
        if (d_packet.late_echo)
            statistics.allow_for_window(0, *d_packet.late_echo);
        if (d_packet.delays) {
            statistics.allow_for_window(d_packet.delays->first, d_packet.delays->second);
            statistics.assume_window(few_fades);
        }
        d_iterations = statistics.fades() < few_fades ? first_iterations / 2 : 1;
        statistics.learn_paths(link.cells(), sync, 0, d_iterations > 1 ? first_iterations : 0);
    }
    return opening_work * d_band.symbol_len() * d_links.size();
}

/// Moves the sites, and learns from them. Returns the work that it took.
double SecondPass::learn(float step, double elapsed)
{
    d_found_noise = weigh(step);
    follow_offset();
    for (Refiner& link : d_links)
        link.statistics().learn(link.cells(), d_symbols, elapsed, d_iterations);
    return learning_work * pass();
}

void SecondPass::restart_filters()
{
    // An offset that is left looks like Doppler.
    d_links.restart(
        std::hypot(d_links.learned_rate(), offset_margin * d_offset_error * radians_per_spacing()));
}

/// The forward pass may be `deciding` on each symbol as it comes. Returns the work that it took.
double SecondPass::smooth(bool deciding)
{
    restart_filters();
    const auto filter = [&](Stretch stretch) {
        for (std::int64_t n = stretch.first; deciding && n < stretch.end; ++n) {
            if (n > header_field().symbols.end && d_links.antennas() > 1)
                follow_noise(n, n - 1);
            d_links.open(n, true);
            d_links.decide(n);
            d_links.accept(n);
        }
        if (!deciding)
            d_links.filter(stretch);
    };
    for (std::int64_t first = 0;; first += piece) {
        const std::int64_t end = std::min(first + piece + overlap, d_symbols.end);
        const std::int64_t next = end == d_symbols.end ? end : first + piece;
        filter({first, next});
        d_links.mark();
        filter({next, end});
        d_links.smooth({first, end});
        if (end == d_symbols.end)
            return d_symbols.size() * samples_per_work * d_links.work() * (deciding ? 2 : 1) +
                   decoding_work * (1 + d_codec.payload_constellation().bits()) * pass();
        d_links.rewind();
    }
}

void SecondPass::cancel_leakage(CellRing& cells, std::int64_t n)
{
    const std::int64_t before = std::max<std::int64_t>(n - 1, 0);
    const std::int64_t after = std::min(n + 1, d_symbols.end - 1);
    const float weight = 1 / static_cast<float>(after - before);
    d_slope.clear();
    accumulate(cells[after].channel.in(), weight, d_band.size(), d_slope.out());
    accumulate(cells[before].channel.in(), -weight, d_band.size(), d_slope.out());
    d_leakage.cancel(cells[n].received, cells[n].sent, d_slope, d_early, cells[n].received);
}

/// What fading leaks between the carriers, and a late echo between the symbols. Loading the cells
/// anew also takes out the leakage of an offset that several antennas have found only since.
void SecondPass::cancel_self_interference()
{
    const double slope_power = square(d_links.rate()) / 2; // of Jakes fading
    const bool leaks =
        d_leakage.share() * slope_power * d_codec.payload_constellation().mean_power() >=
        Leakage::least_share *
            *std::min_element(d_noise.begin(), d_noise.begin() + d_links.antennas());
    d_spill.interrupt();
    for (std::int64_t n = 0;
         n < d_symbols.end && (leaks || d_packet.late_echo || !d_links.single()); ++n) {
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

/// By each cell's cavity, so that the decoder never hears its own opinion back.
void SecondPass::equalize(const Field& field, PacketCodec::Points& points)
{
    points.values.clear();
    points.variances.clear();
    for (std::int64_t n = field.symbols.first; n < field.symbols.end; ++n) {
        d_links.equalize(n, d_estimate);
        const CarrierList& list = d_cycle.data(carrier_symbol(n));
        for (int stream = 0; stream < field.streams; ++stream) {
            const std::size_t at = points.values.size();
            points.values.resize(at + list.size());
            points.variances.resize(at + list.size());
            d_equalizer.run(stream == 0 ? d_estimate : d_estimate.other_streams.front(), list,
                            &points.values[at], &points.variances[at]);
        }
    }
    points.values.resize(field.points);
}

void SecondPass::set_priors(const Field& field, const std::vector<float>& ratios, float weight)
{
    auto ratio = ratios.begin();
    for (std::int64_t n = field.symbols.first; n < field.symbols.end; ++n)
        for (int stream = 0; stream < field.streams && ratio != ratios.end(); ++stream) {
            Cells& cells = d_links.cells(n, 0, stream);
            const int bits = cells.plan.constellation().bits();
            cells.priors.assign(std::size_t{1} * bits * d_band.size(), 0);
            for (const int i : d_cycle.data(carrier_symbol(n)).indices())
                for (int bit = 0; bit < bits && ratio != ratios.end(); ++bit)
                    cells.priors[bit * d_band.size() + i] = weight * *ratio++;
        }
}

std::optional<SecondPass::Header> SecondPass::read_header(const Packet& packet,
                                                          const Memory& memory, double& credit)
{
    double work = open(packet, memory, 0);
    for (int round = 0; round < header_rounds; ++round) {
        work += smooth(false);
        weigh(1);
    }
    credit -= d_links.transmitters() == 1 ? work : 0;
    equalize(header_field(), d_header_points);
    if (const auto header = d_codec.decode_header(d_header_points))
        return Header{*header, false};
    if (!d_codec.coded())
        return std::nullopt;
    credit -= guessing_work;
    const auto guess = d_codec.guess_header(d_header_points);
    return guess ? std::optional(Header{*guess, true}) : std::nullopt;
}

bool SecondPass::read_payload(const Packet& packet, const Memory& memory, PacketHeader header,
                              Bytes& payload, double& credit)
{
    const double before = credit;
    credit -= open(packet, memory, d_codec.payload_points(header.size));
    const Field head = header_field(), body{{head.symbols.end, d_symbols.end},
                                            d_codec.payload_points(header.size),
                                            1 + static_cast<int>(d_estimate.other_streams.size())};
    if (d_codec.coded()) {
        d_codec.header_ratios(header, d_ratios);
        set_priors(head, d_ratios, 1);
    }
    double last_doubt = infinity;
    for (d_rounds = 1;; ++d_rounds) {
        credit -= smooth(d_rounds == 1 && !d_links.single());
        d_found_noise = weigh(0);
        equalize(body, d_points);
        const bool good = d_codec.decode_payload(d_points, header.size, payload, d_ratios);
        set_priors(body, d_ratios, extrinsic_weight);
        if (good) {
            equalize(head, d_header_points);
            follow_offset();
        }
        if (d_rounds == 1 && d_links.transmitters() > 1) // that round stands for a first pass
            credit = before;
        const double doubt = doubt_of(d_ratios);
        if (good || credit <= 0 || (d_rounds >= least_rounds && doubt > stalled * last_doubt) ||
            d_rounds == (d_codec.coded() ? most_rounds : most_uncoded_rounds))
            return good;
        last_doubt = doubt;
        learn_noise(d_found_noise);
        if (d_links.antennas() > 1)
            d_links.aim(d_symbols, d_symbols);
        cancel_self_interference();
        credit -= learn(site_step, d_rounds == 1 ? d_symbols.size() : 0);
    }
}

/// The mean power of the channel on a carrier, for each beam or each real antenna.
PerAntenna<double> SecondPass::levels(bool of_beams) const
{
    AntennaMatrix sum(d_links.antennas());
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        sum += d_links.channel_covariance(n);
    const AntennaMatrix back = d_links.from_beams();
    sum = of_beams ? sum : back * sum * back.adjoint();
    PerAntenna<double> found{};
    for (int a = 0; a < d_links.antennas(); ++a)
        found[a] = sum(a, a).real() / static_cast<double>(d_symbols.size());
    return found;
}

std::optional<int> SecondPass::best_number(int size)
{
    return d_codec.best_number(d_header_points, size);
}

/// Those of the clearest antenna serve all links of the next packet.
ChannelStatistics::Memory SecondPass::learn_statistics(double& credit)
{
    const double work = learn(1, between_packets);
    credit -= d_rounds == 1 && d_links.transmitters() > 1 ? 0 : work;
    PerAntenna<double> ratios = levels(true);
    for (int a = 0; a < d_links.antennas(); ++a)
        ratios[a] /= d_found_noise[a];
    const auto best =
        std::max_element(ratios.begin(), ratios.begin() + d_links.antennas()) - ratios.begin();
    return d_links.link(static_cast<int>(best)).statistics().memory();
}

/// By how much the channel changes over some symbols: a Jakes one loses (rate lag)^2 / 2 of its
/// power. The model's own rate allows for each link's error from the others too, and so is higher.
double SecondPass::seen_rate() const
{
    const int lag =
        std::min(d_symbols.size() / 2, std::max(nearest(seen_radians / d_links.rate()), 1));
    double change = 0, energy = 1e-30;
    for (int a = 0; a < d_links.antennas(); ++a)
        for (int t = 0; t < d_links.transmitters(); ++t)
            for (std::int64_t n = lag; n < d_symbols.end; ++n) {
                const Cells &now = d_links.cells(n, a, t), &before = d_links.cells(n - lag, a, t);
                for (int i = 0; i < d_band.span(); ++i) {
                    change += power(now.channel[i] - before.channel[i]) / now.usual_noise;
                    energy += power(now.channel[i]) / now.usual_noise;
                }
            }
    return std::sqrt(2 * change / energy) / lag;
}

SecondPass::Measurements SecondPass::measurements() const
{
    const PerAntenna<double> of_beams = levels(true), real = levels(false);
    PerAntenna<float> noise{};
    std::copy(d_found_noise.begin(), d_found_noise.end(), noise.begin());
    noise = d_links.from_beams().mix_variances(noise);
    Measurements found{d_packet.offset, d_links.rate(), 0, noise[0], {}};
    for (int a = 0; a < d_links.antennas(); ++a) {
        found.snr += of_beams[a] / d_found_noise[a];
        if (d_links.antennas() > 1)
            found.antennas.push_back({decibels(real[a] / (noise[a] + 1e-38)), noise[a]});
    }
    if (!d_links.single())
        found.rate = seen_rate();
    if (!found.antennas.empty())
        found.noise_var = found.antennas[best_antenna(found.antennas)].noise_var;
    return found;
}

void SecondPass::get_first_channels(Estimate& out) const
{
    out.links.resize(d_links.size(), Split(d_band.size()));
    d_links.get_real_channels(header_field().symbols.end, out.links);
}

} // namespace gr::chantrack
