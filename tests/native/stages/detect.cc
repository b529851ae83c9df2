// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"

#include "detect/cells.h"

namespace gr::chantrack {
namespace {

constexpr int carriers = 16384;

/// A symbol of random points through a channel of 1, which is known exactly.
struct Trial {
    Trial(const std::string& constellation, float noise)
        : plans(test_format(carriers, carriers / 2, constellation)),
          cells(plans.band()),
          detector(plans.band())
    {
        Random random(0, Random::noise);
        plans.next();
        cells.plan = plans.next();
        for (int i = 0; i < carriers; ++i) {
            const Constellation& points = plans.constellation();
            labels.push_back(static_cast<unsigned>(random.uniform() * (1 << points.bits())));
            cells.received.set(i, points.point(labels[i]) +
                                      cfloat(random.gaussian()) * std::sqrt(noise));
            cells.noise[i] = cells.usual_noise = noise;
            cells.channel.set(i, 1);
        }
    }

    /// The information on the magnitude, or with -1 on the phase, over that of a known point.
    double share(float sign) const
    {
        double total = 0;
        for (int i = 0; i < carriers; ++i)
            total += cells.sites.precision[i] + sign * cells.sites.pseudo[i].real();
        return total * cells.noise[0] / carriers;
    }

    FramePlans plans;
    Cells cells;
    CellDetector detector;
    std::vector<unsigned> labels;
};

/// The expected shares are from a Gauss-Hermite quadrature of the exact likelihood. A ratio of sums
/// over seven cells is biased by a few hundredths.
bool qpsk_has_its_fisher_information()
{
    Trial weak("qpsk", 1), fair("qpsk", 0.25F), strong("qpsk", 1e-3F);
    for (Trial* trial : {&weak, &fair, &strong})
        trial->detector.run(trial->cells, 1);
    return near("the magnitude's share at 0 dB", weak.share(1), 0.734, 0.08) &&
           near("the phase's share at 0 dB", weak.share(-1), 0.101, 0.04) &&
           near("the phase's share at 6 dB", fair.share(-1), 0.657, 0.08) &&
           near("the phase's share at 30 dB", strong.share(-1), 1, 1e-3);
}

bool sure_priors_make_a_point_known(const std::string& constellation)
{
    Trial trial(constellation, 0.5F);
    const bool honest = near("the noise", trial.detector.run(trial.cells, 0).noise, 0.5, 0.02);
    for (int bit = 0; bit < trial.plans.constellation().bits(); ++bit)
        for (const unsigned label : trial.labels)
            trial.cells.priors.push_back((label >> bit & 1U) != 0 ? 40 : -40);
    trial.detector.run(trial.cells, 1);
    double error = 0;
    for (int i = 0; i < carriers; ++i) {
        const cfloat point = trial.plans.constellation().point(trial.labels[i]);
        error += power(trial.cells.sites.weighted[i] -
                       std::conj(point) * trial.cells.received[i] / 0.5F);
    }
    return honest && near("the sites' distance from known ones", error / carriers, 0, 1e-4);
}

/// With a prior of 0 and variance 1, the only site is all that the posterior knows.
bool no_cell_confirms_itself()
{
    Trial trial("qpsk", 0.25F);
    Cells& cells = trial.cells;
    cells.sites.precision[0] = 4;
    cells.sites.weighted.set(0, {4, -8});
    cells.variance[0] = 1 / 5.0F;
    cells.channel.set(0, cells.sites.weighted[0] * cells.variance[0]);
    trial.detector.run(cells, 1);
    return near("the cavity", std::abs(cells.cavity[0]), 0, 1e-5) &&
           near("its variance", cells.cavity_variance[0], 1, 1e-5);
}

} // namespace

bool check_detect()
{
    bool good = qpsk_has_its_fisher_information() && no_cell_confirms_itself();
    for (const char* constellation : {"bpsk", "qpsk", "8psk", "qam64"})
        good &= sure_priors_make_a_point_known(constellation);
    return good;
}

} // namespace gr::chantrack
