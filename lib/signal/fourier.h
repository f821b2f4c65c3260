// An inverse Fourier transform, not normalised, that takes its input from a function and gives its
// output to another. The work before and after it then needs no pass over memory of its own.
//
// 1. A vector holds consecutive values, so each lane has a decimated sequence. Transform all lanes
//    at once, in time, by fours and depth first.
// 2. Transpose squares of the result, twiddle them, and transform across what were the lanes.
#pragma once

#include "ura/kernels.h"
#include "vector/floats.h"

namespace ura::URA_ISA {

// The values from kWidth * k on.
URA_INLINE Point load(const Sixteen* values, unsigned k) {
    const Sixteen& group = values[k / (Sixteen::kLanes / kWidth)];
    const unsigned lane = k % (Sixteen::kLanes / kWidth) * kWidth;
    return {*(const Floats*)(group.re + lane), *(const Floats*)(group.im + lane)};
}

struct Fours {
    Point a, b, c, d;
};

URA_INLINE Fours butterfly(Point a, Point b, Point c, Point d) {
    const Point even_sum = a + c, even_gap = a - c, odd_sum = b + d, odd_gap = b - d;
    return {even_sum + odd_sum,
            {even_gap.re - odd_gap.im, even_gap.im + odd_gap.re},
            even_sum - odd_sum,
            {even_gap.re + odd_gap.im, even_gap.im - odd_gap.re}};
}

URA_INLINE void butterfly(Point a, Point b, Point c, Point d, Point* out, ptrdiff_t step) {
    const Fours sums = butterfly(a, b, c, d);
    out[0] = sums.a, out[step] = sums.b, out[2 * step] = sums.c, out[3 * step] = sums.d;
}

// Joins the transforms of four quarters.
URA_INLINE void combine(Point* points, int size, const Complex* twiddles) {
    const int quarter = size / 4;
    butterfly(points[0], points[quarter], points[2 * quarter], points[3 * quarter], points,
              quarter);
#pragma GCC unroll 3
    for (int k = 1; k < quarter; ++k) {
        const Complex* w = twiddles + size + 4 * k;
        Point* p = points + k;
        butterfly(p[0], p[quarter] * w[1], p[2 * quarter] * w[2], p[3 * quarter] * w[3], p,
                  quarter);
    }
}

// An input vector's number `k`, and its number in digit-reversed order, in which they are read.
// Input that is stored in that order streams through the cache, which nearly halves the time.
struct Place {
    int k, reversed;

    operator int() const { return k; }
    Place part(int number, int stride, int size) const {
        return {k + number * stride, reversed + number * size};
    }
};

inline int digit_reversed(int k, int points) {
    int reversed = 0;
    for (; points > 2; k >>= 2) points >>= 2, reversed += (k & 3) * points;
    return reversed + k;
}

// Transforms the input at `first` and at every `stride` from there, in registers.
template <int Size, class Input>
URA_INLINE void short_transform(const Input& input, Place first, int stride,
                                const Complex* twiddles, Point* out) {
    const auto at = [&](int n)
                        __attribute__((always_inline)) { return input(first.part(n, stride, 1)); };
    if constexpr (Size == 2) {
        const Point a = at(0), b = at(1);
        out[0] = a + b, out[1] = a - b;
    } else if constexpr (Size == 4) {
        butterfly(at(0), at(1), at(2), at(3), out, 1);
    } else {
#pragma GCC unroll 4
        for (int part = 0; part < 4; ++part) {
            short_transform<Size / 4>(input, first.part(part, stride, Size / 4), 4 * stride,
                                      twiddles, out + part * Size / 4);
        }
        combine(out, Size, twiddles);
    }
}

template <int Size, class Input>
URA_INLINE void leaf(const Input& input, Place first, int stride, const Complex* twiddles,
                     Point* out) {
    Point held[Size];
    short_transform<Size>(input, first, stride, twiddles, held);
#pragma GCC unroll 16
    for (int i = 0; i < Size; ++i) out[i] = held[i];
}

template <class Input>
void transform_lanes(int size, const Input& input, Place first, int stride, const Complex* twiddles,
                     Point* out) {
    if (size == 16) return leaf<16>(input, first, stride, twiddles, out);
    if (size == 8) return leaf<8>(input, first, stride, twiddles, out);
    for (int part = 0, quarter = size / 4; part < 4; ++part) {
        transform_lanes(quarter, input, first.part(part, stride, quarter), 4 * stride, twiddles,
                        out + part * quarter);
    }
    combine(out, size, twiddles);
}

// input(k) gives, and output(k, point) takes, the values from kWidth * k on.
template <class Input, class Output>
void transform(const Fourier fourier, const Input input, Sixteen* scratch, const Output output) {
    const int points = fourier.size / kWidth, squares = points / kWidth;
    Point* lanes = reinterpret_cast<Point*>(scratch);
    transform_lanes(points, input, {}, 1, fourier.twiddles, lanes);
    for (int square = 0; square < squares; ++square, lanes += kWidth) {
        Floats re[kWidth], im[kWidth];
        transpose<2>(&lanes->re, re), transpose<2>(&lanes->im, im);

        constexpr int kParts = Sixteen::kLanes / kWidth;
        const Sixteen* cross = fourier.cross_twiddles + square / kParts * Sixteen::kLanes;
        const auto twiddled = [&](int lane) {
            return Point{re[lane], im[lane]} * load(cross + lane, square % kParts);
        };
        Point out[kWidth];
        short_transform<kWidth>(twiddled, {}, 1, fourier.twiddles, out);
#pragma GCC unroll 16
        for (int i = 0; i < kWidth; ++i) output(square + i * squares, out[i]);
    }
}

}  // namespace ura::URA_ISA
