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
    typedef int16_t Vector __attribute__((vector_size(2 * Width), may_alias));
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

    URA_INLINE static Lanes all(int16_t value) {
        Lanes out;
        for (int p = 0; p < kParts; ++p) out.part[p] = Vector{} + value;
        return out;
    }

    // No value may be negative.
    URA_INLINE int16_t smallest() const {
        Vector least = part[0];
#pragma GCC unroll 16
        for (int p = 1; p < kParts; ++p) least = min(least, part[p]);
        const auto* eights = reinterpret_cast<const typename Native<8>::Vector*>(&least);
        auto eight = eights[0];
        for (int i = 1; i < kWidth / 8; ++i) eight = min(eight, eights[i]);
#if defined(__AVX2__)
        return _mm_cvtsi128_si32(_mm_minpos_epu16((__m128i)eight));
#else
        int16_t lowest = INT16_MAX;
        for (int i = 0; i < 8; ++i) lowest = min<int16_t>(lowest, eight[i]);
        return lowest;
#endif
    }
};

// Applies a function of native vectors to every lane.
template <class Function, int Count, class... Others>
URA_INLINE Lanes<Count> each(Function function, const Lanes<Count>& first,
                             const Others&... others) {
    Lanes<Count> out;
#pragma GCC unroll 16
    for (int p = 0; p < Lanes<Count>::kParts; ++p) {
        out.part[p] = function(first.part[p], others.part[p]...);
    }
    return out;
}

// Bit i is set where lane i is negative.
template <class Vector>
URA_INLINE uint32_t sign_bits(Vector v) {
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

template <int Count>
struct LaneSet {
    static constexpr bool kIsWide = Count > 64;
    uint64_t low = 0, high = 0;

    bool empty() const { return !(low | high); }
    LaneSet without(LaneSet other) const { return {low & ~other.low, high & ~other.high}; }
    void add(int first_lane, uint64_t bits) {
        (first_lane < 64 ? low : high) |= bits << first_lane % 64;
    }

    int size() const {
        return __builtin_popcountll(low) + (kIsWide ? __builtin_popcountll(high) : 0);
    }

    int pop() {
        const bool upper = kIsWide && !low;
        const int lane = __builtin_ctzll(upper ? high : low) + 64 * upper;
        high &= high - upper;
        low &= low - 1;
        return lane;
    }
};

// The lanes below a limit. No value less the limit may overflow.
template <int Count>
URA_INLINE LaneSet<Count> below(const Lanes<Count>& values, int16_t limit) {
    using Values = Lanes<Count>;
    LaneSet<Count> set;
#if defined(__AVX2__)
    if constexpr (Values::kWidth == 16 && Values::kParts > 1) {
#pragma GCC unroll 4
        for (int p = 0; p < Values::kParts; p += 2) {
            const __m256i bytes = _mm256_packs_epi16((__m256i)(values.part[p] - limit),
                                                     (__m256i)(values.part[p + 1] - limit));
            set.add(16 * p, uint32_t(_mm256_movemask_epi8(_mm256_permute4x64_epi64(bytes, 0xd8))));
        }
        return set;
    }
#endif
#pragma GCC unroll 16
    for (int p = 0; p < Values::kParts; ++p) {
        set.add(p * Values::kWidth, sign_bits(values.part[p] - limit));
    }
    return set;
}

// How many lanes of both are below a limit.
template <int Count>
URA_INLINE int count_below(const Lanes<Count>& a, const Lanes<Count>& b, int16_t limit) {
#if defined(__AVX2__)
    return below(a, limit).size() + below(b, limit).size();
#else
    typename Lanes<Count>::Vector counts{};
#pragma GCC unroll 16
    for (int p = 0; p < Lanes<Count>::kParts; ++p)
        counts -= (a.part[p] < limit) + (b.part[p] < limit);
    // A product adds up the four 16-bit parts of a word.
    typedef uint64_t Words __attribute__((vector_size(16)));
    return (Words(counts)[0] + Words(counts)[1]) * 0x0001000100010001 >> 48;
#endif
}

}  // namespace ura::URA_ISA
