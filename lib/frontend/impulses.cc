// Blanking impulses at the input's own rate.
#include "frontend/kernels.h"
#include "vector/arithmetic.h"
#include "vector/floats.h"

namespace ura::URA_ISA {
namespace {

constexpr float kCandidate = 12;  // times its block's mean power: noise has one in 600 blocks

struct Block {
    Complex sum;
    float energy, highest;
};

Block measure(const Complex* samples, int length, Complex dc) {
    Floats offset, sums{}, energies{}, highest{};
    for (int i = 0; i < kWidth; ++i) offset[i] = i % 2 ? dc.im : dc.re;
    int n = 0;
    for (; n + kWidth / 2 <= length; n += kWidth / 2) {
        const Floats value = *(const LooseFloats*)(samples + n) - offset, square = value * value;
        const Floats power = square + pick<swapped>(square, square);
        sums += value, energies += square, highest = power > highest ? power : highest;
    }
    const Complex parts = sum_of_pairs(energies);
    Block block{sum_of_pairs(sums), parts.re + parts.im, 0};
    for (int i = 0; i < kWidth; ++i) block.highest = max(block.highest, highest[i]);
    for (; n < length; ++n) {
        const Complex value = samples[n] - dc;
        block = {block.sum + value, block.energy + norm(value), max(block.highest, norm(value))};
    }
    return block;
}

// Of the converter. At a low gain most samples are zero, and one step is no impulse.
float finest_step(const float* floats, int count) {
    float finest = 1e18f;
    for (int n = 2; n < count; ++n) {
        const float step = __builtin_fabsf(floats[n] - floats[n - 2]);
        finest = min(finest, step > 0 ? step : finest);
    }
    return finest;
}

}  // namespace

Moments moments(const Complex* samples, ptrdiff_t length) {
    constexpr ptrdiff_t kBlock = 2048;  // short enough for sums in floats
    Moments total{};
    for (ptrdiff_t first = 0; first < length; first += kBlock) {
        const ptrdiff_t stop = min(first + kBlock, length);
        Floats sums{}, energies{};
        ptrdiff_t n = first;
        for (; n + kWidth <= stop; n += kWidth) {
            const Floats a = load_floats(&samples[n].re),
                         b = load_floats(&samples[n + kWidth / 2].re);
            sums += a + b, energies += a * a + b * b;
        }
        Complex sum = sum_of_pairs(sums);
        for (; n < stop; ++n) sum = sum + samples[n], total.energy += norm(samples[n]);
        total.sum_re += sum.re, total.sum_im += sum.im, total.energy += sum_of(energies);
    }
    return total;
}

int blank(const BlankJob& job) {
    constexpr int kBlock = BlankJob::kBlock;
    const int reach = job.guard + job.cells;
    const auto power = [&](int n) { return norm(job.samples[n] - job.dc); };
    int count = 0;
    for (int first = 0; first < job.length; first += kBlock) {
        const int size = min(kBlock, job.length - first);
        const Block block = measure(job.samples + first, size, job.dc);
        job.sums[first / kBlock] = block.sum;
        const float least = kCandidate * block.energy / kBlock;
        if (!(block.highest > least)) continue;
        const float step = finest_step(&job.samples[first].re, 2 * size);
        for (int n = max(first, reach); n < min(first + size, job.length - reach); ++n) {
            if (power(n) <= least) continue;
            double reference = 2.0 * job.cells * step * step;
            for (int k = job.guard + 1; k <= reach; ++k) reference += power(n - k) + power(n + k);
            if (power(n) <= job.threshold * reference) continue;
            ++count;
            for (int k = n - job.guard; k <= n + job.guard; ++k) {
                if (k < first + size)
                    job.sums[k / kBlock] = job.sums[k / kBlock] - (job.samples[k] - job.dc);
                job.samples[k] = job.dc;
            }
        }
    }
    return count;
}

}  // namespace ura::URA_ISA
