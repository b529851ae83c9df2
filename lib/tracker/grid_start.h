// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/pilot_survey.h"
#include "tracker/grid_channel.h"

namespace gr::chantrack {

/// Starts a GridChannel on a stretch of symbols, of which nothing need be a preamble.
///
/// A survey of the known cells gives the gain, the timing and the carrier offset. Passes over the
/// known cells then learn the paths, the Doppler and the noise in turn, and only then do the data
/// join in: a wrong model would make wrong decisions that confirm it.
class GridStart
{
public:
    /// Paths are expected from delay `first` to `last`, from where the symbols were cut.
    GridStart(GridChannel& channel, double first, double last);

    /// Leaves the stretch refined by its known cells, and the links' mark at its start. The
    /// symbols were cut `slipped` samples late. False if no usable symbol has a known cell.
    /// Jumps that were found in the stretch stay, and for the `same_sender` so does its clock.
    bool learn_known_cells(Stretch stretch, double slipped, bool same_sender);
    /// Of that stretch, the first usable symbol with a known cell.
    std::int64_t first_known(Stretch stretch) const;
    /// Then lets the data join in.
    void decide_data(Stretch stretch);

private:
    std::optional<double> find_level(int antenna, Stretch stretch, double slipped);
    std::optional<double> find_gains(Stretch stretch, double slipped);
    void survey_link(int antenna, int transmitter, Stretch stretch);
    PilotSurvey::Result survey(Stretch stretch, double level);
    void learn_anew(Stretch stretch);
    void load(Stretch stretch, Reference first);

    GridChannel& d_channel;
    const Band& d_band;
    PilotSurvey d_survey;
    Split d_carriers;
    std::vector<bool> d_heard; // whether each symbol has a known cell that is usable
};

} // namespace gr::chantrack
