// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/delay_basis.h"

#include <Eigen/Eigenvalues>

#include <map>

namespace gr::chantrack {
namespace {

/// Resolvable paths in a segment. Each segment costs about four vectors more than this.
constexpr double segment_paths = 32;
/// Of a carrier's power: what is weaker lies under the rounding of single precision.
constexpr double least_power = 1e-8;
/// Of the carriers: the most vectors. The rest is left to measure the noise by. Too much noise only
/// makes the window shrink, which mends it, whereas too little holds a wide window open for good.
constexpr double most_rank_share = 0.8;
/// But a few carriers that lie far apart have none to spare, since each has a channel of its own.
constexpr double indispensable_power = 0.3;

/// F with F F^T = [sinc((k - l) spread)] over the active carriers, by pivoted Cholesky steps.
/// It has few columns, so the eigenproblem is small however many carriers there are.
Eigen::MatrixXd low_rank_factor(const std::vector<float>& mask, double spread)
{
    const auto length = static_cast<Eigen::Index>(mask.size());
    Eigen::VectorXd sinc = Eigen::VectorXd::Ones(length);
    for (Eigen::Index lag = 1; spread > 0 && lag < length; ++lag) {
        const double angle = pi * spread * static_cast<double>(lag);
        sinc[lag] = std::sin(angle) / angle;
    }
    Eigen::VectorXd left = Eigen::Map<const Eigen::VectorXf>(mask.data(), length).cast<double>();
    Eigen::MatrixXd factor(length, std::min<Eigen::Index>(length, 64));
    Eigen::Index rank = 0, pivot = 0;
    for (; rank < factor.cols() && left.maxCoeff(&pivot) > 1e-11; ++rank) {
        for (Eigen::Index k = 0; k < length; ++k)
            factor(k, rank) = mask[k] * sinc[std::abs(k - pivot)];
        for (Eigen::Index earlier = 0; earlier < rank; ++earlier)
            factor.col(rank) -= factor.col(earlier) * factor(pivot, earlier);
        factor.col(rank) /= std::sqrt(left[pivot]);
        left -= factor.col(rank).cwiseAbs2();
    }
    return factor.leftCols(rank);
}

std::shared_ptr<const DelayBasis::Shape> make_shape(const std::vector<float>& mask, double spread)
{
    auto shape = std::make_shared<DelayBasis::Shape>();
    const Eigen::MatrixXd factor = low_rank_factor(mask, spread);
    if (factor.cols() == 0)
        return shape;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(factor.transpose() * factor);
    const double most =
        most_rank_share * static_cast<double>(std::count(mask.begin(), mask.end(), 1.0F));
    for (Eigen::Index i = factor.cols() - 1; i >= 0; --i) {
        const double power = solver.eigenvalues()[i];
        if (power <
            (static_cast<double>(factor.cols() - i) > most ? indispensable_power : least_power))
            break;
        const Eigen::VectorXf row =
            (factor * solver.eigenvectors().col(i)).normalized().cast<float>();
        shape->rows.insert(shape->rows.end(), row.data(), row.data() + row.size());
        shape->powers.push_back(static_cast<float>(power));
    }
    return shape;
}

} // namespace

DelayBasis::DelayBasis(const Band& band, double width) : d_width(width)
{
    const double spread = width / band.fft_len();
    const double count = std::max(1.0, std::ceil(spread * band.span() / segment_paths));
    const int length = padded(static_cast<int>(std::ceil(band.span() / count)));
    std::map<std::vector<float>, std::shared_ptr<const Shape>> shapes;
    for (int start = 0; start < band.size(); start += length) {
        const int end = std::min(start + length, band.size());
        const std::vector<float> mask(band.mask().begin() + start, band.mask().begin() + end);
        auto& shape = shapes[mask];
        if (!shape)
            shape = make_shape(mask, spread);
        d_segments.push_back({start, end - start, shape});
    }
}

int DelayBasis::largest_rank() const
{
    int rank = 0;
    for (const auto& segment : d_segments)
        rank = std::max(rank, segment.rank());
    return rank;
}

int DelayBasis::total_rank() const
{
    int rank = 0;
    for (const auto& segment : d_segments)
        rank += segment.rank();
    return rank;
}

Subspace::Subspace(int max_segments, int max_rank) : d_powers(padded(max_rank))
{
    d_offsets.reserve(max_segments + 1);
}

void Subspace::select(const DelayBasis& basis, double least)
{
    d_basis = &basis;
    d_offsets.resize(1);
    for (const auto& segment : basis.segments()) {
        const std::vector<float>& powers = segment.shape->powers;
        const auto end =
            std::partition_point(powers.begin() + (powers.empty() ? 0 : 1), powers.end(),
                                 [least](float power) { return power > least; });
        std::copy(powers.begin(), end, d_powers.begin() + d_offsets.back());
        d_offsets.push_back(d_offsets.back() + static_cast<int>(end - powers.begin()));
    }
    const int width = simd::kernels().width;
    d_rank = d_offsets.back();
    d_size = (d_rank + width - 1) & -width;
}

void Subspace::synthesize(const Split& components, Split& carriers) const
{
    const int* offset = d_offsets.data();
    for (const auto& segment : d_basis->segments()) {
        simd::kernels().synthesize(segment.shape->rows.data(), segment.length,
                                   offset[1] - offset[0], components.in(offset[0]),
                                   carriers.out(segment.start));
        ++offset;
    }
}

void Subspace::analyze(const Split& carriers, Split& components) const
{
    const simd::Out tail = components.out(padded(d_rank) - simd::lanes);
    std::fill_n(tail.re, simd::lanes, 0.0F);
    std::fill_n(tail.im, simd::lanes, 0.0F);
    const int* offset = d_offsets.data();
    for (const auto& segment : d_basis->segments()) {
        simd::kernels().analyze(segment.shape->rows.data(), segment.length, offset[1] - offset[0],
                                carriers.in(segment.start), components.out(offset[0]));
        ++offset;
    }
}

} // namespace gr::chantrack
