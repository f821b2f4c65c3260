// BPSK log-likelihood ratios, after scoring steps that fit the gain to the unknown data as well.
#include "arithmetic.h"
#include "kernels.h"

namespace ura::URA_ISA {
namespace {

// The interference model is only approximate, so no one symbol is trusted beyond this.
constexpr float kLlrLimit = 16;
constexpr double kLog2 = 0.6931471805599453;

// exp(x) for x >= 0, so that its inverse is right within 1e-4.
inline float rough_exp(float x) {
    x = least(x, 40.f) / 4;
    const float root = 1 + x * (1 + x * (1 / 2.f + x * (1 / 6.f + x * (1 / 20.f))));
    return (root * root) * (root * root);
}

// log((1 + ratio) / (1 - ratio)) for ratios up to a third, within 2e-4.
inline float log_of_ratio(float ratio) {
    const float square = ratio * ratio;
    return ratio * (2 + square * (2 / 3.f + square * 0.43f));
}

void project(const DemapJob& job, const Complex* gains) {
    float* __restrict llrs = job.llrs;
    for (int j = 0; j < job.length; ++j) llrs[j] = 0;
    for (int antenna = 0; antenna < job.antennas; ++antenna) {
        const float *re = job.symbols.matched + 2 * antenna * job.length, *im = re + job.length;
        const Complex gain = gains[antenna] * 4;
        for (int j = 0; j < job.length; ++j) llrs[j] += gain.re * re[j] + gain.im * im[j];
    }
}

void refine(const DemapJob& job, Complex* gains) {
    float soft[kMaxCodeLength], power = 0, heavy_power = 0, heft = 1e-30f;
    for (int j = 0; j < job.length; ++j) {
        const float size = 1 - 2 / (1 + rough_exp(__builtin_fabsf(job.llrs[j])));
        soft[j] = __builtin_copysignf(size, job.llrs[j]);
        const float llr = __builtin_fabsf(job.llrs[j]);
        power += size * size, heavy_power += size * size * llr, heft += llr;
    }
    // Where a few symbols carry most of the weight, the plain mean would make the step overshoot.
    const float confidence = most(power / job.length, heavy_power / heft * (heavy_power / heft));
    for (int a = 0; a < job.antennas; ++a) {
        const float *re = job.symbols.matched + 2 * a * job.length, *im = re + job.length;
        float match_re = 0, match_im = 0;
        for (int j = 0; j < job.length; ++j)
            match_re += soft[j] * re[j], match_im += soft[j] * im[j];
        const double weight = job.symbols.weight[a], *skew = job.symbols.skew + 2 * a;
        const double certainty = job.certainties[a];
        const Complex gain = gains[a], from_pilot = job.gains[a] - gain;
        const double slope_re = match_re + certainty * from_pilot.re - weight * gain.re +
                                skew[0] * gain.re + skew[1] * gain.im;
        const double slope_im = match_im + certainty * from_pilot.im - weight * gain.im +
                                skew[1] * gain.re - skew[0] * gain.im;
        const double steepest = weight + __builtin_sqrt(skew[0] * skew[0] + skew[1] * skew[1]);
        const double curvature = most(certainty + confidence * steepest, 1e-300);
        gains[a] = gain + Complex{float(slope_re / curvature), float(slope_im / curvature)};
    }
}

}  // namespace

void demap(const DemapJob& job) {
    Complex gains[kMaxAntennas];
    for (int a = 0; a < job.antennas; ++a) gains[a] = job.gains[a];
    project(job, gains);
    for (int step = 0; step < job.refinements; ++step) refine(job, gains), project(job, gains);

    float entropy = 0, log_cosh = 0, *__restrict llrs = job.llrs;
    for (int j = 0; j < job.length; ++j) {
        const float size = __builtin_fabsf(llrs[j]), odds = rough_exp(size);
        const float both = 1 / ((1 + odds) * (1 + 2 * odds));
        const float tail = log_of_ratio(both * (1 + odds));  // log(1 + 1 / odds)
        entropy += tail + least(size, 40.f) * both * (1 + 2 * odds);
        log_cosh += tail + size / 2;
        llrs[j] = within(llrs[j], kLlrLimit);
    }
    *job.information = job.length - entropy / kLog2;

    double presence = log_cosh - job.length * kLog2;
    for (int a = 0; a < job.antennas; ++a) {
        const Complex gain = gains[a], square = gain * gain;
        presence += job.certainties[a] * (norm(job.gains[a]) - norm(gain - job.gains[a]));
        presence -= job.symbols.weight[a] * norm(gain) - job.symbols.skew[2 * a] * square.re -
                    job.symbols.skew[2 * a + 1] * square.im;
    }
    *job.presence = presence;
}

double evidence(const float* llrs, const int8_t* signs, int length) {
    float cost = 0;
    for (int j = 0; j < length; ++j) {
        const float agreement = llrs[j] * signs[j], odds = rough_exp(__builtin_fabsf(agreement));
        cost += log_of_ratio(1 / (1 + 2 * odds)) + most(-agreement, 0.f);
    }
    return length - cost / kLog2;
}

}  // namespace ura::URA_ISA
