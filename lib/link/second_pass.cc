// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/second_pass.h"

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
      d_links(make_links(d_band, format.transmitters(), config)),
      d_cells(d_band, d_links,
              std::max(nearest(d_band.cp_len() / 2.0 - middle_delay(d_band, config)), 0)),
      d_noise(d_band, d_links),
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

/// Finds the cavities, and moves the sites. Returns the noise that they show.
PerAntenna<double> SecondPass::weigh(float step)
{
    if (d_links.single())
        return {d_links.link().weigh(d_symbols, step)};
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        d_links.weigh(n, step);
    return d_noise.measure(d_symbols, false);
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

/// Fills the cells, with the sites of the known ones, and sets the first model. Returns the work
/// that it took.
double SecondPass::open(const Packet& packet, const Memory& memory, int payload_points)
{
    d_memory = &memory;
    d_codec.remember(memory.header);
    set_plans(payload_points);
    d_noise.open(d_symbols, memory.noise_profiles);
    d_cells.open(packet, d_symbols.size(),
                 d_links.single() ? packet.noise_var * d_noise.profiles()[0].mean_factor() : 0);
    if (!d_links.single())
        return start_links();
    d_noise.set({packet.noise_var * square<double>(d_links.gain(0))});
    d_links.take_known_cells(d_symbols);
    return start_statistics();
}

double SecondPass::start_links()
{
    const Stretch head{0, header_field().symbols.end};
    for (int a = 0; a < d_links.antennas(); ++a)
        if (d_cells.silent(a))
            d_noise.mute(a);
    LinkNoise::Variances noise{};
    noise.fill(first_noise);
    d_noise.set(noise);
    const auto reload = [this](Stretch stretch) {
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            d_cells.load(n);
        d_noise.set(d_noise.usual());
    };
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
        d_noise.set(d_noise.measure(head, true));
        if (d_links.antennas() > 1 && d_links.aim(head, head))
            d_noise.set_from_cells(head);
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
    const Packet& packet = d_cells.packet();
    for (Refiner& link : d_links) {
        ChannelStatistics& statistics = link.statistics();
        statistics.profile().reset();
        if (packet.late_echo)
            statistics.profile().allow(0, *packet.late_echo);
        if (d_memory->statistics)
            statistics.recall(*d_memory->statistics, link.cells(), sync);
        else
            statistics.restart(1, 0);
        if (packet.late_echo)
            statistics.allow_for_window(0, *packet.late_echo);
        if (packet.delays && d_links.single()) {
            statistics.allow_for_window(packet.delays->first, packet.delays->second);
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
    d_cells.follow_offset();
    for (Refiner& link : d_links)
        link.statistics().learn(link.cells(), d_symbols, elapsed, d_iterations);
    return learning_work * pass();
}

void SecondPass::restart_filters()
{
    // An offset that is left looks like Doppler.
    d_links.restart(std::hypot(d_links.learned_rate(), offset_margin * d_cells.offset_error()));
}

/// The forward pass may be `deciding` on each symbol as it comes. Returns the work that it took.
double SecondPass::smooth(bool deciding)
{
    restart_filters();
    const auto filter = [&](Stretch stretch) {
        for (std::int64_t n = stretch.first; deciding && n < stretch.end; ++n) {
            if (n > header_field().symbols.end)
                d_noise.follow(n, n - 1);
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

/// With pilots and a code, the rounds spread outwards from the pilots, and no wrong decision leads
/// the next astray. Otherwise only the symbols before can show where the channel has gone.
bool SecondPass::starts_by_deciding() const
{
    return d_links.cells(d_symbols.end - 1).plan.pilots().empty() ||
           (!d_codec.coded() && !d_links.single());
}

/// Whether the leakage between carriers is worth cancelling.
bool SecondPass::leaks() const
{
    const double slope_power = square(d_links.rate()) / 2; // of Jakes fading
    const LinkNoise::Variances& noise = d_noise.usual();
    return d_cells.leakage_share() * slope_power * d_codec.payload_constellation().mean_power() >=
           Leakage::least_share *
               *std::min_element(noise.begin(), noise.begin() + d_links.antennas());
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
        credit -= smooth(d_rounds == 1 && starts_by_deciding());
        d_found_noise = weigh(0);
        equalize(body, d_points);
        const bool good = d_codec.decode_payload(d_points, header.size, payload, d_ratios);
        set_priors(body, d_ratios, extrinsic_weight);
        if (good) {
            equalize(head, d_header_points);
            d_cells.follow_offset();
        }
        if (d_rounds == 1 && d_links.transmitters() > 1) // that round stands for a first pass
            credit = before;
        const double doubt = doubt_of(d_ratios);
        if (good || credit <= 0 || (d_rounds >= least_rounds && doubt > stalled * last_doubt) ||
            d_rounds == (d_codec.coded() ? most_rounds : most_uncoded_rounds))
            return good;
        last_doubt = doubt;
        d_noise.learn(d_found_noise);
        if (d_links.antennas() > 1)
            d_links.aim(d_symbols, d_symbols);
        d_cells.cancel_self_interference(leaks());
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
    Measurements found{d_cells.packet().offset, d_links.rate(), 0, noise[0], {}};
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
