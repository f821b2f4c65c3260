// The odds that a decoded polar word is wrong.
//
// Every other word leaves this one's path through the code's tree at some data bit j. Successive
// cancellation along the path gives each bit's likelihood ratio r = P(the other value) / P(this).
// The branch that leaves at j then weighs r_j times the product of (1 + r_i) over the later bits,
// and each later frozen or CRC bit rules out half of it. This is the soft output of Yuan, Duffy and
// Medard ("Soft-output successive cancellation list decoding"), for a single path.
#include "vector/arithmetic.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

constexpr float kLargestRatio = 1e18f;  // the product of two still fits a float

inline float limited(float ratio) { return min(max(ratio, 1 / kLargestRatio), kLargestRatio); }

// One level of the tree. Interleaving the results lets every level use this same loop.
void descend(int half, const float* __restrict in, float* __restrict out) {
    for (int i = 0; i < half; ++i) {
        const float upper = in[i], lower = in[half + i], both = upper * lower;
        out[2 * i] = (upper + lower) / (1 + both), out[2 * i + 1] = limited(both);
    }
}

}  // namespace

double error_bits(const PolarLayout& layout, const float* llrs, const uint8_t* codeword) {
    const int length = layout.length;
    alignas(64) float buffers[2][kMaxPolarLength];
    float *ratios = buffers[0], *spare = buffers[1];
    for (int i = 0; i < length; ++i) {
        const float agreement = llrs[i] * (1 - 2 * codeword[i]);
        const float size = rough_exp(__builtin_fabsf(agreement));
        ratios[i] = agreement < 0 ? size : 1 / size;
    }
    for (int size = length; size > 1; size /= 2) {
        descend(length / 2, ratios, spare);
        float* const done = spare;
        spare = ratios, ratios = done;
    }
    double odds = 1e-300, later = 1;
    for (int k = layout.data_count - 1, stop = length; k >= 0; stop = layout.info_positions[k--]) {
        const int bit = layout.info_positions[k];
        // No product of eight ratios overflows a double, so they need no limit between them.
        for (int first = bit + 1; first < stop; first += 8) {
            double frozen = 1;
            for (int i = first; i < min(first + 8, stop); ++i) frozen *= 0.5f + 0.5f * ratios[i];
            later = min(later * frozen, 1e150);
        }
        odds += ratios[bit] * later;
        later = min(later * (1.0 + ratios[bit]), 1e150);
    }
    return __builtin_log2(odds);
}

}  // namespace ura::URA_ISA
