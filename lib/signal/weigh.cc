// The floor of one block of the window, by Fisher scoring on its likelihood, and the precisions.
#include "vector/floats.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {

void add_block(int length, const Complex* __restrict samples, const bool* is_present,
               Complex* __restrict residual, float* __restrict present, float* power,
               float* count) {
    const uint8_t* __restrict flags = reinterpret_cast<const uint8_t*>(is_present);
    float energy = 0, total = 0;
    for (int t = 0; t < 2 * length; ++t) {
        const float value = (&samples->re)[t];
        (&residual->re)[t] += value, energy += value * value;
    }
    for (int t = 0; t < length; ++t) total += present[t] = flags[t];
    *power = energy / length, *count = total;
}

float weigh_block(const WeighJob& job) {
    const Complex* __restrict residual = job.residual;
    const float* __restrict variance = job.variance, * __restrict present = job.present;
    const int length = job.length;
    float floor = *job.floor;
    for (int step = 0; step < 6; ++step) {
        const float unit = 1 / floor;
        const auto add = [=](auto power, auto variance, auto present, auto& excess, auto& fisher) {
            const auto known = max(variance, decltype(variance){}) * unit;
            const auto weight = present / ((1 + known) * (1 + known));
            excess += weight * (power * unit - known), fisher += weight;
        };
        Floats excesses{}, fishers{};
        int t = 0;
        for (; t + kWidth <= length; t += kWidth) {
            add(norm(load_apart(residual + t)), load_floats(variance + t), load_floats(present + t),
                excesses, fishers);
        }
        float excess = sum_of(excesses), fisher = sum_of(fishers);
        for (; t < length; ++t) add(norm(residual[t]), variance[t], present[t], excess, fisher);
        // An estimate below its own standard error would give some samples far too much weight.
        const float ratio = max(excess / fisher, 1 / __builtin_sqrtf(fisher));
        floor = max(floor * ratio, job.lowest);
        if ((ratio > 0.5f && ratio < 2) || floor == job.lowest) break;
    }
    float* __restrict precision = job.precision, total = 0;
    for (int t = 0; t < length; ++t) {
        total += precision[t] = present[t] / (floor + max(variance[t], 0.f));
    }
    *job.floor = floor;
    return total;
}

}  // namespace ura::URA_ISA
