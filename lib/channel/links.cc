// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/links.h"

#include "detect/cover_code.h"

namespace gr::chantrack {
namespace {

/// The noise's correlation is measured on the nearest symbols that have so many cells for each
/// antenna, and at most so many away. An interferer's direction changes as it fades.
constexpr int cells_for_antenna = 60, farthest_symbol = 16;
/// The squared correlation of two beams' errors at which they are turned: each then has twice the
/// noise that it could have. Of received values it takes more, since the signal has some too.
constexpr double error_coherence = 0.5, received_coherence = 0.8;
/// The share of a beam that may be missing. What it would have cancelled then counts as noise.
constexpr float most_lost = 0.9F;

} // namespace

Links::Links(const Band& band, int antennas, int transmitters, double first, double last,
             std::optional<double> rate, int depth)
    : d_band(band),
      d_antennas(antennas),
      d_transmitters(transmitters),
      d_detector(band),
      d_to_beams(antennas, 1)
{
    d_gains.fill(1);
    for (int link = 0; link < antennas * transmitters; ++link)
        d_links.emplace_back(band, first, last, rate, depth);
}

void Links::reserve(int symbols)
{
    for (Refiner& link : d_links)
        link.cells().reserve(d_band, symbols);
    d_errors.resize(d_antennas > 1 ? link().cells().size() : 1);
}

void Links::set_plan(std::int64_t n, int transmitter, const SymbolPlan& plan)
{
    for (int a = 0; a < d_antennas; ++a)
        cells(n, a, transmitter).plan = plan;
}

LinkCells Links::view(std::int64_t n)
{
    LinkCells links{d_antennas, d_transmitters, {}};
    for (int a = 0; a < d_antennas; ++a)
        for (int t = 0; t < d_transmitters; ++t)
            links.cells[a][t] = &cells(n, a, t);
    return links;
}

void Links::set_gains(const PerAntenna<float>& gains)
{
    d_gains = gains;
    d_aimed = false;
    d_to_beams = AntennaMatrix(d_antennas);
    for (int a = 0; a < d_antennas; ++a)
        d_to_beams(a, a) = gains[a];
    std::fill(d_errors.begin(), d_errors.end(), Errors());
}

AntennaMatrix Links::from_beams() const
{
    AntennaMatrix back = d_to_beams.adjoint();
    for (int a = 0; a < d_antennas; ++a)
        for (int beam = 0; beam < d_antennas; ++beam)
            back(a, beam) = back(a, beam) / d_gains[a] / d_gains[a];
    return back;
}

void Links::form_beams(std::int64_t n, PerAntenna<bool>& usable)
{
    if (d_antennas == 1) {
        if (Split& received = cells(n).received; d_gains[0] != 1)
            simd::kernels().scale(received.in(), d_gains[0], 0, d_band.size(), received.out());
        return;
    }
    PerAntenna<Split*> received{};
    PerAntenna<float> lost{};
    for (int a = 0; a < d_antennas; ++a) {
        received[a] = &cells(n, a).received;
        lost[a] = usable[a] ? 0 : 1 / square(d_gains[a]);
    }
    d_to_beams.mix(received, d_band.span());
    lost = d_to_beams.mix_variances(lost);
    for (int a = 0; a < d_antennas; ++a)
        usable[a] = lost[a] < most_lost;
}

void Links::get_real_channels(std::int64_t n, std::vector<Split>& channels) const
{
    const AntennaMatrix back = from_beams();
    for (int t = 0; t < d_transmitters; ++t) {
        PerAntenna<Split*> values{};
        for (int a = 0; a < d_antennas; ++a) {
            values[a] = &channels[a * d_transmitters + t];
            for (int i = 0; i < d_band.span(); ++i)
                values[a]->set(i, cells(n, a, t).channel[i] * d_band.mask()[i]);
        }
        back.mix(values, d_band.span());
    }
}

AntennaMatrix Links::channel_covariance(std::int64_t n) const
{
    AntennaMatrix sum(d_antennas);
    const auto count = static_cast<float>(d_band.active() * d_transmitters);
    for (int t = 0; t < d_transmitters; ++t)
        for (int a = 0; a < d_antennas; ++a)
            for (int b = 0; b < d_antennas; ++b)
                sum(a, b) +=
                    inner(cells(n, b, t).channel.in(), cells(n, a, t).channel.in(), d_band.size()) /
                    count;
    return sum;
}

void Links::copy_input(std::int64_t n, int antenna, int from)
{
    if (d_transmitters == 1)
        return;
    const Cells& source = cells(n, antenna, from);
    Cells& other = cells(n, antenna, 1 - from);
    other.received.assign(source.received, d_band.size());
    other.usual_noise = source.usual_noise;
    other.noise = source.noise;
}

bool Links::aim_blindly(Stretch stretch)
{
    AntennaMatrix covariance(d_antennas);
    for (std::int64_t n = stretch.first; n < stretch.end && d_antennas > 1; ++n)
        for (int a = 0; a < d_antennas; ++a)
            for (int b = 0; b < d_antennas; ++b)
                covariance(a, b) +=
                    inner(cells(n, b).received.in(), cells(n, a).received.in(), d_band.size());
    const std::optional<AntennaMatrix> found = covariance.decorrelator(received_coherence);
    if (found)
        d_to_beams = *found * d_to_beams;
    d_aimed |= found.has_value();
    return found.has_value();
}

bool Links::aim(Stretch recent, Stretch kept)
{
    const Scatter sum = scatter(recent);
    const auto found = sum.correlation() ? sum.sum.decorrelator(error_coherence) : std::nullopt;
    if (!found)
        return false;
    for (std::int64_t n = kept.first; n < kept.end; ++n)
        turn(n, *found);
    turn_profiles(*found);
    d_to_beams = *found * d_to_beams;
    return d_aimed = true;
}

/// A site is a measurement of the channel with a variance, and turns like one.
void Links::turn(std::int64_t n, const AntennaMatrix& turn)
{
    PerAntenna<float> noise{}, drop{};
    for (int a = 0; a < d_antennas; ++a)
        noise[a] = cells(n, a).usual_noise;
    const AntennaMatrix correlation =
        scatter({n, n + 1}).correlation().value_or(AntennaMatrix(d_antennas, 1));
    const AntennaMatrix covariance = turn * correlation.with_variances(noise) * turn.adjoint();
    noise = turn.mix_variances(noise);
    for (int a = 0; a < d_antennas; ++a)
        drop[a] = std::max<float>(covariance(a, a).real(), Refiner::least_noise) / noise[a];
    if (Errors& own = errors(n); own.symbol == n)
        own.scatter.sum = turn * own.scatter.sum * turn.adjoint();

    const LinkCells links = view(n);
    for (int t = 0; t < d_transmitters; ++t) {
        for (Split Cells::* member : {&Cells::received, &Cells::channel, &Cells::cavity}) {
            PerAntenna<Split*> values{};
            for (int a = 0; a < d_antennas; ++a)
                values[a] = &(links(a, t).*member);
            turn.mix(values, d_band.span());
        }
        for (int i = 0; i < d_band.span(); ++i) {
            for (Floats Cells::* member :
                 {&Cells::noise, &Cells::variance, &Cells::cavity_variance}) {
                PerAntenna<float> values{};
                for (int a = 0; a < d_antennas; ++a)
                    values[a] = (links(a, t).*member)[i];
                values = turn.mix_variances(values);
                for (int a = 0; a < d_antennas; ++a)
                    (links(a, t).*member)[i] = values[a] * drop[a];
            }
            PerAntenna<cfloat> measured{};
            PerAntenna<float> variances{};
            for (int a = 0; a < d_antennas; ++a) {
                variances[a] = 1 / (links(a, t).sites.precision[i] + 1e-15F);
                measured[a] = links(a, t).sites.weighted[i] * variances[a];
            }
            measured = turn * measured;
            variances = turn.mix_variances(variances);
            for (int a = 0; a < d_antennas; ++a) {
                Sites& sites = links(a, t).sites;
                sites.precision[i] = 1 / (variances[a] * drop[a]);
                sites.weighted.set(i, measured[a] * sites.precision[i]);
            }
        }
        for (int a = 0; a < d_antennas; ++a)
            links(a, t).usual_noise = noise[a] * drop[a];
    }
}

void Links::turn_profiles(const AntennaMatrix& turn)
{
    for (int t = 0; t < d_transmitters; ++t) {
        std::vector<DelaySpectrum::Powers> old;
        old.reserve(d_antennas);
        for (int a = 0; a < d_antennas; ++a)
            old.push_back(link(a, t).statistics().profile().powers());
        for (int beam = 0; beam < d_antennas; ++beam) {
            DelaySpectrum::Powers mixed{Floats(old[0].values.size()), 0};
            for (int a = 0; a < d_antennas; ++a) {
                const float share = power(turn(beam, a));
                mixed.floor += share * old[a].floor;
                for (std::size_t k = 0; k < mixed.values.size(); ++k)
                    mixed.values[k] += share * old[a].values[k];
            }
            link(beam, t).statistics().profile().set_powers(mixed);
        }
    }
}

void Links::separate_known_cells(Stretch stretch)
{
    for (int a = 0; a < d_antennas && d_transmitters > 1; ++a) {
        CoverCode code(d_band);
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            const bool last = n + 1 == stretch.end;
            code.separate(view(n).cells[a], last ? CoverCode::Symbol{} : view(n + 1).cells[a]);
        }
    }
}

void Links::take_known_cells(Stretch stretch)
{
    separate_known_cells(stretch);
    for (Refiner& link : d_links)
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            link.cells()[n].forget_decisions();
}

void Links::forget_decisions(std::int64_t n)
{
    for (Refiner& link : d_links) {
        Cells& own = link.cells()[n];
        if (d_transmitters == 1)
            own.forget_decisions();
        for (int i = 0; i < d_band.span() && d_transmitters > 1; ++i)
            if (own.plan.data()[i] > 0) {
                own.sites.precision[i] = 0;
                own.sites.weighted.set(i, 0);
            }
    }
}

double Links::work() const
{
    double total = 0;
    for (const Refiner& link : d_links)
        total += link.work();
    return total;
}

double Links::learned_rate()
{
    if (single())
        return link().statistics().rate();
    DopplerBank::Lanes sum{};
    for (Refiner& each : d_links)
        for (int m = 0; m < simd::lanes; ++m)
            sum[m] += each.statistics().likelihoods()[m];
    for (Refiner& each : d_links)
        each.statistics().choose_rate(sum);
    return link().statistics().rate();
}

void Links::restart(double rate)
{
    for (Refiner& link : d_links)
        link.restart(rate);
}

void Links::predict(std::int64_t n)
{
    for (Refiner& link : d_links)
        link.predict(n);
}

void Links::open(std::int64_t n, bool again)
{
    if (d_transmitters == 1) {
        for (Refiner& link : d_links)
            link.begin(n);
        return;
    }
    if (again) {
        forget_decisions(n);
    } else {
        predict(n);
        for (Refiner& link : d_links)
            link.cells()[n].sites = Sites(d_band.size());
        d_detector.run(view(n), nullptr, 1, JointDetector::Sites::known);
    }
    for (Refiner& link : d_links)
        link.count(n);
}

void Links::decide(std::int64_t n)
{
    detect(n, 1, JointDetector::Sites::data);
    for (Refiner& link : d_links)
        link.count(n);
}

void Links::accept(std::int64_t n)
{
    for (Refiner& link : d_links)
        link.accept(n);
}

void Links::filter(Stretch stretch)
{
    for (Refiner& link : d_links)
        link.filter(stretch);
}

void Links::smooth(Stretch stretch)
{
    for (Refiner& link : d_links)
        link.smooth(stretch);
}

void Links::mark()
{
    for (Refiner& link : d_links)
        link.mark();
}

void Links::rewind()
{
    for (Refiner& link : d_links)
        link.rewind();
}

Scatter Links::scatter(Stretch stretch)
{
    Scatter sum(d_antennas);
    for (std::int64_t n = std::max<std::int64_t>(stretch.first, 0); n < stretch.end; ++n)
        if (errors(n).symbol == n)
            sum += errors(n).scatter;
    return sum;
}

std::optional<AntennaMatrix> Links::whitener(std::int64_t n)
{
    if (d_antennas == 1)
        return std::nullopt;
    Scatter sum = scatter({n, n + 1});
    for (int away = 1; away <= farthest_symbol && sum.cells < cells_for_antenna * d_antennas;
         ++away)
        for (const std::int64_t other : {n - away, n + away})
            if (const Scatter more = scatter({other, other + 1}); sum.resembles(more))
                sum += more;
    const std::optional<AntennaMatrix> correlation = sum.correlation();
    if (!correlation)
        return std::nullopt;
    // The variances must be the measured ones too, or the null would lie beside the interferer.
    PerAntenna<float> misfits{};
    for (int a = 0; a < d_antennas; ++a)
        misfits[a] = std::max(sum.sum(a, a).real() / static_cast<float>(sum.cells),
                              static_cast<float>(Refiner::least_noise)) /
                     cells(n, a).usual_noise;
    return correlation->with_variances(misfits).whitener();
}

void Links::count_errors(std::int64_t n, bool known_only)
{
    if (d_antennas == 1)
        return;
    const LinkCells links = view(n);
    Errors& own = errors(n) = {n, Scatter(d_antennas)};
    for (int i = 0; i < d_band.span(); ++i)
        own.scatter.add(links, i, known_only);
}

void Links::detect(std::int64_t n, float step, JointDetector::Sites moved)
{
    if (single()) {
        link().weigh({n, n + 1}, step);
        return;
    }
    const std::optional<AntennaMatrix> found = whitener(n);
    d_detector.run(view(n), found ? &*found : nullptr, step, moved);
    count_errors(n, false);
}

void Links::weigh(std::int64_t n, float step) { detect(n, step, JointDetector::Sites::all); }

void Links::weigh_known_cells(std::int64_t n)
{
    for (Refiner& link : d_links)
        link.weigh({n, n + 1}, 0);
    count_errors(n, true);
}

void Links::equalize(std::int64_t n, Estimate& out)
{
    if (!single()) {
        const std::optional<AntennaMatrix> found = whitener(n);
        d_detector.equalize(view(n), found ? &*found : nullptr, out);
        return;
    }
    const Cells& own = cells(n);
    const float sent = own.plan.is_training() ? 1 : own.plan.constellation().mean_power();
    out.carriers.assign(own.received, d_band.size());
    for (int i = 0; i < d_band.size(); ++i) {
        const bool data = own.plan.data()[i] > 0;
        out.channel.set(i, (data ? own.cavity[i] : own.channel[i]) * d_band.mask()[i]);
        out.shape[i] = own.noise[i] + sent * (data ? own.cavity_variance[i] : own.variance[i]);
    }
    out.variance = 1;
    out.shaped = true;
}

} // namespace gr::chantrack
