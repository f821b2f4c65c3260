// Rearrangements of lanes that are fixed at compile time, for vectors of any type and width.
#pragma once

#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define URA_INLINE inline __attribute__((always_inline))

namespace ura::URA_ISA {

template <class Vector>
constexpr int kLanesOf = sizeof(Vector) / sizeof(Vector{}[0]);

template <int (*Source)(int), class Vector, int... Lane>
URA_INLINE Vector pick(Vector a, Vector b, std::integer_sequence<int, Lane...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Source(Lane)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){Source(Lane)...});
#endif
}

// Lane i is lane Source(i) of a and b, laid end to end.
template <int (*Source)(int), class Vector>
URA_INLINE Vector pick(Vector a, Vector b) {
    return pick<Source>(a, b, std::make_integer_sequence<int, kLanesOf<Vector>>{});
}

// In each group of lanes, one half of a's alternating with the same of b's.
template <int Group, int Half, int Width = Group>
constexpr int zipped(int lane) {
    return lane / Group * Group + Half * Group / 2 + lane % Group / 2 + lane % 2 * Width;
}

constexpr int swapped(int lane) { return lane ^ 1; }

// Transposes the squares that `Group` vectors form. The result may take the place of the rows.
template <int Group, int Rounds = __builtin_ctz(Group), class Vector>
URA_INLINE void transpose_squares(const Vector* rows, Vector* columns) {
    static_assert(Group > 2, "a single round would overwrite rows that it still needs");
    Vector mixed[Group];
    Vector* out = Rounds == 1 ? columns : mixed;
#pragma GCC unroll 8
    for (int i = 0; i < Group / 2; ++i) {
        out[2 * i] = pick<zipped<Group, 0, kLanesOf<Vector>>>(rows[i], rows[i + Group / 2]);
        out[2 * i + 1] = pick<zipped<Group, 1, kLanesOf<Vector>>>(rows[i], rows[i + Group / 2]);
    }
    if constexpr (Rounds > 1) transpose_squares<Group, Rounds - 1>(mixed, columns);
}

}  // namespace ura::URA_ISA
