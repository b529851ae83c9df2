// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"
#include "grid/constellation.h"

namespace gr::chantrack {

/// What a receiver knows of one OFDM symbol. A carrier that is neither data nor known is empty,
/// unless mixture() says that it is unknown.
class SymbolPlan
{
public:
    /// What only a row of a ResourceGrid has.
    struct Mixture {
        Floats kinds;                                      ///< over the band, as the grid has them
        const std::vector<simd::Points>* shapes = nullptr; ///< of the grid's constellations
        int prefix = 0;                                    ///< samples
    };

    /// What other antennas show of the points, as simd::Opinion defines it. Empty if nothing.
    struct Opinion {
        Split match;
        Floats gain;
    };

    explicit SymbolPlan(const Band& band);

    /// `row` has DC in its middle.
    void set_training(const cfloat* row);
    /// Data on the first `count` of `carriers`. The pilots start at 1.
    void set_data(const Constellation& constellation, const CarrierList& carriers, int count,
                  const CarrierList& pilots);
    void set_pilots(const cfloat* values);
    /// A row of a grid, with DC in its middle. Its known cells are pilots, unless it has no others.
    /// constellation() is that of its first data cell.
    void set_cells(const std::int8_t* kinds, const cfloat* values, int prefix,
                   const std::vector<Constellation>& constellations,
                   const std::vector<simd::Points>& shapes);
    /// For a second transmit antenna: its data are Alamouti's copies of the first's, in pairs along
    /// this list, which must outlive the plan. Null if they are a stream of their own.
    void set_paired(const CarrierList* carriers) { d_paired = carriers; }
    const CarrierList* paired() const { return d_paired; }
    Opinion& others() { return d_others; }
    const Opinion& others() const { return d_others; }
    /// Null unless it is a row of a grid.
    const Mixture* mixture() const { return d_mixture.shapes != nullptr ? &d_mixture : nullptr; }

    /// Whether it holds no data.
    bool is_training() const { return d_constellation == nullptr; }
    const Constellation& constellation() const { return *d_constellation; }
    const simd::Points& shape() const { return d_shape; }
    const Split& known() const { return d_known; }
    const std::vector<int>& pilots() const { return d_pilots; }
    /// How many carriers have a known value that is not 0.
    int known_count() const
    {
        return d_pilots.empty() && is_training() ? d_occupied : static_cast<int>(d_pilots.size());
    }
    /// Whether a carrier has such a value or data, and how many do.
    bool is_evidence(int index) const { return d_data[index] > 0 || power(d_known[index]) > 0; }
    int occupied() const { return d_occupied; }
    /// The mean of |x|^2 over the active carriers.
    float mean_power() const { return d_power; }
    /// 1, or more if the power is so bunched in frequency that a step sized for an even
    /// spread would overshoot.
    float bunching() const { return d_bunching; }

    /// Whether so many carriers are empty that some patterns of the channel go unseen.
    bool is_comb() const { return d_bunching > comb_bunching; }
    /// 1 on the carriers that hold data.
    const Floats& data() const { return d_data; }

    simd::Symbol with(const Split& carriers, bool hard) const
    {
        return {carriers.in(),
                d_known.in(),
                d_data.data(),
                is_training() ? nullptr : &d_shape,
                hard,
                {d_others.match.in(), d_others.gain.empty() ? nullptr : d_others.gain.data()}};
    }

private:
    /// Every other carrier gives 1.43.
    static constexpr float comb_bunching = 1.3F;

    float pilot_energy() const;
    void weigh();

    const Band* d_band;
    const Constellation* d_constellation = nullptr;
    const CarrierList* d_paired = nullptr;
    simd::Points d_shape{};
    Split d_known;
    Floats d_data;
    std::vector<int> d_pilots;
    Mixture d_mixture;
    Opinion d_others;
    int d_occupied = 0;
    float d_power = 0, d_bunching = 1, d_pilot_energy = 0;
};

std::vector<SymbolPlan> training_plans(const Band& band, const SymbolRows& rows);

/// Soft decisions on one symbol.
struct Decisions {
    explicit Decisions(const Band& band)
        : mean(band.size()),
          gradient(band.size()),
          weight(band.size())
    {
    }

    /// The variance is that of the noise and the channel's error together; near 0, they are hard.
    /// On carrier i it is common + own_weight * own[i].
    void decide(const SymbolPlan& plan, const Split& carriers, const Split& channel, double common,
                const float* own = nullptr, double own_weight = 0)
    {
        const simd::Variance variance{static_cast<float>(common), own,
                                      static_cast<float>(own_weight)};
        fit = simd::kernels().decide(plan.with(carriers, hard), channel.in(), variance,
                                     static_cast<int>(weight.size()), mean.out(), weight.data(),
                                     gradient.out());
    }

    bool hard = false; ///< promises a variance near 0
    Split mean, gradient;
    Floats weight;
    simd::Fit fit{};
};

/// The plans of a format's frame, on one of its transmit antennas.
class FramePlans
{
public:
    explicit FramePlans(const OfdmFormat& format, int transmitter = 0);
    FramePlans(const FramePlans&) = delete;
    FramePlans& operator=(const FramePlans&) = delete;

    const Band& band() const { return d_band; }
    const CarrierList& data_carriers() const { return d_carriers; }
    const Constellation& constellation() const { return d_constellation; }

    void rewind() { d_place = 0; }
    bool at_start() const { return d_place == 0; }
    bool at_training() const { return d_place < d_training.size(); }
    /// The plan of the present symbol; then moves on.
    const SymbolPlan& next();

private:
    Band d_band;
    Constellation d_constellation;
    CarrierList d_carriers;
    SymbolRows d_pilot_symbols;
    std::vector<SymbolPlan> d_training;
    SymbolPlan d_data;
    std::uint64_t d_frame_len, d_place = 0;
};

} // namespace gr::chantrack
