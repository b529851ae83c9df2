// SPDX-License-Identifier: GPL-3.0-or-later
// Feeds the receivers and the cleaner damaged signals, junk, and headers that lie about their
// length, in seeded random formats. Most of its worth is under the sanitizers:
// ./run sanitize [ROUNDS]

#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/chantrack/channel_blocks.h>
#include <gnuradio/chantrack/clean.h>
#include <gnuradio/chantrack/ofdm_blocks.h>
#include <gnuradio/chantrack/packet_blocks.h>
#include <gnuradio/logger.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

using namespace gr::chantrack;

namespace {

using Samples = std::vector<gr_complex>;
using Bytes = std::vector<std::uint8_t>;

class Trial
{
public:
    explicit Trial(unsigned seed) : d_engine(seed) {}

    void packets();
    void frames();
    void grids();
    void antennas();
    void cleaning();

private:
    int below(int limit) { return static_cast<int>(d_engine() % static_cast<unsigned>(limit)); }

    template <typename T>
    T one_of(const std::vector<T>& values)
    {
        return values[below(static_cast<int>(values.size()))];
    }

    gr_complex noise() { return {d_normal(d_engine), d_normal(d_engine)}; }

    Bytes bytes(int count, int limit = 256)
    {
        Bytes made(count);
        for (auto& byte : made)
            byte = below(limit);
        return made;
    }

    Samples row(int size, const std::vector<int>& carriers, int step = 1)
    {
        Samples made(size);
        for (const int carrier : carriers)
            if (carrier % step == 0)
                made[carrier + size / 2] = below(2) == 0 ? 1 : -1;
        return made;
    }

    TrackerConfig tracker(int cp_len);
    ResourceGrid random_grid();
    Samples hear(const std::vector<Samples>& sent);
    void damage(Samples& samples);
    std::vector<gr::tag_t> source_tags(std::size_t samples);

    std::mt19937 d_engine;
    std::normal_distribution<float> d_normal;
};

void expect(bool holds, const char* fact)
{
    if (!holds)
        throw std::logic_error(fact);
}

gr::tag_t make_tag(std::uint64_t offset, const char* key, const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = pmt::intern(key);
    tag.value = value;
    return tag;
}

void run(const std::vector<gr::basic_block_sptr>& chain)
{
    const auto top = gr::make_top_block("trial");
    for (std::size_t i = 1; i < chain.size(); ++i)
        top->connect(chain[i - 1], 0, chain[i], 0);
    top->run();
}

Samples burst(const PacketFormat& format, const Bytes& payload)
{
    const auto sink = gr::blocks::vector_sink_c::make();
    const gr::tag_t length =
        make_tag(0, "length", pmt::from_long(static_cast<long>(payload.size())));
    run({gr::blocks::vector_source_b::make(payload, false, 1, {length}),
         packet_transmitter::make(format, "length", false), sink});
    return sink->data();
}

TrackerConfig Trial::tracker(int cp_len)
{
    TrackerConfig config;
    config.estimator = below(2) == 0 ? "auto" : one_of(estimator_names());
    config.lag = below(10);
    if (below(4) == 0)
        config.taps = 1 + below(std::clamp(cp_len, 1, 8));
    if (cp_len > 0 && config.estimator.find("kalman") != std::string::npos && below(2) == 0)
        config.observe = "cp";
    return config;
}

void Trial::damage(Samples& samples)
{
    const auto level = one_of<float>({1e-12F, 1e-3F, 1, 1, 1e4F, 1e10F});
    const auto noise_level = one_of<float>({0, 0.01F, 1});
    for (auto& sample : samples)
        sample = (sample + noise() * noise_level) * level;
    for (int hit = below(12); hit > 0 && samples.size() > 1; --hit) {
        const auto first = samples.begin() + below(static_cast<int>(samples.size()));
        const auto last = first + std::min<std::ptrdiff_t>(below(600), samples.end() - first - 1);
        const auto value = one_of<float>({0, NAN, INFINITY, 1e30F, 3e38F, 1e11F, 1e-40F, level});
        const int kind = below(3);
        if (kind == 0)
            samples.erase(first, last);
        else
            std::generate(first, last,
                          [&] { return kind == 1 ? gr_complex(value) : noise() * value; });
    }
}

std::vector<gr::tag_t> Trial::source_tags(std::size_t samples)
{
    const std::vector values{pmt::PMT_NIL,
                             pmt::from_long(-5),
                             pmt::from_double(NAN),
                             pmt::from_double(1e6),
                             pmt::make_tuple(pmt::from_uint64(below(9)), pmt::from_double(0.5)),
                             pmt::make_tuple(pmt::from_uint64(UINT64_MAX), pmt::PMT_T)};
    std::vector<gr::tag_t> tags;
    for (int count = below(10); count > 0; --count)
        tags.push_back(make_tag(
            below(static_cast<int>(samples)),
            one_of<const char*>({"rx_time", "rx_rate", "rx_freq", "frame_start"}), one_of(values)));
    return tags;
}

void Trial::packets()
{
    PacketFormat format;
    const int size = one_of<int>({64, 64, 96, 256});
    std::vector<int> data, pilots;
    for (int carrier = -size * 3 / 8; carrier <= size * 3 / 8; ++carrier)
        if (carrier != 0)
            (carrier % 11 == 0 ? pilots : data).push_back(carrier);
    format.carriers = {
        size, one_of<int>({0, 3, size / 4, size}), {data}, {pilots}, {Samples(pilots.size(), 1)}};
    format.sync_words = {row(size, data, 2), row(size, data)};
    format.sync_words.resize(1 + std::min(below(4), 1));
    format.bps_payload = one_of<int>({1, 2, 3, 4, 6, 8});
    format.scramble_bits = true;
    format.fec = below(3) == 0;

    std::vector<Bytes> sent;
    Samples samples;
    const auto add = [&](const Samples& part, std::size_t count) {
        samples.insert(samples.end(), part.begin(),
                       part.begin() + static_cast<std::ptrdiff_t>(count));
    };
    for (int packet = 0; packet < 6; ++packet) {
        sent.push_back(bytes(packet % 3 == 0 ? PacketFormat::max_bytes : 1 + below(200)));
        const Samples whole = burst(format, sent.back());
        // A long packet cut short has a valid header that promises what never comes.
        add(whole, packet % 3 == 0 ? std::min<std::size_t>(whole.size(), 5 * size + below(2000))
                                   : whole.size());
        samples.resize(samples.size() + below(300));
    }
    damage(samples);

    // Whatever came before, a clean packet after a pause gets through.
    const TrackerConfig config = tracker(format.carriers.cp_len);
    const bool must_recover =
        config.estimator == "auto" && format.carriers.cp_len == size / 4 && !config.taps;
    const auto tags = source_tags(samples.size());
    samples.resize(samples.size() + 3000);
    sent.push_back(bytes(50));
    const Samples last = burst(format, sent.back());
    add(last, last.size());

    const auto sink = gr::blocks::vector_sink_b::make();
    const auto receiver = packet_receiver::make(format, config, "length", "number", 8, false);
    receiver->set_threads(1 + static_cast<int>(samples.size() % 3));
    run({gr::blocks::vector_source_c::make(samples, false, 1, tags), receiver, sink});
    const Bytes got = sink->data();
    Bytes newest;
    for (const auto& tag : sink->tags())
        if (tag.key == pmt::intern("length")) {
            const auto first = got.begin() + static_cast<std::ptrdiff_t>(tag.offset);
            newest.assign(first, first + pmt::to_long(tag.value));
            expect(std::find(sent.begin(), sent.end(), newest) != sent.end(),
                   "only sent packets come out");
        }
    expect(!must_recover || newest == sent.back(), "the last, clean packet comes out");
}

void Trial::frames()
{
    OfdmFormat format;
    format.fft_len = one_of<int>({2, 7, 16, 60, 128, 512});
    format.cp_len = one_of<int>({0, 1, format.fft_len / 8, format.fft_len / 4, format.fft_len});
    format.constellation =
        constellation_points(one_of<const char*>({"bpsk", "qpsk", "8psk", "qam16", "qam256"}));
    const int sparsity = one_of<int>({1, 1, 2, 9});
    for (int carrier = -(format.fft_len / 2); carrier < (format.fft_len + 1) / 2; ++carrier)
        if (format.data_carriers.empty() || below(sparsity) == 0)
            (!format.data_carriers.empty() && below(16) == 0 ? format.pilot_carriers
                                                             : format.data_carriers)
                .push_back(carrier);
    format.pilot_symbols = {Samples(format.pilot_carriers.size(), 1)};
    format.training_symbols.assign(1 + below(3), row(format.fft_len, format.data_carriers));
    format.data_len = below(4) == 0 ? std::nullopt : std::optional(1 + below(40));

    FadingConfig fading;
    fading.motion.doppler = one_of<double>({0, 1e-4, 1e-2});
    fading.delays = {0, 0.3 * below(20)};
    fading.powers_db = {0, -3};
    RadioConfig radio;
    radio.clock_offset_ppm = one_of<double>({0, 200, -200});
    const auto sent = gr::blocks::vector_sink_c::make();
    run({gr::blocks::vector_source_b::make(
             bytes(800 * static_cast<int>(format.data_carriers.size()), 2)),
         ofdm_modulator::make(format), cp_insert::make(format.fft_len, format.cp_len),
         fading_channel::make(fading), simulated_radio::make(radio), sent});
    Samples samples = sent->data();
    damage(samples);

    const auto sink = gr::blocks::vector_sink_c::make(format.data_carriers.size());
    std::vector<gr::basic_block_sptr> chain{
        gr::blocks::vector_source_c::make(samples, false, 1, source_tags(samples.size())),
        channel_estimator::make(format, tracker(format.cp_len), 50), sink};
    if (below(2) == 0)
        chain.insert(chain.begin() + 1, frame_sync::make(format, 1, 2, format.cp_len / 4.0));
    run(chain);
    for (const gr_complex value : sink->data())
        expect(!std::isnan(value.real()) && !std::isnan(value.imag()), "no output is NaN");
}

ResourceGrid Trial::random_grid()
{
    ResourceGrid grid;
    grid.fft_len = one_of<int>({7, 32, 60, 128, 256});
    const int cp_len = one_of<int>({0, 4, grid.fft_len / 4, grid.fft_len / 4, grid.fft_len - 1});
    grid.cp_lens.assign(one_of<int>({1, 1, 3}), cp_len);
    grid.cp_lens[0] += below(2);
    grid.constellations = {constellation_points("qpsk"),
                           constellation_points(one_of<const char*>({"8psk", "qam64"}))};
    const int spacing = one_of<int>({1, 2, 3, 6}), guard = below(grid.fft_len / 4);
    for (int row = 1 + below(9); row > 0; --row) {
        const bool pilots = row == 1 || below(2) == 0;
        const int usual = one_of<int>({0, 0, 1, ResourceGrid::unknown, ResourceGrid::empty});
        for (int column = 0; column < grid.fft_len; ++column) {
            const int kind = column < guard                            ? ResourceGrid::empty
                             : pilots && (column + row) % spacing == 0 ? ResourceGrid::known
                             : below(8) == 0                           ? 0
                                                                       : usual;
            grid.kinds.push_back(static_cast<std::int8_t>(kind));
            grid.values.push_back(noise());
        }
    }
    return grid;
}

void Trial::grids()
{
    const ResourceGrid grid = random_grid();
    TrackerConfig config;
    config.estimator = one_of<const char*>({"auto", "auto", "auto", "pilot_ls", "wiener"});
    config.lag = one_of<int>({0, 1, 4, 40});
    gr::basic_block_sptr modulator;
    std::vector<gr::basic_block_sptr> chain;
    try {
        modulator = ofdm_modulator::make(grid);
        if (below(2) == 0)
            chain = {frame_sync::make(grid, 1, 2, 1)};
    } catch (const std::invalid_argument&) { // chance has made one that is refused
        if (!modulator)
            return;
    }
    FadingConfig fading;
    fading.motion.doppler = one_of<double>({0, 1e-4, 1e-2});
    fading.delays = {0.3 * below(30)};
    const auto sent = gr::blocks::vector_sink_c::make();
    run({gr::blocks::vector_source_b::make(bytes(40 * grid.fft_len, 2)), modulator,
         cp_insert::make(grid), fading_channel::make(fading), sent});
    Samples samples = sent->data();
    samples.resize(samples.size() + 1);
    damage(samples);

    chain.insert(chain.begin(),
                 gr::blocks::vector_source_c::make(samples, false, 1, source_tags(samples.size())));
    if (below(3) == 0) // with no FFT, these cells are junk
        chain.insert(chain.end(), {cp_remove::make(grid), cell_tracker::make(grid, config, 7)});
    else
        chain.push_back(channel_estimator::make(grid, config, 7));
    const auto sink = gr::blocks::vector_sink_c::make();
    chain.insert(chain.end(), {cell_picker::make(grid, ResourceGrid::known), sink});
    run(chain);
    for (const gr_complex value : sink->data())
        expect(!std::isnan(value.real()) && !std::isnan(value.imag()), "no cell is NaN");
}

/// On one antenna.
Samples Trial::hear(const std::vector<Samples>& sent)
{
    Samples samples(sent[0].size() + 500);
    for (const Samples& each : sent) {
        const gr_complex gain = below(8) == 0 ? 0 : noise();
        for (std::size_t i = 0, delay = below(3); i < each.size(); ++i)
            samples[i + delay] += gain * each[i];
    }
    if (below(3) > 0)
        damage(samples);
    return samples;
}

void Trial::antennas()
{
    const auto transmission =
        one_of<Transmission>({Transmission::single, Transmission::single, Transmission::two_streams,
                              Transmission::alamouti});
    const int size = one_of<int>({16, 64}), cp_len = one_of<int>({0, size / 4, size / 4});
    std::vector<int> data, pilots;
    for (int carrier = -size * 3 / 8; carrier < size * 3 / 8; ++carrier)
        (carrier % 11 == 5 ? pilots : data).push_back(carrier);
    const Samples word = row(size, data), ones(pilots.size(), 1);
    Samples negated = word;
    std::transform(word.begin(), word.end(), negated.begin(), std::negate<>());
    OfdmFormat frames{size,
                      cp_len,
                      constellation_points(one_of<const char*>({"bpsk", "8psk", "qam16"})),
                      data,
                      pilots,
                      {ones},
                      {word, word},
                      below(4) == 0 ? std::nullopt : std::optional(1 + below(30)),
                      transmission};
    if (frames.transmitters() > 1) {
        frames.second_pilot_symbols = {ones};
        frames.second_training_symbols = {word, negated};
    }
    const PacketFormat packets{{size, cp_len, {data}, {pilots}, {ones}},
                               {row(size, data, 2), word},
                               1,
                               one_of<int>({1, 2, 3, 4}),
                               true,
                               below(2) == 0,
                               0,
                               transmission};
    TrackerConfig config = transmission == Transmission::single ? tracker(cp_len) : TrackerConfig();
    config.antennas = one_of<int>({1, 2, 2, 3, 8});
    config.joint = below(4) > 0;

    const bool as_packets = below(2) == 0;
    const auto sender = gr::make_top_block("sender");
    const int length = 1 + below(100);
    std::vector<gr::tag_t> tags(4);
    for (std::size_t packet = 0; packet < tags.size(); ++packet)
        tags[packet] = make_tag(packet * length, "length", pmt::from_long(length));
    const auto source = gr::blocks::vector_source_b::make(
        bytes(as_packets ? 4 * length : 100 * size), false, 1, tags);
    const auto transmitter =
        as_packets ? gr::basic_block_sptr(packet_transmitter::make(packets, "length", false))
                   : ofdm_modulator::make(frames);
    sender->connect(source, 0, transmitter, 0);
    std::vector<gr::blocks::vector_sink_c::sptr> sinks;
    for (int port = 0; port < frames.transmitters(); ++port) {
        const gr::basic_block_sptr sink = sinks.emplace_back(gr::blocks::vector_sink_c::make());
        const gr::basic_block_sptr next = as_packets ? sink : cp_insert::make(size, cp_len);
        sender->connect(transmitter, port, next, 0);
        if (next != sink)
            sender->connect(next, 0, sink, 0);
    }
    sender->run();
    std::vector<Samples> sent(sinks.size());
    std::transform(sinks.begin(), sinks.end(), sent.begin(),
                   [](const auto& sink) { return sink->data(); });

    const auto top = gr::make_top_block("receiver");
    const auto sink = gr::blocks::vector_sink_c::make(frames.streams() * data.size());
    const auto receiver =
        as_packets
            ? gr::basic_block_sptr(packet_receiver::make(packets, config, "length", "", 2, false))
            : channel_estimator::make(frames, config, 9);
    const auto front = as_packets || below(2) == 0
                           ? receiver
                           : frame_sync::make(frames, 1, 2, cp_len / 4.0, true, config.antennas);
    for (int port = 0; port < config.antennas; ++port) {
        const Samples samples = hear(sent);
        top->connect(
            gr::blocks::vector_source_c::make(samples, false, 1, source_tags(samples.size())), 0,
            front, port);
        if (front != receiver)
            top->connect(front, port, receiver, port);
    }
    top->connect(receiver, 0,
                 as_packets ? gr::basic_block_sptr(gr::blocks::null_sink::make(1)) : sink, 0);
    top->run();
    for (const gr_complex value : sink->data())
        expect(std::isfinite(value.real() + value.imag()), "combined cells are finite");
}

void Trial::cleaning()
{
    CleanerConfig config;
    config.fft_len = one_of<int>({2, 7, 32, 64, 64, 100, 256});
    config.cp_len = one_of<int>({0, 1, config.fft_len / 4, config.fft_len / 4, 3 * config.fft_len});
    config.bandwidth = one_of<double>({1e-3, 0.1, 0.8, 1});
    for (bool* stage : {&config.tones, &config.bands, &config.impulses, &config.image})
        *stage = below(5) > 0;

    RadioConfig radio;
    radio.clip = false;
    radio.iq_gain_db = one_of<double>({0, 2, 20});
    radio.impulse_rate = one_of<double>({0, 0.003, 0.3}) * radio.samp_rate;
    radio.impulse_db = 35;
    radio.interferers.resize(one_of<int>({0, 1, 1, 3, 20}));
    for (Emitter& emitter : radio.interferers) {
        emitter.frequency = (below(65) - 32) / 64.0 * radio.samp_rate;
        emitter.level_db = below(70) - 25;
        emitter.bandwidth = one_of<double>({0, 0, 0, 1e-3, 0.05}) * radio.samp_rate;
        emitter.period = one_of<double>({0, 0, 5000}) / radio.samp_rate;
    }
    Samples samples;
    for (const std::size_t count = 1 + below(40000); samples.size() < count;) {
        Samples symbol(config.fft_len);
        std::generate(symbol.begin(), symbol.end(), [this] { return noise(); });
        for (int i = 0; i < config.cp_len + config.fft_len; ++i)
            samples.push_back(symbol[i % config.fft_len]);
    }
    const auto received = gr::blocks::vector_sink_c::make();
    run({gr::blocks::vector_source_c::make(samples), simulated_radio::make(radio), received});
    samples = received->data();
    if (below(3) > 0)
        damage(samples);

    const auto sink = gr::blocks::vector_sink_c::make();
    run({gr::blocks::vector_source_c::make(samples, false, 1, source_tags(samples.size())),
         cleaner::make(config), sink});
    expect(sink->data().size() == samples.size(), "the cleaner keeps the count of samples");
    const BandStatus status = clean(samples.data(), samples.size(), config, samples.data());
    for (const Samples& cleaned : {samples, sink->data()})
        for (const gr_complex value : cleaned)
            expect(std::isfinite(value.real() + value.imag()), "cleaned samples are finite");
    for (const Interferer& found : status.interferers)
        expect(std::abs(found.frequency) <= 0.5 && std::isfinite(found.level_db),
               "an interferer lies in the band");
}

} // namespace

int main(int argc, char** argv)
{
    const int rounds = argc > 1 ? std::atoi(argv[1]) : 86;
    gr::logging::singleton().set_default_level(spdlog::level::err);
    for (int seed = 0; seed < rounds; ++seed) {
        try {
            Trial(seed).packets();
            Trial(seed).frames();
            Trial(seed).grids();
            Trial(seed).antennas();
            Trial(seed).cleaning();
        } catch (const std::exception& error) {
            std::cerr << "seed " << seed << " breaks this: " << error.what() << "\n";
            return 1;
        }
    }
    std::cout << rounds << " rounds of random input survived on the " << vector_path() << " path\n";
    return 0;
}
