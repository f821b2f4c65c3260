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

// Another packet's pilot may lie on this one's, and would be taken for a moving gain. So the data
// say whether the gain moves, and a steady one does without a pilot that disagrees.
GainFit fit_gain(const PulseLayout& layout, const Trajectory values, const float* weights,
                 bool is_plain, Trajectory out) {
    constexpr float kForeignPilot = 25;  // nats: the metric of the weakest pilot that decodes
    float data_weights[kSegments] = {}, data = 0, pilot = 1e-37f;
    for (int k = 0; k < kPilotSegments; ++k) pilot += weights[k];
    for (int k = kPilotSegments; k < kSegments; ++k) data += data_weights[k] = weights[k];
    Complex mean = weighted_mean(values, weights, pilot + data);
    bool trusts_pilot = true;
    if (!is_plain) {
        if (smooth(layout, values, data_weights, out).advantage > 0) {
            smooth(layout, values, weights, out);
            return {true, true};
        }
        trusts_pilot = norm(mean - *out) * (pilot + data) * (data / pilot) < kForeignPilot;
        if (!trusts_pilot) mean = *out;
    }
    for (int k = 0; k < kSegments; ++k) out[k] = mean;
    return {false, trusts_pilot};
}

Complex reported_gain(const Trajectory gains, bool is_moving) {
    const Complex pilot = (gains[kPilotSegments / 2 - 1] + gains[kPilotSegments / 2]) * 0.5f;
    double power = 0;
    for (int k = kPilotSegments; k < kSegments; ++k) power += norm(gains[k]);
    power /= (kSegments - kPilotSegments) * (double{norm(pilot)} + 1e-300);
    return is_moving ? pilot * float(__builtin_sqrt(min(power, 1e12))) : pilot;
}

void PhaseErrors::add(const Trajectory values, const float* value_weights, GainFit fit,
                      const Trajectory gains) {
    float total = 0;
    for (int k = 0; k < kSegments; ++k) total += value_weights[k];
    for (int k = fit.trusts_pilot ? 0 : kPilotSegments; k < kSegments; ++k) {
        const Complex back = conj(gains[k]) * value_weights[k] * 2;
        weights[k] += (back * gains[k]).re, pulls[k] += (back * values[k]).im;
    }
    for (int k = 1; k < kSegments; ++k) {
        rotations[k] = rotations[k] + gains[k] * (conj(gains[k - 1]) * total);
    }
    is_moving |= fit.is_moving;
}

Polynomial PhaseErrors::fit(const Track& track, const float* times, int segments) {
    constexpr double kDriftPrior = 4;  // radians over a packet: about 200 Hz/s for `radio`
    float unwrapped = 0;
    for (int k = 1; k < kSegments && is_moving; ++k) {
        unwrapped += __builtin_atan2f(rotations[k].im, rotations[k].re);
        pulls[k] += weights[k] * unwrapped;
    }
    // The pilot alone is too short to show a drift.
    const bool is_whole = segments == kSegments;
    const double curvature = track.sync.drift * 2 * kPi * track.length * track.length;
    Polynomial phase(2 + is_whole, segments, times, weights, pulls,
                     is_whole / (kDriftPrior * kDriftPrior), -curvature, 1);
    // A false or faint track must not leap.
    const double steepest =
        is_whole ? 20 : 2.0 * track.shape.packet_length / track.shape.pilot_length;
    phase.x[0] = 0, phase.x[1] = clamp(phase.x[1], steepest), phase.x[2] = clamp(phase.x[2], 20.0);
    return phase;
}

void LeastSquares::add(const double (&terms)[3], double value, double weight) {
    for (int i = 0; i < 3; ++i) {
        for (int k = 0; k < 3; ++k) rows_[i][k] += weight * terms[i] * terms[k];
        rows_[i][3] += weight * terms[i] * value;
    }
}

void LeastSquares::solve(double prior_precision, double prior_mean, int tested) {
    const double ridge = 1e-9 * rows_[0][0] + 1e-30;
    for (int i = 0; i < terms_; ++i) rows_[i][i] += ridge;
    rows_[terms_ - 1][terms_ - 1] += prior_precision;
    rows_[terms_ - 1][3] += prior_precision * prior_mean;
    for (int i = 0; i < terms_; ++i) {
        if (i >= tested) significance += rows_[i][3] * rows_[i][3] / rows_[i][i] / 2;
        for (int other = 0; other < terms_; ++other) {
            if (other == i) continue;
            const double factor = rows_[other][i] / rows_[i][i];
            for (int k = 0; k < 4; ++k) rows_[other][k] -= factor * rows_[i][k];
        }
    }
    for (int i = 0; i < terms_; ++i) x[i] = rows_[i][3] / rows_[i][i];
}

Polynomial::Polynomial(int terms, int count, const float* times, const float* weights,
                       const float* pulls, double prior_precision, double prior_mean, int tested)
    : LeastSquares(terms) {
    double moments[5] = {}, powers[kSegments];
    for (double& power : powers) power = 1;
    for (int i = 0; i < 2 * terms - 1; ++i) {
        for (int k = 0; k < count; ++k) moments[i] += weights[k] * powers[k];
        for (int k = 0; k < count && i < terms; ++k) rows_[i][3] += pulls[k] * powers[k];
        for (int k = 0; k < count; ++k) powers[k] *= times[k];
    }
    for (int i = 0; i < terms; ++i) {
        for (int k = 0; k < terms; ++k) rows_[i][k] = moments[i + k];
    }
    solve(prior_precision, prior_mean, tested);
}

}  // namespace ura::URA_ISA
