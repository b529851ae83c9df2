// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The hot loops. They are compiled once for each instruction set and chosen at run time.
// Only plain data crosses this header: an inline function shared with other files could be
// linked in its AVX-512 form and then run on a processor that lacks it.

namespace gr::chantrack::simd {

/// Arrays are padded to a multiple of this. Unless a kernel says "any", `n` is such a multiple, or
/// one of Kernels::width.
constexpr int lanes = 16;

struct In {
    const float* re;
    const float* im;
};

struct Out {
    float* re;
    float* im;
};

/// A constellation. One whose points fill a rectangular grid is decided one axis at a time.
struct Points {
    static constexpr int most_levels = 64; ///< on an axis of a grid
    static constexpr int most_bits = 12;

    const float* values; ///< interleaved
    int count;
    int columns; ///< 0 unless a grid
    int rows;
    float spacing;
    const unsigned* labels; ///< of a grid by columns, with a Gray code on each axis; or null
    int bits;
    float least_power, most_power;
};

/// On carrier i: common + weight * own[i], or common alone if `own` is null.
struct Variance {
    float common;
    const float* own;
    float weight;
};

/// What other antennas show of each sent point x: the log-likelihood
/// 2 Re(conj(x) match) - |x|^2 gain. `gain` is null if there are none.
struct Opinion {
    In match;
    const float* gain;
};

struct Symbol {
    In carriers;
    In known;             ///< training or pilots, and 0 elsewhere
    const float* data;    ///< 1 on carriers that hold an unknown point
    const Points* points; ///< null if there are none
    bool hard;            ///< allows a faster way to the decisions that a tiny variance gives
    Opinion others{};
};

/// Sums over the carriers, with expectations over the sent values x.
struct Fit {
    float residual;    ///< E |y - x h|^2
    float weight;      ///< E |x|^2
    float information; ///< the weight, less what doubt about x takes away
};

/// Sums for regressing the channel's rate of turn on the carrier's index.
struct Turning {
    float weight[3]; ///< |h|^2 times the index to the powers 0, 1 and 2
    float motion;    ///< |slope|^2
    float turn[2];   ///< Im(conj(h) slope) times the index to the powers 0 and 1
};

/// The states of a component of the channel: its value, and its first and second difference.
constexpr int order = 3;

/// One component under each Doppler model. Only the upper triangle of the covariance is kept.
struct alignas(64) BankCell {
    float re[order][lanes], im[order][lanes], covariance[order][order][lanes];
};

/// A MotionModel in each lane.
struct alignas(64) BankModels {
    float weights[order][lanes], drive[lanes];
};

struct alignas(64) BankScores {
    float likelihood[lanes];
    float jump[lanes]; ///< 1 if the measurement lies far outside what the model expected
};

/// The prediction of one model, with components along the arrays.
struct Prior {
    Out mean[order];
    float* column[order]; ///< the covariance of each state with the value
};

/// Sums over the components of a state and a measurement.
struct Agreement {
    float cross_re, cross_im;  ///< conj(value) measured
    float predicted, measured; ///< energies
    float error, weighted;     ///< the value's variance, and that times |value|^2
};

/// Sums over the components of a state.
struct Belief {
    float energy; ///< of the value
    float error;  ///< its variance
};

/// A past symbol's components, their variance, and their covariance with the last symbol's state.
struct Past {
    Out value;
    float *variance, *cross[order];
};

/// The Gaussian term that each cell adds to the log-likelihood of its channel h:
/// 2 Re(conj(h) weighted) - precision |h|^2 - Re(conj(h)^2 pseudo).
struct Site {
    float* precision;
    Out pseudo, weighted;
};

/// One symbol as expectation propagation sees it. detect/cells.h describes the arrays.
struct Cells {
    Symbol symbol;
    const float* noise;
    const float* priors; ///< bits x n, or null
    In channel;
    const float* variance;
    Site site;
    Out cavity;
    float* cavity_variance;
    Out mean;
    float *uncertainty, *misfit;
    /// Null, or for each data cell the index of its constellation among `symbol.points`.
    const float* kinds;
    int constellations;
};

/// Cells on each side over which the share of information in doubtful decisions is pooled.
constexpr int pooling_reach = 3;
/// Floats that weigh_cells() needs for n cells. They must start as zeros.
constexpr int cell_scratch(int n) { return 10 * (n + lanes) + lanes; }

/// A real matrix whose rows are padded to whole vectors.
struct Matrix {
    float* values;
    int stride;
};

/// A real matrix that is read one value at a time, so that its transpose costs nothing.
struct Factor {
    const float* values;
    int row_step, column_step;
};

struct Sums {
    float re, im, energy;
};

/// A terminated convolutional code of rate 1/2 with 64 states, whose generators both tap the newest
/// and the oldest bit. The newest is the lowest bit of a state.
struct Trellis {
    static constexpr int memory = 6, states = 1 << memory;
    /// No ratio may count for more, which keeps the sums exact and an impulse from deciding.
    static constexpr float most_ratio = 40;
    /// 1 or -1 for each generator: its output from each of the first 32 states, on an input of 0.
    float signs[2][states / 2];
};

struct Kernels {
    const char* name;
    int width; ///< floats in a vector

    /// Between interleaved and split layouts, for any n.
    void (*split)(const float* in, int n, Out out);
    void (*merge)(In in, int n, float* out);
    /// out[k] = gain mask[k] in[k] exp(2 pi j (turns + k slope)). Returns the energy of out.
    float (*rotate)(In in, const float* mask, int n, double turns, double slope, float gain,
                    Out out);
    /// out = a b, or a conj(b)
    void (*multiply)(In a, In b, bool conjugate, int n, Out out);
    /// out = a - scale b. Returns the energy of out.
    float (*subtract)(In a, In b, float scale, int n, Out out);
    /// out = in (re + j im). Returns the energy of out.
    float (*scale)(In in, float re, float im, int n, Out out);
    /// The sum of conj(a) b, and the energy of b.
    Sums (*inner)(In a, In b, int n);
    /// sum += in (re + j im)
    void (*accumulate)(In in, float re, float im, int n, Out sum);
    /// Between n carriers and `count` real basis rows of length n.
    void (*synthesize)(const float* rows, int n, int count, In components, Out out);
    void (*analyze)(const float* rows, int n, int count, In carriers, Out components);
    /// Soft decisions: E x, E |x|^2 and the gradient conj(E x) y - E |x|^2 h.
    Fit (*decide)(const Symbol& symbol, In channel, Variance variance, int n, Out mean,
                  float* weight, Out gradient);
    /// Max-log ratios of interleaved symbols, for any n. They are finite, and positive for a 1.
    /// Each symbol gets `points.bits` of them, from its label's lowest bit unless `highest_first`.
    void (*ratios)(const Points& points, const float* symbols, const float* variances, int n,
                   bool highest_first, float* out);
    /// Interleaved y / h and variance / |h|^2; 0 and infinity where either is unusable.
    void (*equalize)(In carriers, In channel, Variance variance, int n, float* symbols,
                     float* variances);
    Turning (*turning)(In channel, In slope, int n);

    void (*bank_score)(const BankCell* cells, int count, In measured, float noise,
                       BankScores& scores);
    /// Updates and predicts. Where `jump` is 1, a model first owns up to its whole innovation.
    void (*bank_step)(BankCell* cells, int count, In measured, float noise, const float* jump,
                      const BankModels& models, const float* powers);
    /// The same for the means alone, once the covariances have settled.
    void (*bank_cruise)(BankCell* cells, int count, In measured, float noise,
                        const BankModels& models);
    /// Copies out one model's state, and zeros up to a whole vector, to which `cells` must reach.
    Belief (*bank_read)(const BankCell* cells, int count, int model, const Prior& prior);
    Agreement (*compare)(const Prior& prior, In measured, int n);
    /// One model's update. A jump changes the prior too.
    Belief (*correct)(const Prior& prior, In measured, float noise, bool jump, int n,
                      const Prior& state);
    /// Corrects past symbols by the present innovation. `model` holds a MotionModel's weights.
    void (*smooth)(const Past* pasts, int count, const Prior& prior, In measured, float noise,
                   const float* model, int n);
    /// out = (re + j im) times the weighted sum of the states. Returns the energy of that sum.
    float (*combine)(const Prior& state, const float* weights, float re, float im, int n, Out out);

    /// Finds each cell's cavity, and moves its site by `step` of the way to what the cell shows.
    /// The residual is the sum of the noise's posterior power over its variance.
    Fit (*weigh_cells)(const Cells& cells, float step, int n, float* scratch);
    /// Counts each cell's site in its own channel and variance, and in no other's.
    void (*count_sites)(const Site& site, int n, Out channel, float* variance);
    /// Adds sites on a channel h + x a + y b to `sum`, which holds sites on h.
    void (*pool_sites)(const Site& site, In a, float x, In b, float y, int n, const Site& sum);
    /// Multiplies `count` rows, each of n real and then n imaginary parts, by a site's precision.
    void (*weigh_rows)(const Site& site, Matrix rows, int count, int n, Matrix out);
    /// out[i] = the sum over the rows of Re(conj(a[i]) b[i]), for rows as above.
    void (*inner_columns)(Matrix a, Matrix b, int count, int n, float* out);

    /// out = base + scale a b. `a` is rows by inner, and the others have rows of length n.
    /// `base` is laid out like `out`, and may be null.
    void (*product)(Factor a, Matrix b, int rows, int inner, int n, float scale, const float* base,
                    Matrix out);
    /// Copies `rows` rows of length n. A stride of 0 repeats one.
    void (*copy)(Matrix from, int rows, int n, Matrix out);
    /// out = the transpose, for n a multiple of 4. In place, the mean of both.
    void (*mirror)(Matrix matrix, int n, Matrix out);
    /// Gauss-Jordan: turns `count` rows [A B] of length n into [I A^-1 B].
    void (*eliminate)(Matrix matrix, int n, int count);
    /// matrix = F matrix F^T, where F is `order` square by rows, and acts on blocks of `rows` by n.
    void (*transition)(const float* f, Matrix matrix, int rows, int n);

    /// Writes the likeliest inputs, from two log-likelihood ratios for each step. `survivors` has
    /// room for the states of every sixth step, rounded up.
    void (*viterbi)(const Trellis& trellis, const float* ratios, int steps, float* survivors,
                    unsigned char* bits);
    /// Max-log BCJR, on the same. `forward` has room for the states
    /// of steps + 1. Also writes what all others say of each coded bit.
    void (*bcjr)(const Trellis& trellis, const float* ratios, int steps, float* forward,
                 unsigned char* bits, float* extrinsic);

    /// matrix -= scale conj(row)^T row, on interleaved doubles, for any n.
    void (*downdate)(double* matrix, const double* row, double scale, int n);

    /// out[i] = sum of taps[j] in[i + j]
    void (*fir)(In in, const float* taps, int count, int n, Out out);
    /// sum[i] += in[i] times a cubic in t = (first + i) dt, given as four interleaved values.
    void (*add_path)(In in, const float* cubic, int first, float dt, int n, Out sum);

    // On interleaved samples, for any n.
    /// out = in - dc, or 0 for a part that is not finite or is beyond 1e12.
    void (*condition)(const float* in, int n, float dc_re, float dc_im, float* out);
    Sums (*moments)(const float* in, int n);
    /// The mean and the peak power of each of `count` runs of n samples, a multiple of 16.
    void (*run_powers)(const float* in, int n, int count, float* means, float* peaks);
    /// Of conj(a) b, and of the mean of their powers.
    Sums (*lagged)(const float* a, const float* b, int n);
    /// The same for each of `count` runs of n samples, one after another.
    void (*lagged_runs)(const float* a, const float* b, int n, int count, Sums* out);
    /// out[i] = in[i] exp(2 pi j (turns + i slope))
    void (*shift)(const float* in, int n, double turns, double slope, float* out);
    /// out[i] = received[i] - the sum of taps[l] sent[i - l]
    void (*deconvolve)(const float* received, const float* sent, const float* taps, int count,
                       int n, float* out);
    /// Like `lagged`, but adds each sample's terms to a sum of its own.
    void (*correlate)(const float* a, const float* b, int n, Out products, float* powers);
};

const Kernels& kernels();

} // namespace gr::chantrack::simd
