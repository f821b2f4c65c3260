// One 16-bit value per list path, held in the widest vectors the instruction set has.
#pragma once

#include <cstdint>

#include "arithmetic.h"
#include "permute.h"

namespace ura::URA_ISA {

#if defined(__AVX512BW__)
constexpr int kWidestVector = 32;
#elif defined(__AVX2__)
constexpr int kWidestVector = 16;
#else
constexpr int kWidestVector = 8;
#endif

template <int Width>
struct Native {
    typedef int16_t Vector __attribute__((vector_size(2 * Width)));
};

template <int Count>
struct Lanes {
    static constexpr int kWidth = Count < kWidestVector ? Count : kWidestVector;
    static constexpr int kParts = Count / kWidth;
    using Vector = typename Native<kWidth>::Vector;

    union {
        Vector part[kParts];
        int16_t lane[Count];
    };

    static Lanes all(int16_t value) {
        Lanes out;
        for (int p = 0; p < kParts; ++p) out.part[p] = Vector{} + value;
        return out;
    }

    int16_t smallest() const {
        int16_t least = INT16_MAX;
        for (int i = 0; i < Count; ++i) least = lane[i] < least ? lane[i] : least;
        return least;
    }
};

// Applies a function of native vectors to every lane.
template <class Function, int Count, class... Others>
inline Lanes<Count> each(Function function, const Lanes<Count>& first, const Others&... others) {
    Lanes<Count> out;
#pragma GCC unroll 16
    for (int p = 0; p < Lanes<Count>::kParts; ++p) {
        out.part[p] = function(first.part[p], others.part[p]...);
    }
    return out;
}

// Bit i is set where lane i is negative.
template <class Vector>
inline uint32_t sign_bits(Vector v) {
#if defined(__AVX512BW__)
    if constexpr (sizeof(v) == 64) return _mm512_movepi16_mask((__m512i)v);
#endif
#if defined(__AVX2__)
    if constexpr (sizeof(v) == 32) {
        return _mm_movemask_epi8(_mm_packs_epi16(_mm256_castsi256_si128((__m256i)v),
                                                 _mm256_extracti128_si256((__m256i)v, 1)));
    }
#endif
#if defined(__SSE2__)
    if constexpr (sizeof(v) == 16) {
        return _mm_movemask_epi8(_mm_packs_epi16((__m128i)v, _mm_setzero_si128()));
    }
#endif
    uint32_t bits = 0;
    for (unsigned i = 0; i < sizeof(v) / 2; ++i) bits |= uint32_t{v[i] < 0} << i;
    return bits;
}

// A set of up to 128 lanes.
struct LaneSet {
    uint64_t low = 0, high = 0;

    bool empty() const { return !(low | high); }
    int size() const { return __builtin_popcountll(low) + __builtin_popcountll(high); }
    LaneSet without(LaneSet other) const { return {low & ~other.low, high & ~other.high}; }
    void add(int first_lane, uint64_t bits) {
        (first_lane < 64 ? low : high) |= bits << first_lane % 64;
    }

    int pop() {
        const bool upper = !low;
        const int lane = __builtin_ctzll(upper ? high : low) + 64 * upper;
        high &= high - upper;
        low &= low - 1;
        return lane;
    }
};

// The lanes below a limit. No value less the limit may overflow.
template <int Count>
inline LaneSet below(const Lanes<Count>& values, int16_t limit) {
    LaneSet set;
#pragma GCC unroll 16
    for (int p = 0; p < Lanes<Count>::kParts; ++p) {
        set.add(p * Lanes<Count>::kWidth, sign_bits(values.part[p] - limit));
    }
    return set;
}

}  // namespace ura::URA_ISA
