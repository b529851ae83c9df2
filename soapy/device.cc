// SPDX-License-Identifier: GPL-3.0-or-later
// The SoapySDR driver "chantrack": a radio whose air is the fading channel and the front end.
#include "rx_stream.h"
#include "tx_stream.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <set>

namespace gr::chantrack::virtual_radio {
namespace {

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::size_t;

const char* const driver_name = "chantrack";

/// Like UHD, the radio takes the nearest value that it has.
double within(const char* name, double value, const Range& range)
{
    require(!std::isnan(value), name, " is not a number");
    return std::clamp(value, range.minimum(), range.maximum());
}

/// "BB" is signed as UHD signs its digital mixer, since the bridge passes that on as it is.
double mixer_sign(int direction) { return direction == SOAPY_SDR_TX ? 1 : -1; }

SoapySDR::ArgInfo lock_sensor(const std::string& key)
{
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.type = SoapySDR::ArgInfo::BOOL;
    info.value = "true";
    return info;
}

class Device final : public SoapySDR::Device
{
public:
    explicit Device(const Kwargs& arguments) : d_radio(arguments)
    {
        prepare_air();
        for (size_t channel = 0; channel < channel_count; ++channel)
            for (const int direction : {SOAPY_SDR_TX, SOAPY_SDR_RX})
                setAntenna(direction, channel, listAntennas(direction, channel).back());
    }

    std::string getDriverKey() const override { return driver_name; }
    std::string getHardwareKey() const override { return "virtual radio"; }
    Kwargs getHardwareInfo() const override
    {
        return {{"air", d_radio.arguments.air}, {"serial", d_radio.arguments.serial}};
    }
    size_t getNumChannels(int) const override { return channel_count; }
    bool getFullDuplex(int, size_t) const override { return true; }

    // Streams

    Names getStreamFormats(int, size_t) const override { return HostFormat::names(); }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<size_t>& given, const Kwargs&) override
    {
        const std::vector<size_t> channels = given.empty() ? std::vector<size_t>{0} : given;
        const std::set<size_t> distinct(channels.begin(), channels.end());
        require(distinct.size() == channels.size() && *distinct.rbegin() < channel_count,
                "a stream may have channels 0 and 1, each once");
        std::unique_ptr<Stream> stream;
        if (direction == SOAPY_SDR_TX)
            stream = std::make_unique<TxStream>(d_radio, HostFormat(format), channels);
        else
            stream = std::make_unique<RxStream>(d_radio, HostFormat(format), channels);
        return reinterpret_cast<SoapySDR::Stream*>(stream.release());
    }
    void closeStream(SoapySDR::Stream* handle) override { delete as<Stream>(handle); }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return mtu; }
    int activateStream(SoapySDR::Stream* handle, int flags, long long time_ns,
                       size_t count) override
    {
        as<Stream>(handle)->activate(flags, time_ns, count);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* handle, int, long long) override
    {
        as<Stream>(handle)->deactivate();
        return 0;
    }
    int readStream(SoapySDR::Stream* handle, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long timeout_us) override
    {
        auto* stream = as<RxStream>(handle);
        return stream != nullptr ? stream->read(buffers, count, flags, time_ns, timeout_us)
                                 : SOAPY_SDR_NOT_SUPPORTED;
    }
    int writeStream(SoapySDR::Stream* handle, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override
    {
        auto* stream = as<TxStream>(handle);
        return stream != nullptr ? stream->write(buffers, count, flags, time_ns, timeout_us)
                                 : SOAPY_SDR_NOT_SUPPORTED;
    }
    int readStreamStatus(SoapySDR::Stream* handle, size_t& channel_mask, int& flags,
                         long long& time_ns, long timeout_us) override
    {
        auto* stream = as<TxStream>(handle);
        channel_mask = 1; // the channels of a stream fare alike
        return stream != nullptr ? stream->status(flags, time_ns, timeout_us)
                                 : SOAPY_SDR_NOT_SUPPORTED;
    }

    // Frequency

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int direction, size_t channel) const override
    {
        return getFrequencyRange(direction, channel, "RF");
    }
    RangeList getFrequencyRange(int, size_t, const std::string& stage) const override
    {
        return {stage == "BB" ? Range(-most_rate / 2, most_rate / 2)
                              : Range(least_freq, most_freq)};
    }
    void setFrequency(int direction, size_t channel, double freq, const Kwargs& options) override
    {
        const auto offset = options.find("OFFSET");
        const double beside = offset == options.end() ? 0 : std::stod(offset->second);
        setFrequency(direction, channel, "RF", freq + beside, {});
        const double rest = beside == 0 ? 0 : freq - tuning(direction, channel).oscillator;
        setFrequency(direction, channel, "BB", mixer_sign(direction) * rest, {});
    }
    void setFrequency(int direction, size_t channel, const std::string& stage, double freq,
                      const Kwargs&) override
    {
        freq = within("the frequency", freq, getFrequencyRange(direction, channel, stage).front());
        if (stage == "BB")
            set(direction, channel, &Tuning::shift, mixer_sign(direction) * freq);
        else
            set(direction, channel, &Tuning::oscillator, freq);
    }
    double getFrequency(int direction, size_t channel) const override
    {
        return tuning(direction, channel).centre();
    }
    double getFrequency(int direction, size_t channel, const std::string& stage) const override
    {
        const Tuning now = tuning(direction, channel);
        return stage == "BB" ? mixer_sign(direction) * now.shift : now.oscillator;
    }

    // Gain and rate

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int direction, size_t, const std::string&) const override
    {
        return {0, direction == SOAPY_SDR_TX ? most_tx_gain_db : most_rx_gain_db};
    }
    void setGain(int direction, size_t channel, const std::string& stage, double gain_db) override
    {
        set(direction, channel, &Tuning::gain_db,
            within("the gain", gain_db, getGainRange(direction, channel, stage)));
    }
    double getGain(int direction, size_t channel, const std::string&) const override
    {
        return tuning(direction, channel).gain_db;
    }
    RangeList getSampleRateRange(int, size_t) const override { return {{least_rate, most_rate}}; }
    void setSampleRate(int direction, size_t, double rate) override
    {
        (direction == SOAPY_SDR_TX ? d_radio.tx : d_radio.rx).rate =
            within("the sample rate", rate, {least_rate, most_rate});
    }
    double getSampleRate(int direction, size_t) const override { return side(direction).rate; }

    // Time

    bool hasHardwareTime(const std::string&) const override { return true; }
    long long getHardwareTime(const std::string& what) const override
    {
        return what == "PPS" ? d_radio.clock.last_pps() : d_radio.clock.at(air_now());
    }
    void setHardwareTime(long long time_ns, const std::string& what) override
    {
        if (what == "CMD")
            setCommandTime(time_ns, "");
        else if (what == "PPS")
            d_radio.clock.set_at_next_pps(time_ns);
        else
            d_radio.clock.set_now(time_ns);
    }
    void setCommandTime(long long time_ns, const std::string&) override { d_command_ns = time_ns; }

    // What USRP flowgraphs set or ask, and what changes nothing here

    Names listAntennas(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int direction, size_t channel, const std::string& name) override
    {
        set(direction, channel, &Tuning::antenna, name);
    }
    std::string getAntenna(int direction, size_t channel) const override
    {
        return tuning(direction, channel).antenna;
    }
    RangeList getBandwidthRange(int, size_t) const override { return {{0, most_rate}}; }
    void setBandwidth(int direction, size_t channel, double width) override
    {
        set(direction, channel, &Tuning::bandwidth, within("the bandwidth", width, {0, most_rate}));
    }
    double getBandwidth(int direction, size_t channel) const override
    {
        return tuning(direction, channel).bandwidth;
    }
    double getMasterClockRate() const override { return d_master_clock; }
    void setMasterClockRate(double rate) override { d_master_clock = rate; }
    Names listClockSources() const override { return {"internal", "external", "gpsdo", "mimo"}; }
    void setClockSource(const std::string& name) override { d_clock_source = name; }
    std::string getClockSource() const override { return d_clock_source; }
    Names listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string& name) override { d_time_source = name; }
    std::string getTimeSource() const override { return d_time_source; }
    Names listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        return lock_sensor(key);
    }
    std::string readSensor(const std::string&) const override { return "true"; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string& key) const override
    {
        return lock_sensor(key);
    }
    std::string readSensor(int, size_t, const std::string&) const override { return "true"; }

private:
    template <typename Kind>
    static Kind* as(SoapySDR::Stream* handle)
    {
        return dynamic_cast<Kind*>(reinterpret_cast<Stream*>(handle));
    }

    const Radio::Side& side(int direction) const
    {
        return direction == SOAPY_SDR_TX ? d_radio.tx : d_radio.rx;
    }

    Tuning tuning(int direction, size_t channel) const
    {
        return side(direction).channels.at(channel).latest();
    }

    /// At the command time, or if that is 0 from the next sample that is written or read.
    template <typename Value>
    void set(int direction, size_t channel, Value Tuning::* field, const Value& value)
    {
        const long long time_ns = d_command_ns;
        (direction == SOAPY_SDR_TX ? d_radio.tx : d_radio.rx)
            .channels.at(channel)
            .command(time_ns == 0 ? -never : d_radio.clock.when(time_ns),
                     [&](Tuning& next) { next.*field = value; });
    }

    Radio d_radio;
    std::atomic<long long> d_command_ns{0};
    double d_master_clock = most_rate;
    std::string d_clock_source = "internal", d_time_source = "internal";
};

/// Only a search that names the driver finds it, so that it never stands in for a real radio
/// unasked. UHD and SoapySDR share a device among those who get the same answer.
SoapySDR::KwargsList find(const Kwargs& asked)
{
    const auto driver = asked.find("driver");
    if (driver == asked.end() || driver->second != driver_name)
        return {};
    Kwargs found = asked;
    found["label"] = "chantrack virtual radio";
    return {found};
}

SoapySDR::Device* make(const Kwargs& arguments) { return new Device(arguments); }

const SoapySDR::Registry registration(driver_name, &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::chantrack::virtual_radio
