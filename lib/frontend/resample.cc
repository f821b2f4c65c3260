// Shifting a stream in frequency, and filtering it to another rate.
#include "frontend/kernels.h"
#include "vector/arithmetic.h"
#include "vector/floats.h"

namespace ura::URA_ISA {
namespace {

// NaN is told by its bits, since the compiler may assume that there is none.
int32_t highest_bits(const Complex* samples, int length) {
    typedef int32_t Bits __attribute__((may_alias));
    int32_t highest = 0;
    for (int n = 0; n < 2 * length; ++n)
        highest = max(highest, ((const Bits*)samples)[n] & 0x7FFFFFFF);
    return highest;
}

bool has_nan(const Complex* samples, int length) {
    return highest_bits(samples, length) > 0x7F800000;
}

template <int Half>
constexpr int four_of(int lane) {
    return lane / 4 * 8 + 4 * Half + lane % 4;
}

// Sums along each of Count vectors. With Count equal to kWidth, lane i is the sum of vector i.
template <int Count>
URA_INLINE Floats folded(const Floats* rows) {
    const auto zip = [](Floats a, Floats b) {
        return pick<zipped<4, 0, kWidth>>(a, b) + pick<zipped<4, 1, kWidth>>(a, b);
    };
    if constexpr (Count == 4) {
        return zip(zip(rows[0], rows[2]), zip(rows[1], rows[3]));
    } else {
        const Floats a = folded<Count / 2>(rows), b = folded<Count / 2>(rows + Count / 2);
        return pick<four_of<0>>(a, b) + pick<four_of<1>>(a, b);
    }
}

}  // namespace

bool mix(const MixJob& given) {
    const MixJob job = given;
    const bool has_absent = has_nan(job.samples, job.length);
    __builtin_memset(job.is_absent, 0, unsigned(job.length));
    int n = 0;
    for (; !has_absent && n + kWidth <= job.length; n += kWidth) {
        const Point sample = load_apart(job.samples + n);
        const Point value = Point{sample.re - job.dc.re, sample.im - job.dc.im} * job.first *
                            Point{load_floats(job.ramp_re + n), load_floats(job.ramp_im + n)};
        *(LooseFloats*)(job.re + n) = value.re, *(LooseFloats*)(job.im + n) = value.im;
    }
    for (; n < job.length; ++n) {
        Complex value{};
        if (!(job.is_absent[n] = has_nan(job.samples + n, 1))) {
            value = (job.samples[n] - job.dc) * job.first * Complex{job.ramp_re[n], job.ramp_im[n]};
        }
        job.re[n] = value.re, job.im[n] = value.im;
    }
    return has_absent;
}

// A vector's worth of outputs are made side by side, and share their horizontal sums.
void polyphase(const PolyphaseJob& given) {
    constexpr int kOutputs = kWidth / 2, kBatch = 64;
    const PolyphaseJob job = given;
    for (int batch = 0; batch < job.count; batch += kBatch) {
        int firsts[kBatch], rows[kBatch];
        for (int n = 0; n < kBatch; ++n) {
            const double place = job.first + min(batch + n, job.count - 1) * job.step;
            firsts[n] = place, rows[n] = int((place - firsts[n]) * job.phases + 0.5) * job.taps;
        }
        Floats out[kBatch / kOutputs];
        const int count = min(kBatch, job.count - batch);
        for (int n = 0; n < count; n += kOutputs) {
            Floats sums[kWidth] = {};
            for (int i = 0; i < job.taps; i += kWidth) {
#pragma GCC unroll 8
                for (int k = 0; k < kOutputs; ++k) {
                    const Floats taps = *(const Floats*)(job.table + i + rows[n + k]);
                    sums[2 * k] += taps * load_floats(job.re + i + firsts[n + k]);
                    sums[2 * k + 1] += taps * load_floats(job.im + i + firsts[n + k]);
                }
            }
            out[n / kOutputs] = folded<kWidth>(sums);
        }
        __builtin_memcpy(job.out + batch, out, count * sizeof(Complex));
    }
}

}  // namespace ura::URA_ISA
