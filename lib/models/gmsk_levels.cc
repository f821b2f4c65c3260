// The levels of power in a row of filtered symbols. Viterbi's algorithm over a ladder of levels
// finds where the level changes, to within a group of blocks. Each change then moves to its
// likeliest block, and between two changes the level is the plain mean.
#include "gmsk_match.h"

namespace ura::URA_ISA {
namespace {

constexpr int kGroup = 4;  // blocks
constexpr int kMaxGroups = Presence::kMaxBlocks / kGroup + 1;

// The inverse levels, from the highest level down, for a highest energy of 1.
struct Ladder {
    static constexpr int kRungs = 48;
    static constexpr float kRung = 0.36f;      // nats, or 1.6 dB, so that the ladder spans 73 dB
    static constexpr float kRatio = 1.43333f;  // exp(kRung)
    float weights[kRungs] = {}, logs[kRungs] = {};

    constexpr Ladder() {
        float weight = kNoiseBlock * kGroup;
        for (int rung = 0; rung < kRungs; ++rung, weight *= kRatio)
            weights[rung] = weight, logs[rung] = kRung * (kRungs - rung);
    }
};
constexpr Ladder kLadder;

// For the best path up to each group, this notes the group at which its last level began.
void find_changes(const float* energies, float scale, const float* counts, int groups, int* began) {
    constexpr float kChangeCost = 4.5;  // nats: noise alone has a change in one packet of 30
    constexpr float kMostCost = 1000;   // nats: far more than a change, and no sum overflows
    // A cost is a whole number, with the group at which its last level began in the low bits.
    constexpr int kGroupBits = 7, kGroupMask = (1 << kGroupBits) - 1, kNat = 128;
    constexpr float kUnit = kNat / kMatchedPower;  // neighbouring symbols are not independent
    constexpr int kVectors = Ladder::kRungs / kWidth;
    static_assert(kMaxGroups <= kGroupMask);
    static_assert(kMaxGroups * kMostCost * kNat < INT32_MAX >> kGroupBits);

    Integers costs[kVectors] = {}, best{};
    for (int g = 0; g < groups; ++g) {
        const float energy = energies[g] * scale * kUnit, symbols = counts[g] * kUnit;
        const Integers changed =
            (best & ~kGroupMask) + (int32_t(kChangeCost * kNat) << kGroupBits | g);
#pragma GCC unroll 12
        for (int v = 0; v < kVectors; ++v) {
            const Floats cost = min(energy * load_floats(kLadder.weights + v * kWidth) +
                                        symbols * load_floats(kLadder.logs + v * kWidth),
                                    kMostCost * kUnit + Floats{});
            costs[v] =
                min(costs[v], changed) + (__builtin_convertvector(cost, Integers) << kGroupBits);
            best = v ? min(best, costs[v]) : costs[v];
        }
        best = least_of(best);
        began[g] = best[0] & kGroupMask;
    }
}

// The sums of each four values. Whole vectors are read and written.
template <class Input>
URA_INLINE void sum_in_fours(const Input& input, int sums, float* out) {
    for (int k = 0; k < sums; k += kWidth) {
        Floats values[4], rows[4];
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i) values[i] = input(4 * k + i * kWidth);
        deal_in_fours(values, rows);
        store_floats(out + k, rows[0] + rows[1] + rows[2] + rows[3]);
    }
}

class Blocks {
public:
    Blocks(const float* re, const float* im, const Presence& presence)
        : count(presence.blocks), counts(presence.counts) {
        const int symbols = presence.symbols;
        const auto power = [=](int m) {
            if (m >= symbols) return Floats{};
            return lane_numbers() < float(symbols - m) ? norm(load_point(re + m, im + m)) : 0;
        };
        sum_in_fours(power, count, energies);
        for (int b = 0; b < count; ++b) energies[b] = counts[b] > 0 ? energies[b] : 0;
        for (int b = count; b < count + kGroup * kWidth; ++b) energies[b] = 0;
    }

    float level(int first, int stop, float lowest) const {
        Floats energy{}, symbols{};
        for (int b = first; b < stop; b += kWidth) {
            const Integers is_within = lane_numbers() < float(stop - b);
            energy += is_within ? load_floats(energies + b) : 0;
            symbols += is_within ? load_floats(counts + b) : 0;
        }
        return max(sum_of(energy) / max(sum_of(symbols), 1.f), lowest);
    }

    // The likeliest block, from `first` to `last`, at which one level gives way to another.
    int change(int first, int last, float before, float after) const {
        const float slope = 1 / before - 1 / after, offset = __builtin_logf(before / after);
        float cost = 0, least = 0;
        int best = first;
        for (int b = first; b < last; ++b) {
            cost += energies[b] * slope + counts[b] * offset;
            if (cost < least) least = cost, best = b + 1;
        }
        return best;
    }

    const int count;
    const float* const counts;
    float energies[Presence::kRoom];
};

}  // namespace

void Presence::read(const float* precision, int count) {
    symbols = count, blocks = (count + kNoiseBlock - 1) / kNoiseBlock;
    for (int b = 0; b < blocks; ++b) {
        const int size = min(kNoiseBlock, count - kNoiseBlock * b);
        const float* first = precision + kOversampling * kNoiseBlock * b;
        counts[b] = first[0] > 0 || first[kOversampling * (size - 1)] > 0 ? size : 0;
    }
    for (int b = blocks; b < blocks + kGroup * kWidth; ++b) counts[b] = 0;
}

void find_weights(const float* re, const float* im, const Presence& presence, float* out) {
    const Blocks blocks(re, im, presence);
    const int groups = (blocks.count + kGroup - 1) / kGroup;
    float energies[kMaxGroups + kWidth], counts[kMaxGroups + kWidth], highest = 1e-30f;
    sum_in_fours([&](int b) { return load_floats(blocks.energies + b); }, groups, energies);
    sum_in_fours([&](int b) { return load_floats(blocks.counts + b); }, groups, counts);
    for (int g = 0; g < groups; ++g) highest = max(highest, energies[g]);
    int began[kMaxGroups];
    find_changes(energies, 1 / highest, counts, groups, began);

    // Nothing is trusted beyond the ladder's foot.
    const float lowest = highest / kLadder.weights[Ladder::kRungs - 1];
    for (int group = groups, stop = blocks.count; group > 0;) {
        group = began[group - 1];
        int first = kGroup * group;
        if (group) {
            const float before = blocks.level(kGroup * began[group - 1], first, lowest);
            const float after = blocks.level(min(first, stop - 1), stop, lowest);
            first = blocks.change(first - kGroup + 1, min(first + kGroup, stop) - 1, before, after);
        }
        const float weight = 1 / blocks.level(first, stop, lowest);
        for (int b = first; b < stop; ++b) out[b] = blocks.counts[b] > 0 ? weight : 0;
        stop = first;
    }
}

}  // namespace ura::URA_ISA
