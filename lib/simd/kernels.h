// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The hot loops. They are compiled once for each instruction set and chosen at run time.
// Only plain data crosses this header: an inline function shared with other files could be
// linked in its AVX-512 form and then run on a processor that lacks it.

namespace gr::chantrack::simd {

/// Arrays are padded to a multiple of this, and `n` is such a multiple unless a kernel says "any".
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
    const float* values; ///< interleaved
    int count;
    int columns; ///< 0 unless a grid
    int rows;
    float spacing;
};

struct Symbol {
    In carriers;
    In known;            ///< training or pilots, and 0 elsewhere
    const float* data;   ///< 1 on carriers that hold an unknown point
    const Points* points; ///< null if there are none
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
    float turn[2];   ///< Im(conj(h) slope) times the index to the powers 0 and 1
};

/// One component of the channel under each Doppler model: value, step and their covariance.
struct alignas(64) BankCell {
    float value_re[lanes], value_im[lanes], step_re[lanes], step_im[lanes];
    float p11[lanes], p12[lanes], p22[lanes];
};

/// step' = keep * step - pull * value + noise of variance drive * power; value' = value + step'
struct alignas(64) BankModels {
    float keep[lanes], pull[lanes], drive[lanes];
};

struct alignas(64) BankScores {
    float likelihood[lanes], misfit[lanes];
};

/// The prediction of one model, with components along the arrays.
struct Prior {
    Out value, step;
    float *p11, *p12;
};

/// A past symbol's components, their variance, and their covariance with the present state.
struct Past {
    Out value;
    float *variance, *c1, *c2;
};

struct Kernels {
    const char* name;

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
    /// Between n carriers and `count` real basis rows of length n.
    void (*synthesize)(const float* rows, int n, int count, In components, Out out);
    void (*analyze)(const float* rows, int n, int count, In carriers, Out components);
    /// Soft decisions: E x, E |x|^2 and the gradient conj(E x) y - E |x|^2 h.
    Fit (*decide)(const Symbol& symbol, In channel, float variance, int n, Out mean, float* weight,
                  Out gradient);
    /// Interleaved y / h and variance / |h|^2; 0 and infinity where either is unusable.
    void (*equalize)(In carriers, In channel, float variance, int n, float* symbols,
                     float* variances);
    Turning (*turning)(In channel, In slope, int n);

    void (*bank_score)(const BankCell* cells, int count, In measured, float noise,
                       BankScores& scores);
    /// Updates and predicts. Where `jump` is 1, a model first owns up to its whole innovation.
    void (*bank_step)(BankCell* cells, int count, In measured, float noise, const float* jump,
                      const BankModels& models, const float* powers);
    /// Corrects a past symbol by the present innovation, and moves its covariance one step on.
    void (*smooth)(const Past& past, const Prior& prior, In measured, float noise, float keep,
                   float pull, int n);

    /// out[i] = sum of taps[j] in[i + j]
    void (*fir)(In in, const float* taps, int count, int n, Out out);
    /// sum[i] += in[i] times a cubic in t = (first + i) dt, given as four interleaved values.
    void (*add_path)(In in, const float* cubic, int first, float dt, int n, Out sum);
    /// For any n, on interleaved samples: adds conj(a) b and the mean of their powers.
    void (*correlate)(const float* a, const float* b, int n, Out products, float* powers);
};

const Kernels& kernels();

} // namespace gr::chantrack::simd
