// Reordering lanes: out[i] = in[source[i]]. A shuffle is prepared once and applied to many values.
#pragma once

#include <type_traits>

#include "lanes.h"

namespace ura::URA_ISA {

// Copies the lanes that move one by one. After a few forks they are few.
template <int Count>
class SparseShuffle {
    using Values = Lanes<Count>;

public:
    explicit SparseShuffle(const Values& source) {
        Values stays;
        for (int16_t i = 0; i < Count; ++i) stays.lane[i] = source.lane[i] == i;
        for (auto moved = below(stays, 1); !moved.empty(); ++count_) {
            const int lane = moved.pop();
            to_[count_] = lane, from_[count_] = source.lane[lane];
        }
    }

    URA_INLINE Values operator()(const Values& in) const {
        Values out = in;
        for (int k = 0; k < count_; ++k) out.lane[to_[k]] = in.lane[from_[k]];
        return out;
    }

private:
    int count_ = 0;
    uint8_t to_[Count], from_[Count];
};

#if defined(__AVX512BW__)
template <int Count>
class Shuffle {
    using Values = Lanes<Count>;
    using Vector = typename Values::Vector;

public:
    explicit Shuffle(const Values& source) : source_(source) {}

    URA_INLINE Values operator()(const Values& in) const {
        return each([&](Vector source) { return pick(in, source); }, source_);
    }

private:
    static Vector pick(const Values& in, Vector source) {
        if constexpr (Count == 8) {
            return (Vector)_mm_permutexvar_epi16((__m128i)source, (__m128i)in.part[0]);
        } else if constexpr (Count == 32) {
            return (Vector)_mm512_permutexvar_epi16((__m512i)source, (__m512i)in.part[0]);
        } else {
            const auto from_pair = [&](int p) {
                return (Vector)_mm512_permutex2var_epi16((__m512i)in.part[p], (__m512i)source,
                                                         (__m512i)in.part[p + 1]);
            };
            return source < 64 ? from_pair(0) : from_pair(2);
        }
    }

    Values source_;
};
#elif defined(__AVX2__)
// A byte shuffle reaches only 8 lanes, so every group of 8 gets a control word of its own, and the
// cost grows with the square of the list.
template <int Count>
class ByteShuffle {
    using Values = Lanes<Count>;
    using Vector = typename Values::Vector;

public:
    URA_INLINE explicit ByteShuffle(const Values& source) {
#pragma GCC unroll 4
        for (int16_t group = 0; group < Count / 8; ++group) {
            controls_[group] = each(
                [=](Vector s) { return (s >> 3) == group ? (s & 7) * 0x202 + 0x100 : -1; }, source);
        }
    }

    URA_INLINE Values operator()(const Values& in) const {
        Values out = Values::all(0);
#pragma GCC unroll 4
        for (int group = 0; group < Count / 8; ++group) {
            const __m128i eight = _mm_load_si128((const __m128i*)(in.lane + 8 * group));
            out = each([=](Vector sum, Vector control) { return sum | pick(eight, control); }, out,
                       controls_[group]);
        }
        return out;
    }

private:
    static Vector pick(__m128i eight, Vector control) {
        if constexpr (Count == 8) {
            return (Vector)_mm_shuffle_epi8(eight, (__m128i)control);
        } else {
            return (Vector)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(eight),
                                               (__m256i)control);
        }
    }

    Values controls_[Count / 8];
};

template <int Count>
using Shuffle = std::conditional_t<Count <= 32, ByteShuffle<Count>, SparseShuffle<Count>>;
#else
template <int Count>
using Shuffle = SparseShuffle<Count>;
#endif

// Whether `shuffle_in_eights` beats a Shuffle of each value.
template <int Count>
constexpr bool kEightsAreFaster = std::is_same_v<Shuffle<Count>, SparseShuffle<Count>>;

// A vector whose groups of 8 lanes are eights[from[0]], eights[from[8]].
template <class Vector>
inline Vector pick_eights(const Native<8>::Vector* eights, const int16_t* from) {
#if defined(__AVX2__)
    return (Vector)_mm256_set_m128i((__m128i)eights[from[8]], (__m128i)eights[from[0]]);
#else
    return eights[from[0]];
#endif
}

// Reorders a multiple of eight values in place. Transposed, a lane's eight move in one load.
template <int Count>
void shuffle_in_eights(const Lanes<Count>& source, Lanes<Count>* values, int count) {
    using Vector = typename Lanes<Count>::Vector;
    using Eight = Native<8>::Vector;
    constexpr int kWidth = Lanes<Count>::kWidth, kParts = Lanes<Count>::kParts;
    constexpr int16_t kGroups = kWidth / 8;
    const auto place = [](auto s) {
        return (s & -kWidth) + (s & 7) * kGroups + (s >> 3 & (kGroups - 1));
    };
    const Lanes<Count> places = each(place, source);
    union {
        Vector whole[kParts][8];
        Eight eight[Count];
    } columns;
    for (; count > 0; count -= 8, values += 8) {
        Vector rows[8];
        for (int p = 0; p < kParts; ++p) {
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i) rows[i] = values[i].part[p];
            transpose_squares<8>(rows, rows);
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i) columns.whole[p][i] = rows[i];
        }
        for (int p = 0; p < kParts; ++p) {
            const int16_t* from = places.lane + p * kWidth;
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i) {
                rows[i] = pick_eights<Vector>(columns.eight, from + i);
            }
            transpose_squares<8>(rows, rows);
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i) values[i].part[p] = rows[i];
        }
    }
}

}  // namespace ura::URA_ISA
