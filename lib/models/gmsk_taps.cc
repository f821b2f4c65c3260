#include "gmsk_taps.h"

#include "hermitian.h"

namespace ura::URA_ISA {
namespace {

constexpr int kTaps = Gmsk::kTaps;
// What each tap is expected to reach: a start 1.5 samples off, a clock 300 ppm off, a BT of 0.4,
// and echoes 14 dB down.
constexpr float kDeviations[kTaps] = {10,   1.5f, 0.8f, 0.06f, 0.2f, 0.2f,
                                      0.2f, 0.2f, 0.2f, 0.2f,  0.1f, 0.1f};
constexpr double kDamping =
    1e-5;  // of a step: the terms are nearly dependent, and the sums are float32

// Each term that is fitted takes 0.2% of a weaker packet with it, so terms are added only when they
// gain this much. Noise does so in one fit of a hundred.
constexpr double kNatsPerTerm = 1.6, kNatsPerGroup = 3.5;

// The terms' weighted products with each other and, in the last column, with the residual.
template <int Count>
void correlate_terms(const Frame& frame, const Modulated& chip, const Samples& gains,
                     const Samples& residual, const float* roots, int first, int stop,
                     Hermitian<kTaps>& products) {
    constexpr int kVectors = 128 / kWidth;  // of each term at a time, which the first cache holds
    Point sums[Count][Count + 1] = {}, rows[Count + 1][kVectors];
    for (int begin = first; begin < stop; begin += kVectors * kWidth) {
        const int vectors = min(kVectors, (stop - begin) / kWidth);
        for (int v = 0, n = begin; v < vectors; ++v, n += kWidth) {
            const auto load = [=](const float* values) -> Floats {
                return *(const LooseFloats*)(values + n);
            };
            const Floats root = load(roots), t = packet_times(frame, n);
            const Point gain{root * load(gains.re), root * load(gains.im)};
#pragma GCC unroll 12
            for (int l = 0; l < Count; ++l) rows[l][v] = chip.term(l, n, t) * gain;
            rows[Count][v] = {root * load(residual.re), root * load(residual.im)};
        }
        for (int l = 0; l < Count; ++l) {
            for (int other = l; other <= Count; ++other) {
                Point sum = sums[l][other], crossed{};
                for (int v = 0; v < vectors; ++v) {
                    const Point a = rows[l][v], b = rows[other][v];
                    sum.re += a.re * b.re, crossed.re += a.im * b.im;
                    sum.im += a.re * b.im, crossed.im -= a.im * b.re;
                }
                sums[l][other] = sum + crossed;
            }
        }
    }
    for (int l = 0; l < Count; ++l) {
        for (int other = l; other <= Count; ++other) {
            const Complex re = sum_of_pairs(sums[l][other].re),
                          im = sum_of_pairs(sums[l][other].im);
            (other < Count ? products.rows[l][other] : products.right[l]) = {re.re + re.im,
                                                                             im.re + im.im};
        }
    }
}

}  // namespace

TapStep step_taps(const Frame& frame, const Modulated& chip, const GmskChannel& channel,
                  int most_terms, const Samples& gains, const Samples& residual, const float* roots,
                  int first, int stop) {
    const int count = max(most_terms, channel.tap_count);
    Hermitian<kTaps> equations;
    const auto correlate = count == kTaps       ? correlate_terms<kTaps>
                           : count == kEchoTerm ? correlate_terms<kEchoTerm>
                                                : correlate_terms<kClockTerm>;
    correlate(frame, chip, gains, residual, roots, first, stop, equations);
    TapStep step{{}, max(channel.tap_count, kClockTerm), 0, float(equations.rows[0][0].re)};
    for (int l = 0; l < count; ++l) {
        const double prior = 1 / (kDeviations[l] * kDeviations[l]);
        equations.rows[l][l].re += prior + kDamping * equations.rows[l][l].re;
        equations.right[l].re -= prior * channel.taps[l].re,
            equations.right[l].im -= prior * channel.taps[l].im;
    }
    equations.eliminate(count);
    constexpr int kGroupEnds[] = {kEchoTerm, kTaps};
    for (const int more : kGroupEnds) {
        const double chance = kNatsPerTerm * (more - step.count) + kNatsPerGroup;
        if (step.count < more && more <= count && equations.gain(step.count, more) > chance)
            step.count = more;
    }
    equations.solve(step.count, step.taps);
    step.gain = equations.gain(0, step.count);
    return step;
}

}  // namespace ura::URA_ISA
