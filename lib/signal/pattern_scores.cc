// The energy on an on-off pattern, as a standard score.
#include "vector/arithmetic.h"
#include "vector/floats.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {

// Each sample's log-likelihood ratio for a weak symbol against none, less its mean.
void add_scores(int length, const Complex* __restrict residual, const float* __restrict precision,
                float* __restrict scratch, float* __restrict scores) {
    constexpr float kKnee =
        8;  // the squared sample, in variances, beyond which a score grows only linearly
    // Beside a silence, a packet's own samples would otherwise count for nothing.
    constexpr float kLeastWeight = 0.03f;
    float total = 0, present = 0;
    for (int t = 0; t < length; ++t) total += precision[t], present += precision[t] > 0;
    if (!(total > 0)) return;
    const float power = 0.5f * present / total;  // of the symbols that the score is matched to
    float* __restrict weights = scratch, total_weight = 0, total_term = 0;
    for (int t = 0; t < length; ++t) {
        const float square =
            (residual[t].re * residual[t].re + residual[t].im * residual[t].im) * precision[t];
        const float snr = power * precision[t];
        const float weight = max(snr / (1 + snr), precision[t] > 0 ? kLeastWeight : 0);
        const float term = weight * square / __builtin_sqrtf(1 + square * (1 / kKnee));
        weights[t] = weight, scores[t] += term, total_weight += weight, total_term += term;
    }
    const float mean = total_term / total_weight;
    for (int t = 0; t < length; ++t) scores[t] -= mean * weights[t];
}

void add_energy_terms(int length, const Complex* __restrict residual,
                      const float* __restrict precision, float unit, float* __restrict excess,
                      float* __restrict variance) {
    for (int t = 0; t < length; ++t) {
        const float weight = unit * precision[t];
        excess[t] += weight * (precision[t] * norm(residual[t]) - 1),
            variance[t] += weight * weight;
    }
}

int pattern_peaks(const PatternPeaksJob& job) {
    constexpr int kStep = PatternPeaksJob::kStep;
    const int blocks = (job.count + job.span) / kStep + 1, spanned = job.span / kStep + 1;
    double* energies = (double*)job.scratch;  // running sums
    energies[0] = 0;
    for (int block = 0; block < blocks; ++block) {
        float energy = 0;
        for (int t = block * kStep; t < (block + 1) * kStep; ++t)
            energy += job.scores[t] * job.scores[t];
        energies[block + 1] = energies[block] + energy;
    }
    int found = 0;
    for (int first = 0; first < job.count; first += kStep) {
        const double energy =
            energies[min(first / kStep + spanned, blocks)] - energies[first / kStep];
        const float deviation = __builtin_sqrt(energy / job.span + 1e-9);
        const float needed =
            deviation * (first + job.span <= job.arrived ? job.score : job.early_score);
        for (int group = first; group < min(first + kStep, job.count); group += kWidth) {
            if (!any_above(*(const LooseFloats*)(job.sums + group), needed)) continue;
            for (int start = group; start < min(group + kWidth, job.count); ++start) {
                const float sum = job.sums[start];
                if (sum > needed && (!start || sum > job.sums[start - 1]) &&
                    (start + 1 == job.count || sum >= job.sums[start + 1])) {
                    job.starts[found] = start, job.standard_scores[found++] = sum / deviation;
                }
            }
        }
    }
    return found;
}

}  // namespace ura::URA_ISA
