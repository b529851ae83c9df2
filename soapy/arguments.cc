// SPDX-License-Identifier: GPL-3.0-or-later
#include "arguments.h"

#include "base/check.h"
#include "ranges.h"

#include <regex>

namespace gr::chantrack::virtual_radio {
namespace {

/// What UHD and SoapySDR add, and the settings of a USRP's transport, which mean nothing here.
bool is_foreign(const std::string& key)
{
    static const std::regex known("type|driver|label|name|product|soapy_.*|master_clock_rate|"
                                  "(clock|time)_source|(num_)?(send|recv)_.*");
    return std::regex_match(key, known);
}

double number(const std::string& key, const std::string& word)
{
    std::istringstream in(word);
    in.imbue(std::locale::classic()); // Qt sets the user's, which may have a decimal comma
    double value = 0;
    require(in >> value && (in >> std::ws).eof(), key, " has '", word, "', which is no number");
    return value;
}

/// Takes each argument out as it is read, so that those left over are unknown.
class Reader
{
public:
    explicit Reader(SoapySDR::Kwargs given) : d_left(std::move(given)) {}

    bool read(const char* key, std::string& value)
    {
        d_known += text(d_known.empty() ? "" : ", ", key);
        const auto entry = d_left.extract(key);
        if (entry)
            value = entry.mapped();
        return !entry.empty();
    }

    template <typename Number>
    void read(const char* key, Number& value, double low, double high)
    {
        if (std::string word; read(key, word)) {
            const double given = number(key, word);
            require_range(key, given, low, high);
            require(!std::is_integral_v<Number> || given == std::floor(given), key, " is ", word,
                    ", but must be whole");
            value = static_cast<Number>(given);
        }
    }

    /// Commas part the arguments, so colons part a list.
    bool read(const char* key, std::vector<double>& values)
    {
        std::string list;
        if (!read(key, list))
            return false;
        values.clear();
        std::istringstream in(list + ':');
        for (std::string word; std::getline(in, word, ':');)
            values.push_back(number(key, word));
        return true;
    }

    void finish() const
    {
        for (const auto& [key, value] : d_left)
            require(is_foreign(key), "the virtual radio has no argument '", key, "', only ",
                    d_known, ". A list is written as 0:1:2");
    }

private:
    SoapySDR::Kwargs d_left;
    std::string d_known;
};

/// By default an indoor channel with a steady ray.
void read_fading(Reader& reader, FadingConfig& fading)
{
    fading.delays = {0, 0.7, 2.3, 4.1};
    fading.powers_db = {0, -2, -5, -9};
    fading.k_factor = 4;
    if (reader.read("delays", fading.delays))
        fading.powers_db.assign(fading.delays.size(), 0);
    reader.read("powers_db", fading.powers_db);
    reader.read("k_factor", fading.k_factor, 0, 1e12);
    reader.read("seed", fading.seed, 0, 1e15);
}

/// By default a middling radio.
void read_front_end(Reader& reader, RadioConfig& front_end)
{
    double dc = 0.002;
    front_end.samp_rate = least_rate;
    front_end.linewidth = 0.1;
    front_end.iq_gain_db = 0.1;
    front_end.iq_phase_deg = 0.5;
    front_end.bits = 12;
    reader.read("linewidth", front_end.linewidth, 0, least_rate);
    reader.read("dc", dc, 0, 1);
    reader.read("iq_gain_db", front_end.iq_gain_db, -20, 20);
    reader.read("iq_phase_deg", front_end.iq_phase_deg, -45, 45);
    reader.read("bits", front_end.bits, 0, 24);
    reader.read("overflow_every", front_end.overflow_every, 0, 1e15);
    reader.read("overflow_len", front_end.overflow_len, 1, 1e9);
    front_end.dc = static_cast<float>(dc);
}

} // namespace

Arguments::Arguments(const SoapySDR::Kwargs& given)
{
    Reader reader(given);
    reader.read("air", air);
    require(std::regex_match(air, std::regex("[A-Za-z0-9_-]{1,100}")), "air is '", air,
            "', but must be up to 100 letters, digits, '_' and '-'");
    reader.read("serial", serial);
    reader.read("ppm", ppm, -1000, 1000);
    reader.read("buffer", buffer, 0.05, 60);
    reader.read("latency", latency, 0.001, 10);
    reader.read("whole_buffers", whole_buffers, 0, most_buffered / 2.0);
    reader.read("loss_db", loss_db, 0, 200);
    reader.read("snr_db", snr_db, -100, 200);
    reader.read("doppler", doppler, 0, least_rate / 4);
    read_fading(reader, fading);
    read_front_end(reader, front_end);
    reader.finish();
    const Fader trial(fading); // its errors belong here, and not in a stream's thread
}

double Arguments::noise_var() const
{
    constexpr double usual_backoff_db = 12; // tx_conditioner's
    return std::pow(10, -(usual_backoff_db + usual_loss_db + snr_db) / 10);
}

} // namespace gr::chantrack::virtual_radio
