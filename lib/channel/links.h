// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/refiner.h"
#include "detect/spatial_noise.h"

#include <deque>

namespace gr::chantrack {

/// A Refiner for the channel from each transmit antenna to each receive antenna, and what they
/// share: the decisions, the Doppler, and the correlation of the antennas' noise. With one link, it
/// is that Refiner.
///
/// Each link is smoothed by itself, which is right only while the antennas' noise is uncorrelated.
/// So the antennas here are beams: the real ones, each at unit power, times a unitary matrix. An
/// interferer turns them until one beam holds it and the others are clear. Otherwise that matrix
/// stays the identity.
class Links
{
public:
    /// The arguments from `first` on are a Refiner's.
    Links(const Band& band, int antennas, int transmitters, double first, double last,
          std::optional<double> rate, int depth);

    int antennas() const { return d_antennas; }
    int transmitters() const { return d_transmitters; }
    int size() const { return static_cast<int>(d_links.size()); }
    bool single() const { return d_links.size() == 1; }
    auto begin() { return d_links.begin(); }
    auto end() { return d_links.end(); }
    Refiner& link(int antenna = 0, int transmitter = 0)
    {
        return d_links[antenna * d_transmitters + transmitter];
    }
    Cells& cells(std::int64_t n, int antenna = 0, int transmitter = 0)
    {
        return link(antenna, transmitter).cells()[n];
    }
    const Cells& cells(std::int64_t n, int antenna = 0, int transmitter = 0) const
    {
        return d_links[antenna * d_transmitters + transmitter].cells()[n];
    }
    /// Keeps at least so many symbols.
    void reserve(int symbols);
    void set_plan(std::int64_t n, int transmitter, const SymbolPlan& plan);

    // The beams.
    /// Takes each real antenna by itself, times its gain, and forgets the noise's correlation.
    void set_gains(const PerAntenna<float>& gains);
    float gain(int antenna) const { return d_gains[antenna]; }
    /// Whether they have been turned since.
    bool aimed() const { return d_aimed; }
    /// From the real antennas' values to the beams', and back.
    const AntennaMatrix& to_beams() const { return d_to_beams; }
    AntennaMatrix from_beams() const;
    /// Turns the real antennas' received values, in their first links, into the beams'. The same
    /// goes for whether each is `usable`.
    void form_beams(std::int64_t n, PerAntenna<bool>& usable);
    /// For each real antenna, the channel from each transmit antenna.
    void get_real_channels(std::int64_t n, std::vector<Split>& channels) const;
    /// Of the beams' channels, on a carrier and from one transmit antenna.
    AntennaMatrix channel_covariance(std::int64_t n) const;
    /// Copies the received values and the noise of an antenna's link to its other one.
    void copy_input(std::int64_t n, int antenna, int from);
    /// Before anything is known: turns the beams by the received values, if one source rules them.
    /// If it returns true, load the stretch again.
    bool aim_blindly(Stretch stretch);
    /// Turns them by the errors in the `recent` symbols, if those are strongly correlated, and with
    /// them all that is believed of the `kept` ones. If it returns true, restart the filters.
    bool aim(Stretch recent, Stretch kept);

    /// Gives each link its own received values in the known cells, and only those cells' sites.
    void take_known_cells(Stretch stretch);
    void separate_known_cells(Stretch stretch);
    /// Leaves only the sites of the known cells.
    void forget_decisions(std::int64_t n);

    // As in a Refiner, on all links.
    double rate() const { return d_links.front().rate(); }
    double work() const;
    /// The Doppler that all links together show.
    double learned_rate();
    void restart(double rate);
    void predict(std::int64_t n);
    /// A symbol that comes `again` keeps what two transmit antennas' known cells have shown.
    void open(std::int64_t n, bool again);
    void decide(std::int64_t n);
    void accept(std::int64_t n);
    void filter(Stretch stretch);
    void smooth(Stretch stretch);
    void mark();
    void rewind();

    /// Finds a smoothed symbol's cavities and decisions, and moves its sites by `step`.
    void weigh(std::int64_t n, float step);
    /// Finds the cavities of each link by itself, after separate_known_cells().
    void weigh_known_cells(std::int64_t n);
    /// Each stream's points in a symbol that was weighed. Data are equalized by the channel that
    /// all other cells show, so that their error is honest.
    void equalize(std::int64_t n, Estimate& out);

private:
    struct Errors {
        std::int64_t symbol = -1;
        Scatter scatter;
    };

    LinkCells view(std::int64_t n);
    Errors& errors(std::int64_t n) { return d_errors[n % d_errors.size()]; }
    Scatter scatter(Stretch stretch);
    std::optional<AntennaMatrix> whitener(std::int64_t n);
    void detect(std::int64_t n, float step, JointDetector::Sites moved);
    void count_errors(std::int64_t n, bool known_only);
    void turn(std::int64_t n, const AntennaMatrix& turn);
    void turn_profiles(const AntennaMatrix& turn);

    const Band& d_band;
    int d_antennas, d_transmitters;
    std::deque<Refiner> d_links;
    JointDetector d_detector;
    AntennaMatrix d_to_beams;
    bool d_aimed = false;
    PerAntenna<float> d_gains{};
    std::vector<Errors> d_errors;
};

} // namespace gr::chantrack
