// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/correlated_taps.h"

#include "base/antennas.h"
#include "base/random.h"

#include <Eigen/Cholesky>

namespace gr::chantrack {
namespace {

/// The lower Cholesky factor of a line of antennas' correlation matrix.
Eigen::MatrixXd colouring(int count, double outermost)
{
    // Close antennas make the matrix singular to rounding. This much is independent in each.
    constexpr double ridge = 1e-10;
    Eigen::MatrixXd correlation = Eigen::MatrixXd::Identity(count, count);
    for (int i = 0; i < count; ++i)
        for (int j = 0; j < i; ++j)
            correlation(i, j) = (1 - ridge) * std::pow(outermost, square((i - j) / (count - 1.0)));
    return correlation.llt().matrixL();
}

/// Each link is a mix of independent processes: its own, and those of the links before it.
class CorrelatedTaps final : public TapProcess
{
public:
    explicit CorrelatedTaps(const FadingConfig& config) : d_drawn(config.delays.size())
    {
        const int senders = config.transmitters, links = config.antennas * senders;
        const Eigen::MatrixXd rx = colouring(config.antennas, config.rx_correlation);
        const Eigen::MatrixXd tx = colouring(senders, config.tx_correlation);
        for (int own = 0; own < links; ++own) {
            const int antenna = own / senders, sender = own % senders;
            Source& source = d_sources.emplace_back();
            source.process =
                make_tap_process(config.motion, static_cast<int>(d_drawn.size()),
                                 nth_seed(config.seed, sender * max_antennas + antenna));
            for (int link = own; link < links; ++link)
                if (const double weight = rx(link / senders, antenna) * tx(link % senders, sender);
                    weight != 0)
                    source.shares.push_back({link * d_drawn.size(), weight});
        }
    }

    void set_motion(const Motion& motion) override
    {
        for (const Source& source : d_sources)
            source.process->set_motion(motion);
    }

    void advance(int samples, std::vector<Knot>& knots) override
    {
        std::fill(knots.begin(), knots.end(), Knot{});
        for (const Source& source : d_sources) {
            source.process->advance(samples, d_drawn);
            for (const auto& [first, weight] : source.shares)
                for (std::size_t p = 0; p < d_drawn.size(); ++p) {
                    knots[first + p].value += weight * d_drawn[p].value;
                    knots[first + p].slope += weight * d_drawn[p].slope;
                }
        }
    }

private:
    struct Share {
        std::size_t first; ///< of a link's knots
        double weight;
    };
    struct Source {
        std::unique_ptr<TapProcess> process;
        std::vector<Share> shares;
    };

    std::vector<Source> d_sources;
    std::vector<Knot> d_drawn;
};

} // namespace

std::unique_ptr<TapProcess> make_correlated_taps(const FadingConfig& config)
{
    if (config.antennas * config.transmitters == 1)
        return make_tap_process(config.motion, static_cast<int>(config.delays.size()), config.seed);
    return std::make_unique<CorrelatedTaps>(config);
}

} // namespace gr::chantrack
