// Successive cancellation without a list, vectorised along the code: the fast simplified decoder
// of Sarkis, Giard, Vardy, Thibeault and Gross (2014). Apart from ties, it decides as a list of
// one.
#pragma once

#include "ura/polar_decoder.h"
#include "vector/lanes.h"

namespace ura::URA_ISA {

// The min-sum rule for the LLR of a XOR b.
template <class Llr>
URA_INLINE Llr check_node(Llr a, Llr b) {
    return max<Llr>(min(a, b), -max(a, b));
}

// The LLR of b, once a XOR b is decided. `flip` is all ones for a 1.
template <class Llr>
URA_INLINE Llr variable_node(Llr a, Llr b, Llr flip) {
    return b + ((a ^ flip) - flip);
}

// The likeliest word of even parity: the hard decisions, with the least reliable flipped if need
// be.
template <int Size>
URA_INLINE void parity_node(const int16_t* __restrict llrs, int16_t* __restrict bits) {
    int16_t parity = 0, weakest = INT16_MAX;
    for (int i = 0; i < Size; ++i) {
        parity ^= bits[i] = llrs[i] >> 15;
        weakest = min(weakest, max<int16_t>(llrs[i], -llrs[i]));
    }
    if (!parity) return;
    int i = 0;
    while (llrs[i] != weakest && llrs[i] != -weakest) ++i;
    bits[i] = ~bits[i];
}

// Decodes a node into its code bits, each all zeros or all ones. `before` is the layout's
// info_before from the node's first position on. The LLRs' magnitudes sum to less than 2^15.
template <int Size>
void cancel_successively(const int16_t* before, const int16_t* __restrict llrs,
                         int16_t* __restrict bits) {
    const int info_count = before[Size] - before[0];
    if (info_count == 0) {
        for (int i = 0; i < Size; ++i) bits[i] = 0;
    } else if (info_count == Size) {
        for (int i = 0; i < Size; ++i) bits[i] = llrs[i] >> 15;
    } else if (info_count == 1 && before[Size - 1] == before[0]) {
        int16_t sum = 0;
        for (int i = 0; i < Size; ++i) sum += llrs[i];
        for (int i = 0; i < Size; ++i) bits[i] = sum >> 15;
    } else if (info_count == Size - 1 && before[1] == before[0]) {
        parity_node<Size>(llrs, bits);
    } else if constexpr (Size > 1) {
        constexpr int kHalf = Size / 2;
        int16_t child[kHalf];
        for (int i = 0; i < kHalf; ++i) child[i] = check_node(llrs[i], llrs[kHalf + i]);
        cancel_successively<kHalf>(before, child, bits);
        for (int i = 0; i < kHalf; ++i) child[i] = variable_node(llrs[i], llrs[kHalf + i], bits[i]);
        cancel_successively<kHalf>(before + kHalf, child, bits + kHalf);
        for (int i = 0; i < kHalf; ++i) bits[i] ^= bits[kHalf + i];
    }
}

template <int Length = kMaxPolarLength>
void cancel_successively(const PolarLayout& layout, const int16_t* llrs, int16_t* bits) {
    if constexpr (Length > kMinPolarLength) {
        if (layout.length < Length) return cancel_successively<Length / 2>(layout, llrs, bits);
    }
    cancel_successively<Length>(layout.info_before, llrs, bits);
}

}  // namespace ura::URA_ISA
