// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/messages.h"

namespace gr::chantrack {
namespace {

/// With DC in its middle.
pmt::pmt_t row_value(const Band& band, const Split& channel)
{
    std::vector<cfloat> row(band.fft_len());
    for (int i = 0; i < band.span(); ++i)
        row[band.first() + band.fft_len() / 2 + i] = channel[i];
    return pmt::init_c32vector(row.size(), row);
}

/// The channel from the first transmit antenna.
const Split& first_link(const Estimate& estimate, const TrackerStatus& status, std::size_t antenna)
{
    return estimate
        .links[antenna * estimate.links.size() / std::max<std::size_t>(status.antennas.size(), 1)];
}

pmt::pmt_t antennas_value(const TrackerStatus& status, const Band& band, const Estimate& estimate)
{
    pmt::pmt_t all = pmt::make_vector(status.antennas.size(), pmt::PMT_NIL);
    for (std::size_t a = 0; a < status.antennas.size(); ++a) {
        pmt::pmt_t each = pmt::make_dict();
        each = pmt::dict_add(each, keys().snr_db, pmt::from_double(status.antennas[a].snr_db));
        each = pmt::dict_add(each, pmt::intern("noise_var"),
                             pmt::from_double(status.antennas[a].noise_var));
        each = pmt::dict_add(each, pmt::intern("channel"),
                             row_value(band, estimate.links.empty()
                                                 ? Split(band.size())
                                                 : first_link(estimate, status, a)));
        pmt::vector_set(all, a, each);
    }
    return all;
}

} // namespace

const Keys& keys()
{
    static const Keys keys;
    return keys;
}

std::int64_t length_of(const tag_t& tag)
{
    // Over a week at 20 MS/s, yet its product with any symbol's length fits 64 bits.
    constexpr std::int64_t longest = std::int64_t{1} << 44;
    if (!pmt::is_uint64(tag.value) && !(pmt::is_integer(tag.value) && pmt::to_long(tag.value) >= 0))
        return -1;
    const std::uint64_t length = pmt::to_uint64(tag.value);
    return length <= longest ? static_cast<std::int64_t>(length) : -1;
}

pmt::pmt_t time_value(std::uint64_t seconds, double later)
{
    constexpr double latest = 1e18; // its whole part must fit 64 bits
    later = std::min(later, latest);
    const double whole = std::floor(later);
    if (static_cast<double>(seconds) + whole < 0)
        return pmt::make_tuple(pmt::from_uint64(0), pmt::from_double(0));
    return pmt::make_tuple(pmt::from_uint64(seconds + static_cast<std::int64_t>(whole)),
                           pmt::from_double(later - whole));
}

pmt::pmt_t channel_rows(const Band& band, const Estimate& estimate)
{
    std::vector<Split> links = estimate.links;
    if (links.empty())
        band.rotate(estimate.channel, estimate.delay, estimate.phase, estimate.scale,
                    links.emplace_back(band.size()));
    std::vector<cfloat> rows(links.size() * band.fft_len());
    for (std::size_t link = 0; link < links.size(); ++link) {
        cfloat* row = rows.data() + link * band.fft_len() + band.fft_len() / 2 + band.first();
        for (int i = 0; i < band.span(); ++i)
            row[i] = links[link][i] * band.mask()[i];
    }
    return pmt::init_c32vector(rows.size(), rows);
}

pmt::pmt_t status_message(const TrackerStatus& status, const Band& band, const NoiseProfile* noise,
                          const Estimate& estimate, const cfloat* points, std::size_t count)
{
    Split restored(band.size());
    if (estimate.links.empty())
        band.rotate(estimate.channel, estimate.delay, estimate.phase, estimate.scale, restored);
    else
        restored = first_link(estimate, status, best_antenna(status.antennas));
    std::vector<float> variances(band.fft_len());
    const Floats* factors = noise != nullptr ? noise->factors() : nullptr;
    for (int i = 0; i < band.span(); ++i) {
        const int column = band.first() + band.fft_len() / 2 + i;
        variances[column] = static_cast<float>(status.noise_var) * band.mask()[i] *
                            (factors != nullptr ? (*factors)[i] : 1);
    }

    pmt::pmt_t message = pmt::make_dict();
    const auto add = [&](const char* key, const pmt::pmt_t& value) {
        message = pmt::dict_add(message, pmt::intern(key), value);
    };
    add("locked", pmt::from_bool(status.locked));
    for (const auto& [key, value] : {std::pair{"snr_db", status.snr_db},
                                     {"noise_var", status.noise_var},
                                     {"doppler", status.doppler},
                                     {"carrier_offset", status.carrier_offset},
                                     {"clock_offset_ppm", status.clock_offset_ppm},
                                     {"first_delay", status.first_delay},
                                     {"last_delay", status.last_delay},
                                     {"drive_var", status.drive_var}})
        add(key, pmt::from_double(value));
    add("ar", pmt::init_f64vector(status.ar.size(), status.ar));
    add("channel", row_value(band, restored));
    if (!status.antennas.empty())
        add("antennas", antennas_value(status, band, estimate));
    add("noise", pmt::init_f32vector(variances.size(), variances));
    add("symbols", pmt::init_c32vector(count, points));
    return message;
}

pmt::pmt_t with_band(pmt::pmt_t message, const BandStatus& band)
{
    const auto add = [](pmt::pmt_t& dictionary, const char* key, double value) {
        dictionary = pmt::dict_add(dictionary, pmt::intern(key), pmt::from_double(value));
    };
    add(message, "level_db", band.level_db);
    add(message, "image_db", band.image_db);
    add(message, "impulses", band.impulses);
    const pmt::pmt_t interferers = pmt::make_vector(band.interferers.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < band.interferers.size(); ++i) {
        pmt::pmt_t each = pmt::make_dict();
        add(each, "frequency", band.interferers[i].frequency);
        add(each, "bandwidth", band.interferers[i].bandwidth);
        add(each, "level_db", band.interferers[i].level_db);
        pmt::vector_set(interferers, i, each);
    }
    return pmt::dict_add(message, pmt::intern("interferers"), interferers);
}

pmt::pmt_t with_input(pmt::pmt_t message, const SampleStore& store, double samp_rate,
                      const std::string& diagnosis)
{
    if (const Cleaner* cleaner = store.cleaner())
        message = with_band(message, cleaner->status(samp_rate));
    message = pmt::dict_add(message, pmt::intern("mirrored"), pmt::from_bool(store.mirrored()));
    return pmt::dict_add(message, pmt::intern("diagnosis"), pmt::intern(diagnosis));
}

} // namespace gr::chantrack
