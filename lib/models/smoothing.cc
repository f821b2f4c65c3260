#include "smoothing.h"

namespace ura::URA_ISA {
namespace {

// log(x) within 0.006.
inline float rough_log(float x) {
    const float mantissa =
        __builtin_bit_cast(float, (__builtin_bit_cast(int32_t, x) & 0x7fffff) | 0x3f800000);
    const float exponent = (__builtin_bit_cast(int32_t, x) >> 23) - 127;
    return 0.693147f * (exponent + (mantissa - 1) * (1 + 0.34657f * (2 - mantissa)));
}

}  // namespace

Smoothed smooth(const PulseLayout& layout, const Trajectory values, const float* weights,
                Trajectory out) {
    constexpr int kSpeeds = 8;
    // The walk's variance over the packet, in units of that of a constant's estimate.
    constexpr float kVariances[kSpeeds] = {0, 8, 30, 100, 300, 1500, 15e3, 3e5};
    constexpr float kPriorCost = 2;  // nats: a steady channel is taken as 7 times as likely
    float total = 1e-37f;
    for (int k = 0; k < kSegments; ++k) total += weights[k];
    const Complex mean = weighted_mean(values, weights, total);
    const float unit = __builtin_sqrtf(total), per_symbol = 1 / layout.centre[kSegments - 1];

    float re[kSegments + 1][kSpeeds] = {}, im[kSegments + 1][kSpeeds] = {},
                         trust[kSegments][kSpeeds];
    float precision[kSpeeds], cost[kSpeeds] = {};
    for (float& each : precision) each = 1e-9f;
    for (int k = 0; k < kSegments; ++k) {
        const float step = k ? (layout.centre[k] - layout.centre[k - 1]) * per_symbol : 0;
        const float weight = weights[k] / total;
        const Complex value = (values[k] - mean) * unit;
#pragma GCC unroll 1
        for (int s = 0; s < kSpeeds; ++s) {
            trust[k][s] = 1 / (1 + precision[s] * kVariances[s] * step);
            const float prior = precision[s] * trust[k][s], posterior = prior + weight;
            const float share = weight / posterior, x = value.re - re[k][s],
                        y = value.im - im[k][s];
            cost[s] += prior * share * (x * x + y * y) - rough_log(prior / posterior);
            re[k + 1][s] = re[k][s] + share * x, im[k + 1][s] = im[k][s] + share * y;
            precision[s] = posterior;
        }
    }
    int best = 0;
    for (int s = 1; s < kSpeeds; ++s) {
        if ((cost[s] += kPriorCost) < cost[best]) best = s;
    }
    float better_fit = 0;
    Complex later{re[kSegments][best], im[kSegments][best]};
    for (int k = kSegments; k--;) {
        const Complex value = (values[k] - mean) * unit;
        better_fit += weights[k] / total * (norm(value) - norm(value - later));
        out[k] = best ? mean + later * (1 / unit) : mean;
        const Complex filtered{re[k][best], im[k][best]};
        later = filtered + (later - filtered) * trust[k][best];
    }
    const float advantage = cost[0] - cost[best];
    return {advantage, best ? better_fit - advantage : 0};
}

Polynomial::Polynomial(int terms, int count, const float* times, const float* weights,
                       const float* pulls, double prior_precision, double prior_mean, int tested) {
    double moments[5] = {}, b[3] = {}, rows[3][4];
    double powers[kSegments];
    for (double& power : powers) power = 1;
    for (int i = 0; i < 2 * terms - 1; ++i) {
        for (int k = 0; k < count; ++k) moments[i] += weights[k] * powers[k];
        for (int k = 0; k < count && i < terms; ++k) b[i] += pulls[k] * powers[k];
        for (int k = 0; k < count; ++k) powers[k] *= times[k];
    }
    for (int i = 0; i < terms; ++i) {
        for (int k = 0; k < terms; ++k) rows[i][k] = moments[i + k];
        rows[i][i] += 1e-9 * moments[0] + 1e-30, rows[i][3] = b[i];
    }
    rows[terms - 1][terms - 1] += prior_precision;
    rows[terms - 1][3] += prior_precision * prior_mean;
    for (int i = 0; i < terms; ++i) {
        if (i >= tested) significance += rows[i][3] * rows[i][3] / rows[i][i] / 2;
        for (int other = 0; other < terms; ++other) {
            if (other == i) continue;
            const double factor = rows[other][i] / rows[i][i];
            for (int k = 0; k < terms; ++k) rows[other][k] -= factor * rows[i][k];
            rows[other][3] -= factor * rows[i][3];
        }
    }
    for (int i = 0; i < terms; ++i) x[i] = rows[i][3] / rows[i][i];
}

}  // namespace ura::URA_ISA
