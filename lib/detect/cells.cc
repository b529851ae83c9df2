// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/cells.h"

namespace gr::chantrack {

Cells::Cells(const Band& band)
    : plan(band),
      received(band.size()),
      noise(band.size(), 1),
      sites(band.size()),
      channel(band.size()),
      variance(band.size()),
      cavity(band.size()),
      cavity_variance(band.size()),
      sent(band.size()),
      uncertainty(band.size()),
      misfit(band.size())
{
}

void Cells::set_noise(double usual, const Floats* factors)
{
    usual_noise = static_cast<float>(usual);
    if (factors == nullptr)
        std::fill(noise.begin(), noise.end(), usual_noise);
    else
        std::transform(factors->begin(), factors->end(), noise.begin(),
                       [this](float factor) { return usual_noise * factor; });
}

void Cells::forget_decisions()
{
    const simd::In x = plan.known().in(), y = received.in();
    const simd::Site site = sites.view();
    const float* variances = noise.data();
    const auto size = static_cast<int>(noise.size());
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        const float clarity = 1 / variances[i];
        site.precision[i] = (square(x.re[i]) + square(x.im[i])) * clarity;
        site.weighted.re[i] = (x.re[i] * y.re[i] + x.im[i] * y.im[i]) * clarity;
        site.weighted.im[i] = (x.re[i] * y.im[i] - x.im[i] * y.re[i]) * clarity;
    }
    sites.pseudo.clear();
}

void Cells::turn(cfloat factor)
{
    const auto multiply = [this](Split& values, cfloat by) {
        simd::kernels().scale(values.in(), by.real(), by.imag(), static_cast<int>(noise.size()),
                              values.out());
    };
    for (Split* values : {&received, &sites.weighted, &channel})
        multiply(*values, factor);
    multiply(sites.pseudo, factor * factor);
}

CellDetector::CellDetector(const Band& band)
    : d_band(band),
      d_scratch(simd::cell_scratch(band.size()))
{
}

CellDetector::Summary CellDetector::run(Cells& cells, float step)
{
    simd::Cells view{cells.plan.with(cells.received, false),
                     cells.noise.data(),
                     cells.priors.empty() ? nullptr : cells.priors.data(),
                     cells.channel.in(),
                     cells.variance.data(),
                     cells.sites.view(),
                     cells.cavity.out(),
                     cells.cavity_variance.data(),
                     cells.sent.out(),
                     cells.uncertainty.data(),
                     cells.misfit.data(),
                     nullptr,
                     cells.plan.is_training() ? 0 : 1};
    if (const SymbolPlan::Mixture* mixture = cells.plan.mixture()) {
        view.symbol.points = mixture->shapes->data();
        view.kinds = mixture->kinds.data();
        view.constellations = static_cast<int>(mixture->shapes->size());
    }
    const simd::Fit sums = simd::kernels().weigh_cells(view, step, d_band.size(), d_scratch.data());
    if (view.kinds != nullptr) // the cells that say nothing are neither good nor bad
        for (int i = 0; i < d_band.span(); ++i)
            if (!cells.plan.is_evidence(i))
                cells.misfit[i] = d_band.mask()[i];
    return {cells.usual_noise * sums.residual /
                static_cast<float>(std::max(cells.plan.occupied(), 1)),
            sums.information / static_cast<float>(d_band.active()),
            std::clamp(sums.information / (sums.weight + 1e-30F), 0.0F, 1.0F)};
}

} // namespace gr::chantrack
