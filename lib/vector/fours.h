// Values that come in fours, such as the samples of a GMSK symbol.
#pragma once

#include "floats.h"

namespace ura::URA_ISA {

// Deals the values of four vectors out in turn: row i gets values i, i + 4 and so on.
URA_INLINE void deal_in_fours(const Floats* values, Floats* rows) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    const __m128* fours = (const __m128*)values;
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) rows[i] = _mm256_set_m128(fours[i + 4], fours[i]);
    transpose_squares<4>(rows, rows);
#else
    const Floats even[] = {pick<part_of<0> >(values[0], values[1]),
                           pick<part_of<0> >(values[2], values[3])};
    const Floats odd[] = {pick<part_of<1> >(values[0], values[1]),
                          pick<part_of<1> >(values[2], values[3])};
    rows[0] = pick<part_of<0> >(even[0], even[1]), rows[2] = pick<part_of<1> >(even[0], even[1]);
    rows[1] = pick<part_of<0> >(odd[0], odd[1]), rows[3] = pick<part_of<1> >(odd[0], odd[1]);
#endif
}

// Four values of one item, which then add up in one step.
typedef float Four __attribute__((vector_size(16), may_alias, aligned(4)));

// Makes kWidth items from four vectors, one for each of their values.
URA_INLINE void store_fours(Four* items, Floats a, Floats b, Floats c, Floats d) {
    Floats rows[] = {a, b, c, d};
    transpose_squares<4>(rows, rows);
#pragma GCC unroll 16
    for (int i = 0; i < kWidth; ++i) {
        const Floats row = rows[i % 4];
        const int at = i / 4 * 4;
        items[i] = Four{row[at], row[at + 1], row[at + 2], row[at + 3]};
    }
}

constexpr int quarter_of(int lane) { return lane / 4; }
constexpr int place_in_four(int lane) { return lane % 4; }

// A quarter of a vector of values, each four times. A whole vector is read.
URA_INLINE Floats load_four_times(const float* values) {
    return pick<quarter_of>(load_floats(values), Floats{});
}

// Four values, over and over. A whole vector is read.
URA_INLINE Floats load_repeated(const float* values) {
    return pick<place_in_four>(load_floats(values), Floats{});
}

}  // namespace ura::URA_ISA
