// Shifting a stream in frequency, and filtering it to another rate.
#include "frontend/kernels.h"
#include "vector/arithmetic.h"
#include "vector/floats.h"

namespace ura::URA_ISA {
namespace {

constexpr int kRamp = 256;  // samples of the local oscillator that are tabulated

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

Complex exact_phasor(double cycles) {
    const double angle = 2 * kPi * (cycles - __builtin_floor(cycles));
    return {float(__builtin_cos(angle)), float(__builtin_sin(angle))};
}

URA_INLINE Floats times(Floats values, Floats real, Floats imaginary) {
    return values * real + pick<swapped>(values, values) * imaginary;
}

URA_INLINE Floats pairs(float even, float odd) {
    Floats values;
    for (int i = 0; i < kWidth; ++i) values[i] = i % 2 ? odd : even;
    return values;
}

template <int Lane>
constexpr int pair_of(int lane) {
    return lane / 2 * 4 + 2 * Lane + lane % 2;
}

// The sums of Count vectors' complex numbers, of which kWidth / 2 / Count parts each remain.
template <int Count, class Dot>
URA_INLINE Floats folded(const Dot& dot, int first) {
    if constexpr (Count == 1) {
        return dot(first);
    } else {
        const Floats a = folded<Count / 2>(dot, first),
                     b = folded<Count / 2>(dot, first + Count / 2);
        return pick<pair_of<0>>(a, b) + pick<pair_of<1>>(a, b);
    }
}

}  // namespace

void mix(const MixJob& job) {
    alignas(64) float real[2 * kRamp], imaginary[2 * kRamp];
    for (int n = 0; n < kRamp; ++n) {
        const double cycles = -job.shift * n;
        const Complex value = phasor(float(cycles - int(cycles)));
        real[2 * n] = real[2 * n + 1] = value.re;
        imaginary[2 * n] = -value.im, imaginary[2 * n + 1] = value.im;
    }
    const Floats dc = pairs(job.dc.re, job.dc.im);
    for (int first = 0; first < job.length; first += kRamp) {
        const int length = min(kRamp, job.length - first);
        const Complex *in = job.samples + first,
                      start = exact_phasor(-job.first_cycles - job.shift * first);
        Complex* out = job.out + first;
        const Floats along = pairs(start.re, start.re), across = pairs(-start.im, start.im);
        int n = 0;
        __builtin_memset(job.is_absent + first, 0, length);
        for (const bool is_whole = !has_nan(in, length); is_whole && n + kWidth / 2 <= length;
             n += kWidth / 2) {
            const Floats value = times(*(const LooseFloats*)(in + n) - dc, along, across);
            *(LooseFloats*)(out + n) =
                times(value, *(Floats*)(real + 2 * n), *(Floats*)(imaginary + 2 * n));
        }
        for (; n < length; ++n) {
            const bool is_absent = job.is_absent[first + n] = has_nan(in + n, 1);
            out[n] = is_absent
                         ? Complex{}
                         : (in[n] - job.dc) * start * Complex{real[2 * n], imaginary[2 * n + 1]};
        }
    }
}

// A vector's worth of outputs share their horizontal sums.
void polyphase(const PolyphaseJob& job) {
    const int vectors = 2 * job.taps / kWidth;
    const auto dot = [&](int n) {
        const double place = job.first + min(n, job.count - 1) * job.step;
        const int whole = place, phase = (place - whole) * job.phases + 0.5;
        const LooseFloats* samples = (const LooseFloats*)(job.samples + whole);
        const LooseFloats* taps = (const LooseFloats*)job.table + ptrdiff_t{phase} * vectors;
        Floats even{}, odd{};
        int i = 0;
        for (; i + 1 < vectors; i += 2)
            even += samples[i] * taps[i], odd += samples[i + 1] * taps[i + 1];
        return i < vectors ? even + odd + samples[i] * taps[i] : even + odd;
    };
    for (int n = 0; n < job.count; n += kWidth / 2) {
        const Floats sums = folded<kWidth / 2>(dot, n);
        if (n + kWidth / 2 <= job.count) {
            *(LooseFloats*)(job.out + n) = sums;
        } else {
            __builtin_memcpy(job.out + n, &sums, (job.count - n) * sizeof(Complex));
        }
    }
}

}  // namespace ura::URA_ISA
