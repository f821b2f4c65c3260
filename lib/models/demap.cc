// BPSK log-likelihood ratios, after scoring steps that fit the gain to the unknown data as well.
#include "vector/arithmetic.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

// The interference model is only approximate, so no one symbol is trusted beyond this.
constexpr float kLlrLimit = 16;
constexpr int kStepsWithWord = 2;  // one would be exact if the interference were circular
constexpr double kLog2 = 0.6931471805599453;

// log((1 + ratio) / (1 - ratio)) for ratios up to a third, within 2e-4.
inline float log_of_ratio(float ratio) {
    const float square = ratio * ratio;
    return ratio * (2 + square * (2 / 3.f + square * 0.43f));
}

struct DemapJob {
    int antennas, length;
    Symbols symbols;
    Complex gains[kMaxAntennas];  // of a data symbol, by the known symbols
    double fisher[kMaxAntennas];
    float* llrs;
};

void project(const DemapJob& job, const Complex* gains) {
    float* __restrict llrs = job.llrs;
    for (int j = 0; j < job.length; ++j) llrs[j] = 0;
    for (int antenna = 0; antenna < job.antennas; ++antenna) {
        const float *re = job.symbols.matched + 2 * antenna * job.length, *im = re + job.length;
        const Complex gain = gains[antenna] * 4;
        for (int j = 0; j < job.length; ++j) llrs[j] += gain.re * re[j] + gain.im * im[j];
    }
}

void refine(const DemapJob& job, const int8_t* signs, Complex* gains) {
    float soft[kMaxCodeLength], power = 0, weighted_power = 0, llr_sum = 1e-30f;
    for (int j = 0; j < job.length; ++j) {
        const float size = soft[j] = signs ? signs[j] : soft_decision(job.llrs[j]);
        const float llr = __builtin_fabsf(job.llrs[j]);
        power += size * size, weighted_power += size * size * llr, llr_sum += llr;
    }
    // Where a few symbols carry most of the weight, the plain mean would make the step overshoot.
    const float confidence =
        max(power / job.length, weighted_power / llr_sum * (weighted_power / llr_sum));
    for (int a = 0; a < job.antennas; ++a) {
        const float *re = job.symbols.matched + 2 * a * job.length, *im = re + job.length;
        float match_re = 0, match_im = 0;
        for (int j = 0; j < job.length; ++j)
            match_re += soft[j] * re[j], match_im += soft[j] * im[j];
        const double weight = job.symbols.weight[a], *skew = job.symbols.skew + 2 * a;
        const double fisher = job.fisher[a];
        const Complex gain = gains[a], from_pilot = job.gains[a] - gain;
        const double slope_re = match_re + fisher * from_pilot.re - weight * gain.re +
                                skew[0] * gain.re + skew[1] * gain.im;
        const double slope_im = match_im + fisher * from_pilot.im - weight * gain.im +
                                skew[1] * gain.re - skew[0] * gain.im;
        const double steepest = weight + __builtin_sqrt(skew[0] * skew[0] + skew[1] * skew[1]);
        const double curvature = max(fisher + confidence * steepest, 1e-300);
        gains[a] = gain + Complex{float(slope_re / curvature), float(slope_im / curvature)};
    }
}

}  // namespace

LlrSummary summarise(float* __restrict llrs, int length) {
    float entropy = 0, log_cosh = 0;
    for (int j = 0; j < length; ++j) {
        const float size = __builtin_fabsf(llrs[j]), odds = rough_exp(size);
        const float both = 1 / ((1 + odds) * (1 + 2 * odds));
        const float tail = log_of_ratio(both * (1 + odds));  // log(1 + 1 / odds)
        entropy += tail + min(size, 40.f) * both * (1 + 2 * odds);
        log_cosh += tail + size / 2;
        llrs[j] = clamp(llrs[j], kLlrLimit);
    }
    return {length - entropy / kLog2, log_cosh - length * kLog2};
}

void demap(const Shape& shape, int antennas, const Symbols& symbols, const Complex* given,
           const double* fisher, int refinements, const Demodulation& out) {
    DemapJob job;
    job.antennas = antennas, job.length = shape.code_length;
    job.symbols = symbols, job.llrs = out.llrs;
    Complex gains[kMaxAntennas];
    for (int a = 0; a < antennas; ++a) {
        gains[a] = job.gains[a] = given[a] * shape.amplitude;
        job.fisher[a] = fisher[a] / (shape.amplitude * shape.amplitude);
    }
    project(job, job.gains);
    for (int step = 0; step < (out.signs ? kStepsWithWord : refinements); ++step) {
        refine(job, out.signs, gains), project(job, gains);
    }

    auto [information, detection_llr] = summarise(job.llrs, job.length);
    *out.information = information;
    for (int a = 0; a < job.antennas; ++a) {
        const Complex gain = gains[a], square = gain * gain;
        detection_llr += job.fisher[a] * (norm(job.gains[a]) - norm(gain - job.gains[a]));
        detection_llr -= job.symbols.weight[a] * norm(gain) - job.symbols.skew[2 * a] * square.re -
                         job.symbols.skew[2 * a + 1] * square.im;
        double* hypothesis = out.hypothesis + 3 * a;
        hypothesis[0] = gain.re / shape.amplitude, hypothesis[1] = gain.im / shape.amplitude;
        hypothesis[2] = fisher[a] + job.symbols.weight[a] * shape.amplitude * shape.amplitude;
    }
    *out.detection_llr = detection_llr;
}

double information_density(const float* llrs, const uint8_t* bits, int length) {
    float cost = 0;
    for (int j = 0; j < length; ++j) {
        const float agreement = llrs[j] * (1 - 2 * bits[j]),
                    odds = rough_exp(__builtin_fabsf(agreement));
        cost += log_of_ratio(1 / (1 + 2 * odds)) + max(-agreement, 0.f);
    }
    return length - cost / kLog2;
}

}  // namespace ura::URA_ISA
