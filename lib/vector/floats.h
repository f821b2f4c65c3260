// The widest vector of floats that the instruction set has, and ways to rearrange its lanes.
#pragma once

#include <cstdint>

#include "arithmetic.h"
#include "permute.h"

namespace ura::URA_ISA {

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif
typedef float Floats __attribute__((vector_size(4 * kWidth), may_alias));
typedef float LooseFloats __attribute__((vector_size(4 * kWidth), may_alias, aligned(4)));
typedef int32_t Integers __attribute__((vector_size(4 * kWidth), may_alias));

// A complex number in each lane.
struct __attribute__((may_alias)) Point {
    Floats re, im;
};

URA_INLINE Point operator+(Point a, Point b) { return {a.re + b.re, a.im + b.im}; }
URA_INLINE Point operator-(Point a, Point b) { return {a.re - b.re, a.im - b.im}; }
template <class Factor>
URA_INLINE Point operator*(Point a, Factor b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// Transposes kWidth vectors that lie `Stride` apart.
template <int Stride>
URA_INLINE void transpose(const Floats* first, Floats* columns) {
    Floats rows[kWidth];
#if defined(__AVX2__) && !defined(__AVX512F__)
    // AVX2 shuffles across a vector's halves are slow, so the loads cross them.
#pragma GCC unroll 8
    for (int i = 0; i < kWidth; ++i) {
        const __m128* half = (const __m128*)(first + i % 4 * Stride) + i / 4;
        rows[i] = _mm256_set_m128(half[8 * Stride], half[0]);
    }
    transpose_squares<4>(rows, columns), transpose_squares<4>(rows + 4, columns + 4);
#else
#pragma GCC unroll 16
    for (int i = 0; i < kWidth; ++i) rows[i] = first[i * Stride];
    transpose_squares<kWidth>(rows, columns);
#endif
}

template <int Part>
constexpr int part_in_fours(int lane) {
    return lane / 4 * 4 + lane % 2 * 2 + Part + lane % 4 / 2 * kWidth;
}

template <int Part>
constexpr int part_of(int lane) {
    return 2 * lane + Part;
}

// A vector's worth of complex numbers, with their parts apart.
URA_INLINE Point load_apart(const Complex* values) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    const float* floats = &values->re;
    const Floats a = _mm256_loadu2_m128(floats + 8, floats),
                 b = _mm256_loadu2_m128(floats + 12, floats + 4);
    return {pick<part_in_fours<0>>(a, b), pick<part_in_fours<1>>(a, b)};
#else
    const Floats a = ((const LooseFloats*)values)[0], b = ((const LooseFloats*)values)[1];
    return {pick<part_of<0>>(a, b), pick<part_of<1>>(a, b)};
#endif
}

URA_INLINE Floats load_floats(const float* values) { return *(const LooseFloats*)values; }
URA_INLINE Floats norm(Point a) { return a.re * a.re + a.im * a.im; }

URA_INLINE float sum_of(Floats values) {
    const Complex halves = sum_of_pairs(values);
    return halves.re + halves.im;
}

// Half a vector of values, each twice: a weight for both parts of complex numbers.
URA_INLINE Floats load_twice(const float* values) {
#if defined(__AVX512F__)
    const Floats half = _mm512_maskz_loadu_ps(0xff, values);
    return pick<zipped<kWidth, 0>>(half, half);
#elif defined(__AVX2__)
    const __m128 four = _mm_loadu_ps(values);
    return _mm256_permutevar_ps(_mm256_set_m128(four, four),
                                _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3));
#else
    return Floats{values[0], values[0], values[1], values[1]};
#endif
}

URA_INLINE bool any_above(Floats values, float limit) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(values, _mm512_set1_ps(limit), _CMP_GT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_ps(_mm256_cmp_ps(values, _mm256_set1_ps(limit), _CMP_GT_OQ));
#else
    return (values[0] > limit) | (values[1] > limit) | (values[2] > limit) | (values[3] > limit);
#endif
}

}  // namespace ura::URA_ISA
