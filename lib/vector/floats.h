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

    // GCC would otherwise copy the pair in small pieces, and the next load would wait for them.
    URA_INLINE Point& operator=(const Point& other) { return re = other.re, im = other.im, *this; }
    Point(const Point&) = default;
    Point() = default;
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

// The inverse of `load_apart`.
URA_INLINE void store_together(Complex* to, Point values) {
    ((LooseFloats*)to)[0] = pick<zipped<kWidth, 0>>(values.re, values.im);
    ((LooseFloats*)to)[1] = pick<zipped<kWidth, 1>>(values.re, values.im);
}

URA_INLINE Point broadcast(Complex value) { return {value.re - Floats{}, value.im - Floats{}}; }
URA_INLINE Floats load_floats(const float* values) { return *(const LooseFloats*)values; }
URA_INLINE void store_floats(float* to, Floats values) { *(LooseFloats*)to = values; }
URA_INLINE Point load_point(const float* re, const float* im) {
    return {load_floats(re), load_floats(im)};
}
URA_INLINE void store_point(float* re, float* im, Point value) {
    store_floats(re, value.re), store_floats(im, value.im);
}
URA_INLINE Floats norm(Point a) { return a.re * a.re + a.im * a.im; }

URA_INLINE Point where(Integers is_kept, Point a) {
    return {is_kept ? a.re : 0, is_kept ? a.im : 0};
}
URA_INLINE Point conj(Point a) { return {a.re, -a.im}; }
URA_INLINE Point scaled(Point a, Floats factor) { return {a.re * factor, a.im * factor}; }

// a b + c in one step. A compiler that may reorder sums would often make it two.
URA_INLINE Floats fused(Floats a, Floats b, Floats c) {
#if defined(__AVX512F__)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(__AVX2__)
    return _mm256_fmadd_ps(a, b, c);
#else
    return a * b + c;
#endif
}

URA_INLINE void add_product(Point& sum, Point a, Point b) {
    sum.re = fused(-a.im, b.im, fused(a.re, b.re, sum.re));
    sum.im = fused(a.im, b.re, fused(a.re, b.im, sum.im));
}

URA_INLINE float sum_of(Floats values) {
    const Complex halves = sum_of_pairs(values);
    return halves.re + halves.im;
}

template <int Bit>
constexpr int partner(int lane) {
    return lane ^ Bit;
}

// The least value, in every lane.
template <int Bit = kWidth / 2>
URA_INLINE Integers least_of(Integers values) {
    values = min(values, pick<partner<Bit>>(values, values));
    if constexpr (Bit > 1) values = least_of<Bit / 2>(values);
    return values;
}

URA_INLINE Floats lane_numbers() {
    constexpr float kNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load_floats(kNumbers);
}

// exp(2 pi j cycles) within 1e-5, for fewer than 512 cycles. Whole turns overflow and are gone.
URA_INLINE Point phasors(Floats cycles) {
    typedef uint32_t Words __attribute__((vector_size(4 * kWidth)));
    const auto turn = Integers(Words(__builtin_convertvector(cycles * 0x1p22f, Integers)) << 10);
    const auto [re, im] = half_phasor(__builtin_convertvector(turn, Floats) * float(kPi * 0x1p-32));
    return {re * re - im * im, 2 * re * im};
}

// A phasor that turns by `step` cycles from lane to lane.
URA_INLINE Point phasors(float first, float step) { return phasors(first + lane_numbers() * step); }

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
