// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/joint_detector.h"

namespace gr::chantrack {
namespace {

/// Where a site holds nearly all that is known, rounding could leave its cavity less than nothing.
constexpr float least_share_left = 0.02F;
/// Where both transmit antennas send known values, the one link's error looks just like the
/// other's, and does not average out over the carriers as noise does. It counts so many times:
/// about the carriers for each path.
constexpr float aligned_weight = 6;
constexpr int reach = simd::pooling_reach;
constexpr float tiny = 1e-20F;

const simd::Points& points_at(const SymbolPlan& plan, int i)
{
    const SymbolPlan::Mixture* mixture = plan.mixture();
    return mixture != nullptr ? (*mixture->shapes)[static_cast<int>(mixture->kinds[i])]
                              : plan.shape();
}

/// The mean power of what is sent in a cell, before it is decided.
float sent_power(const SymbolPlan& plan, int i)
{
    return plan.data()[i] > 0 ? plan.constellation().mean_power() : power(plan.known()[i]);
}

/// Calls use(i, j) for the cells of each Alamouti pair.
template <typename Use>
void for_each_pair(const LinkCells& links, const Use& use)
{
    const SymbolPlan& plan = links(0, links.transmitters - 1).plan;
    if (plan.paired() == nullptr)
        return;
    const std::vector<int>& indices = plan.paired()->indices();
    for (std::size_t k = 0; k + 1 < indices.size() && plan.data()[indices[k]] > 0; k += 2)
        use(indices[k], indices[k + 1]);
}

} // namespace

JointDetector::JointDetector(const Band& band)
    : d_band(band),
      d_grams(band.span()),
      d_sent(band.span()),
      d_expected(band.span()),
      d_seen(band.span() + 2 * reach),
      d_complete(d_seen.size())
{
}

void JointDetector::find_cavities(Cells& cells) const
{
    const simd::In h = cells.channel.in(), weighted = cells.sites.weighted.in();
    const simd::Out cavity = cells.cavity.out();
    const float *variance = cells.variance.data(), *own = cells.sites.precision.data();
    float* spread = cells.cavity_variance.data();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        spread[i] = variance[i] / std::max(1 - variance[i] * own[i], least_share_left);
        cavity.re[i] = h.re[i] - (weighted.re[i] - h.re[i] * own[i]) * spread[i];
        cavity.im[i] = h.im[i] - (weighted.im[i] - h.im[i] * own[i]) * spread[i];
    }
}

void JointDetector::find_grams(const LinkCells& links, const AntennaMatrix* whitener)
{
    PerAntenna<cfloat> received{};
    std::array<PerAntenna<cfloat>, 2> channels{};
    for (int i = 0; i < d_band.span(); ++i) {
        const std::array<float, 2> powers{sent_power(links(0).plan, i),
                                          sent_power(links(0, links.transmitters - 1).plan, i)};
        for (int a = 0; a < links.antennas; ++a) {
            float variance = links(a).noise[i];
            for (int t = 0; t < links.transmitters; ++t)
                variance += links(a, t).cavity_variance[i] * powers[t];
            const float scale = 1 / std::sqrt(variance);
            received[a] = links(a).received[i] * scale;
            for (int t = 0; t < links.transmitters; ++t)
                channels[t][a] = links(a, t).cavity[i] * scale;
        }
        if (whitener != nullptr)
            received = *whitener * received;
        Gram& gram = d_grams[i] = {};
        for (int t = 0; t < links.transmitters; ++t) {
            if (whitener != nullptr)
                channels[t] = *whitener * channels[t];
            for (int a = 0; a < links.antennas; ++a) {
                gram.matched[t] += times(std::conj(channels[t][a]), received[a]);
                gram.gain[t] += power(channels[t][a]);
                gram.coupling += t > 0 ? times(std::conj(channels[0][a]), channels[1][a]) : 0;
            }
        }
    }
}

PointEvidence JointDetector::evidence(const LinkCells& links, int transmitter, int i) const
{
    const Cells& cells = links(0, transmitter);
    return {&points_at(cells.plan, i), d_grams[i].matched[transmitter],
            d_grams[i].gain[transmitter], cells.priors.empty() ? nullptr : &cells.priors[i],
            d_band.size()};
}

/// The first transmit antenna sends a and b, and the second -conj(b) and conj(a). They are coupled
/// only as far as the channel differs between the two cells.
PairPosterior::Pair JointDetector::alamouti_pair(const LinkCells& links, int i, int j) const
{
    const Gram &first = d_grams[i], &second = d_grams[j];
    PairPosterior::Pair pair{evidence(links, 0, i), evidence(links, 0, j),
                             second.coupling - first.coupling, true};
    pair.a.matched += std::conj(second.matched[1]);
    pair.a.gain += second.gain[1];
    pair.b.matched -= std::conj(first.matched[1]);
    pair.b.gain += first.gain[1];
    return pair;
}

void JointDetector::decide(const LinkCells& links)
{
    const SymbolPlan &plan = links(0).plan, &other = links(0, links.transmitters - 1).plan;
    const bool two = links.transmitters > 1;
    for (int i = 0; i < d_band.span(); ++i) {
        const cfloat first = plan.known()[i], second = two ? other.known()[i] : 0;
        Sent& sent = d_sent[i] = {{{{first, power(first)}, {second, power(second)}}},
                                  times(std::conj(first), second)};
        if (plan.data()[i] == 0)
            continue;
        if (!two || other.data()[i] == 0) {
            sent.points[0] = posterior(evidence(links, 0, i));
        } else if (other.paired() == nullptr) {
            const PairPosterior::Moments found = d_pair.run(
                {evidence(links, 0, i), evidence(links, 1, i), d_grams[i].coupling, false});
            sent = {{found.a, found.b}, found.product};
        }
    }
    for_each_pair(links, [&](int i, int j) {
        const auto [a, b, product] = d_pair.run(alamouti_pair(links, i, j));
        d_sent[i] = {{a, {-std::conj(b.mean), b.square}}, -product};
        d_sent[j] = {{b, {std::conj(a.mean), a.square}}, product};
    });
}

/// Also passes the decisions and the misfits on to the antenna's links.
void JointDetector::find_errors(const LinkCells& links, int antenna)
{
    Cells &cells = links(antenna), &other = links(antenna, links.transmitters - 1);
    for (int i = 0; i < d_band.span(); ++i) {
        const Sent& sent = d_sent[i];
        cfloat error = cells.received[i];
        float expected = cells.noise[i], doubt = 0;
        for (int t = 0; t < links.transmitters; ++t) {
            Cells& link = links(antenna, t);
            link.sent.set(i, sent.points[t].mean);
            link.uncertainty[i] = sent.points[t].variance();
            error -= times(link.cavity[i], link.sent[i]);
            expected += link.cavity_variance[i] * sent.points[t].square;
            doubt += power(link.cavity[i]) * link.uncertainty[i];
        }
        if (links.transmitters > 1) {
            const cfloat shared = sent.product - times(std::conj(cells.sent[i]), other.sent[i]);
            doubt += 2 * times(times(std::conj(cells.cavity[i]), other.cavity[i]), shared).real();
        }
        d_expected[i] = expected;
        const float misfit = (power(error) + std::max(doubt, 0.0F)) / expected;
        cells.misfit[i] = cells.plan.is_evidence(i) ? misfit : d_band.mask()[i];
        d_seen[reach + i] = cells.plan.data()[i] * power(error) / expected;
        d_complete[reach + i] = cells.plan.data()[i] * misfit;
    }
}

/// The site has the gradient of the cell's log-likelihood at the cavity, and its mean curvature:
/// that of a known point, less the share that doubt about the points takes away.
void JointDetector::move_sites(const LinkCells& links, int antenna, int transmitter, float step,
                               Sites moved)
{
    Cells& cells = links(antenna, transmitter);
    const Cells* other = links.transmitters > 1 ? &links(antenna, 1 - transmitter) : nullptr;
    for (int i = 0; i < d_band.span(); ++i) {
        const bool data = links(antenna).plan.data()[i] > 0;
        if (moved == (data ? Sites::known : Sites::data))
            continue;
        const Sent& sent = d_sent[i];
        const PointMoments& own = sent.points[transmitter];
        cfloat gradient =
            times(std::conj(own.mean), cells.received[i]) - cells.cavity[i] * own.square;
        float expected = d_expected[i], seen = tiny, complete = tiny;
        if (other != nullptr)
            gradient -=
                times(other->cavity[i], transmitter == 0 ? sent.product : std::conj(sent.product));
        if (other != nullptr && !data)
            expected += (aligned_weight - 1) * other->cavity_variance[i] * power(other->sent[i]);
        for (int k = i; data && k <= i + 2 * reach; ++k) {
            seen += d_seen[k];
            complete += d_complete[k];
        }
        const float fisher = seen / complete * own.square / expected;
        const float boost =
            1 / std::max(1 - cells.cavity_variance[i] * fisher, cells.noise[i] / expected);
        const cfloat weighted = (cells.cavity[i] * fisher + gradient / expected) * boost;
        cells.sites.precision[i] += step * (fisher * boost - cells.sites.precision[i]);
        cells.sites.weighted.set(i, cells.sites.weighted[i] * (1 - step) + weighted * step);
    }
}

void JointDetector::run(const LinkCells& links, const AntennaMatrix* whitener, float step,
                        Sites moved)
{
    for (int a = 0; a < links.antennas; ++a)
        for (int t = 0; t < links.transmitters; ++t)
            find_cavities(links(a, t));
    find_grams(links, whitener);
    decide(links);
    for (int a = 0; a < links.antennas; ++a) {
        find_errors(links, a);
        for (int t = 0; t < links.transmitters && step > 0; ++t)
            move_sites(links, a, t, step, moved);
    }
}

void JointDetector::equalize(const LinkCells& links, const AntennaMatrix* whitener, Estimate& out)
{
    find_grams(links, whitener);
    const auto set = [&](Estimate& stream, int i, PairPosterior::Equalized found) {
        const float scale = d_band.mask()[i] / std::sqrt(found.variance);
        const bool usable = std::isfinite(scale + power(found.value * scale));
        stream.channel.set(i, usable ? scale : 0);
        stream.carriers.set(i, usable ? found.value * scale : 0);
    };
    const SymbolPlan& other = links(0, links.transmitters - 1).plan;
    for (int i = 0; i < d_band.span(); ++i) {
        const Gram& gram = d_grams[i];
        if (links.transmitters == 1 || other.data()[i] == 0) {
            set(out, i, {gram.matched[0] / (gram.gain[0] + tiny), 1 / (gram.gain[0] + tiny)});
        } else if (other.paired() == nullptr) {
            const PairPosterior::Pair pair{evidence(links, 0, i), evidence(links, 1, i),
                                           gram.coupling, false};
            set(out, i, d_pair.equalize(pair));
            set(out.other_streams.front(), i, d_pair.equalize(pair.swapped()));
        }
    }
    for_each_pair(links, [&](int i, int j) {
        const PairPosterior::Pair pair = alamouti_pair(links, i, j);
        set(out, i, d_pair.equalize(pair));
        set(out, j, d_pair.equalize(pair.swapped()));
    });
    out.variance = 1;
    for (Estimate& stream : out.other_streams)
        stream.variance = 1;
}

} // namespace gr::chantrack
