// The floor of one block of the window, by Fisher scoring on its likelihood, and the precisions.
#include "arithmetic.h"
#include "kernels.h"

namespace ura::URA_ISA {

float weigh_block(const WeighJob& job) {
    const Complex* __restrict residual = job.residual;
    const float* __restrict variance = job.variance, * __restrict present = job.present;
    const int length = job.length;
    float floor = *job.floor;
    for (int step = 0; step < 6; ++step) {
        const float unit = 1 / floor;
        float excess = 0, trust = 0;
        for (int t = 0; t < length; ++t) {
            const float known = most(variance[t], 0.f) * unit;
            const float weight = present[t] / ((1 + known) * (1 + known));
            const float power = residual[t].re * residual[t].re + residual[t].im * residual[t].im;
            excess += weight * (power * unit - known), trust += weight;
        }
        // An estimate below its own standard error would give some samples far too much weight.
        const float ratio = most(excess / trust, 1 / __builtin_sqrtf(trust));
        floor = most(floor * ratio, job.lowest);
        if ((ratio > 0.5f && ratio < 2) || floor == job.lowest) break;
    }
    float* __restrict precision = job.precision, total = 0;
    for (int t = 0; t < length; ++t) {
        total += precision[t] = present[t] / (floor + most(variance[t], 0.f));
    }
    *job.floor = floor;
    return total;
}

}  // namespace ura::URA_ISA
