// LLR-based list decoding with the min-sum rule, every path in its own vector lane.
//
// 1. Scale the LLRs so that their magnitudes sum to less than 2^15. No node LLR or path metric can
//    exceed that sum, so 16-bit arithmetic never overflows and every instruction set agrees.
// 2. Walk the code's tree. Frozen nodes only add to the metrics; repetition nodes, of which a
//    single information bit is the smallest, fork the paths.
// 3. At a fork, unlikely continuations replace the worst paths in place. Nothing is copied: a node
//    tells its parent which lane each path came from, and the parent reorders what it still needs.
// 4. Return the best path that passes the check.
//
// A list of one would fill a single lane, so it has a decoder of its own for steps 2 and 3.
#include "successive_cancellation.h"
#include "vector/kernels.h"
#include "vector/shuffle.h"

namespace ura::URA_ISA {
namespace {

constexpr float kLlrBudget = 32000;  // leaves room for rounding 1024 values
constexpr int16_t kDead = INT16_MAX;
constexpr int kWordBits = 16;  // decided bits are packed 16 to a lane
constexpr int kMaxWords = kMaxPolarLength / kWordBits;

// The polar transform is its own inverse: it turns a codeword back into its input. Each 16 bits
// take up `Parts` words, which may be vectors.
template <int Parts, class Word>
void transform(int length, const Word* code_bits, Word* input_bits) {
    const int words = length / kWordBits * Parts;
    for (int w = 0; w < words; ++w) {
        Word x = code_bits[w];
        x ^= (x >> 1) & 0x5555;
        x ^= (x >> 2) & 0x3333;
        x ^= (x >> 4) & 0x0f0f;
        input_bits[w] = x ^ ((x >> 8) & 0x00ff);
    }
    for (int step = Parts; step < words; step *= 2) {
        for (int first = 0; first < words; first += 2 * step) {
            for (int w = first; w < first + step; ++w) input_bits[w] ^= input_bits[w + step];
        }
    }
}

// Unpacks a codeword and its information bits, if it passes the check.
bool deliver(const PolarLayout& layout, const uint16_t* code_bits, uint8_t* __restrict info,
             uint8_t* __restrict codeword) {
    uint16_t input_bits[kMaxWords];
    transform<1>(layout.length, code_bits, input_bits);
    uint8_t bits[kMaxPolarLength];
    uint32_t syndrome = 0;
    for (int k = 0; k < layout.info_count; ++k) {
        const unsigned position = layout.info_positions[k];
        bits[k] = input_bits[position / kWordBits] >> position % kWordBits & 1;
    }
    for (int k = 0; k < layout.info_count; ++k) syndrome ^= layout.checks[k] & -uint32_t{bits[k]};
    if (syndrome) return false;
    __builtin_memcpy(info, bits, layout.info_count);
    typedef uint8_t Bytes __attribute__((vector_size(8), may_alias, aligned(1)));
    for (int i = 0; i < layout.length; i += 8) {
        const uint8_t eight = code_bits[i / kWordBits] >> i % kWordBits;
        *(Bytes*)(codeword + i) = (Bytes)((Bytes{1, 2, 4, 8, 16, 32, 64, 128} & eight) != 0) & 1;
    }
    return true;
}

bool decode_one_path(const PolarLayout& layout, const int16_t* channel, uint8_t* info,
                     uint8_t* codeword) {
    Lanes<kWordBits> bits[kMaxWords];
    cancel_successively(layout, channel, (int16_t*)bits);
    uint16_t code_bits[kMaxWords];
    for (int w = 0; w < layout.length / kWordBits; ++w) code_bits[w] = below(bits[w], 0).low;
    return deliver(layout, code_bits, info, codeword);
}

template <int Count>
class ListDecoder {
    using Paths = Lanes<Count>;

public:
    ListDecoder(const PolarLayout& layout, int list_size, Paths* scratch)
        : layout_(layout), list_size_(list_size), llrs_(scratch) {
        for (int16_t i = 0; i < Count; ++i) {
            identity_.lane[i] = i;
            metrics_.lane[i] = i ? kDead : 0;
            usable_.lane[i] = i < list_size ? -1 : 0;
            if (i < list_size) usable_set_.add(i, 1);
        }
    }

    bool decode(const int16_t* channel, uint8_t* info, uint8_t* codeword) {
        const int length = layout_.length;
        Paths code_bits[kMaxWords], input_bits[kMaxWords];
        Paths origin;
        visit_first(length, channel, code_bits, origin);
        using Vector = typename Paths::Vector;
        transform<Paths::kParts>(length, (const Vector*)code_bits, (Vector*)input_bits);
        const int best = best_valid_path(input_bits);
        if (best < 0) return false;
        uint16_t chosen[kMaxWords];
        for (int w = 0; w < length / kWordBits; ++w) chosen[w] = code_bits[w].lane[best];
        return deliver(layout_, chosen, info, codeword);
    }

private:
    static constexpr auto combine = [](auto a, auto b, auto flip) {
        return variable_node(a, b, flip);
    };

    URA_INLINE static Paths add_capped(const Paths& metrics, const Paths& penalty) {
        return each([](auto m, auto p) { return m + min(p, kDead - m); }, metrics, penalty);
    }

    // All ones in the lanes whose bit `i` is set.
    URA_INLINE static Paths bit_mask(const Paths* words, int i) {
        const int shift = kWordBits - 1 - i % kWordBits;
        return each([=](auto word) { return (word << shift) >> (kWordBits - 1); },
                    words[i / kWordBits]);
    }

    // A node that begins the code. No path has forked yet, so one set of LLRs serves all lanes.
    bool visit_first(int size, const int16_t* llrs, Paths* bits, Paths& origin) {
        if (size <= kWordBits) {
            for (int i = 0; i < size; ++i) llrs_[size + i] = Paths::all(llrs[i]);
            return visit(size, 0, bits, origin);
        }
        const int half = size / 2;
        alignas(64) int16_t left[kMaxPolarLength / 2];
        for (int i = 0; i < half; ++i) left[i] = check_node(llrs[i], llrs[half + i]);
        const bool has_moved = visit_first(half, left, bits, origin);
        for (int i = 0; i < half; ++i) {
            llrs_[half + i] =
                each(combine, Paths::all(llrs[i]), Paths::all(llrs[half + i]), bit_mask(bits, i));
        }
        return visit_right(size, 0, has_moved, bits, origin);
    }

    // Decodes the node whose LLRs are llrs_[size, 2 size). Returns whether any path changed lane,
    // and if so where each came from.
    URA_INLINE bool visit(int size, int offset, Paths* bits, Paths& origin) {
        const int16_t* before = layout_.info_before + offset;
        if (before[size] == before[0]) return frozen_node(size, bits);
        if (before[size - 1] > before[0]) return split_node(size, offset, bits, origin);
        return repetition_node(size, bits, origin);
    }

    bool split_node(int size, int offset, Paths* bits, Paths& origin) {
        const int half = size / 2;
        const Paths *upper = llrs_ + size, *lower = upper + half;
        Paths* child = llrs_ + half;
        if (size <= kWordBits) {
            const int16_t* before = layout_.info_before + offset;
            if (before[size] - before[0] == size && decide_without_forks(size, bits)) return false;
        }
        for (int i = 0; i < half; ++i) {
            child[i] = each([](auto a, auto b) { return check_node(a, b); }, upper[i], lower[i]);
        }
        const bool has_moved = visit(half, offset, bits, origin);

        const bool is_in_eights = kEightsAreFaster<Count> && size >= 8;
        if constexpr (kEightsAreFaster<Count>) {
            if (has_moved && is_in_eights) shuffle_in_eights(origin, llrs_ + size, size);
        }
        if (has_moved && !is_in_eights) {
            const Shuffle<Count> follow(origin);
            for (int i = 0; i < half; ++i) {
                child[i] = each(combine, follow(upper[i]), follow(lower[i]), bit_mask(bits, i));
            }
        } else {
            for (int i = 0; i < half; ++i) {
                child[i] = each(combine, upper[i], lower[i], bit_mask(bits, i));
            }
        }
        return visit_right(size, offset, has_moved, bits, origin);
    }

    // Decodes a node's right half, and joins its bits with the left half's.
    URA_INLINE bool visit_right(int size, int offset, bool left_moved, Paths* bits, Paths& origin) {
        const int half = size / 2, words = (half + kWordBits - 1) / kWordBits;
        Paths short_right, right_origin;
        Paths* right = half < kWordBits ? &short_right : bits + words;
        const bool right_moved = visit(half, offset + half, right, right_origin);
        if (right_moved) {
            const Shuffle<Count> follow(right_origin);
            for (int w = 0; w < words; ++w) bits[w] = follow(bits[w]);
            origin = left_moved ? follow(origin) : right_origin;
        }
        if (half < kWordBits) {
            bits[0] = each([=](auto l, auto r) { return l ^ r ^ (r << half); }, bits[0], *right);
        } else {
            for (int w = 0; w < words; ++w) {
                bits[w] = each([](auto l, auto r) { return l ^ r; }, bits[w], right[w]);
            }
        }
        return left_moved || right_moved;
    }

    // A node of information bits alone takes its hard decisions, unless some flip would survive.
    bool decide_without_forks(int size, Paths* bits) const {
        Paths weakest = Paths::all(kDead), word = Paths::all(0);
        for (int i = 2 * size - 1; i >= size; --i) {
            weakest = each([](auto w, auto s) { return min(w, max(s, -s)); }, weakest, llrs_[i]);
            word = each([](auto w, auto s) { return (w << 1) - (s >> 15); }, word, llrs_[i]);
        }
        bits[0] = word;
        return below(add_capped(metrics_, weakest), worst_metric()).empty();
    }

    URA_INLINE int16_t worst_metric() const {
        const auto headroom = [](auto m, auto used) { return kDead - (m & used); };
        return kDead - each(headroom, metrics_, usable_).smallest();
    }

    // The metric penalty for deciding that all of a node's bits are zero.
    URA_INLINE Paths zero_penalty(int size) const {
        Paths sum = Paths::all(0);
        for (int i = size; i < 2 * size; ++i) {
            sum =
                each([](auto s, auto llr) { return s - min(llr, decltype(llr){}); }, sum, llrs_[i]);
        }
        return sum;
    }

    bool frozen_node(int size, Paths* bits) {
        metrics_ = add_capped(metrics_, zero_penalty(size));
        for (int i = 0; i < size; i += kWordBits) bits[i / kWordBits] = Paths::all(0);
        return false;
    }

    bool repetition_node(int size, Paths* bits, Paths& origin) {
        Paths llr = llrs_[size];
        if (size > 1) {
            for (int i = size + 1; i < 2 * size; ++i) {
                llr = each([](auto s, auto next) { return s + next; }, llr, llrs_[i]);
            }
            const auto likelier = [](auto zero, auto s) { return zero + min(s, decltype(s){}); };
            metrics_ = add_capped(metrics_, each(likelier, zero_penalty(size), llr));
        }
        Paths decision = each([](auto s) { return s >> 15; }, llr);
        const Paths flipped = add_capped(metrics_, each([](auto s) { return max(s, -s); }, llr));
        const int16_t worst = worst_metric();
        const bool moves = !below(flipped, worst).empty();
        if (moves) fork(flipped, worst, decision, origin);

        const auto ones = static_cast<int16_t>((1 << (size < kWordBits ? size : kWordBits)) - 1);
        const Paths word = each([=](auto d) { return d & ones; }, decision);
        for (int i = 0; i < size; i += kWordBits) bits[i / kWordBits] = word;
        return moves;
    }

    // Keeps the best list_size_ of the present paths and their flipped twins.
    void fork(const Paths& flipped, int high, Paths& decision, Paths& origin) {
        // Search for the highest limit with no more than a listful of candidates under it.
        int low = flipped.smallest();
        while (low < high) {
            // Three limits at a time, since a count is slow to come back from the vectors. Branches
            // here would be mispredicted half the time.
            const auto limit = [low, span = high + 1 - low](int k) {
                return low + (span * k >> 2);
            };
            int fitting = 0, is_exact = 0;
#pragma GCC unroll 3
            for (int k = 1; k < 4; ++k) {
                const int count = count_below(metrics_, flipped, limit(k));
                fitting += count <= list_size_, is_exact |= count == list_size_;
            }
            // An exact listful ends the search.
            low = limit(fitting), high = (limit(fitting + 1) - 1) & (is_exact - 1);
        }
        const int above = low < kDead ? low + 1 : low;

        // Paths at the limit itself are ties: they give way to better twins only.
        const auto not_below = usable_set_.without(below(metrics_, low));
        auto worse = not_below.without(below(metrics_, above));
        auto tied = not_below.without(worse);
        auto better_twins = below(flipped, low);
        auto tied_twins = below(flipped, above).without(better_twins);

        origin = identity_;
        while (!better_twins.empty() && !(worse.empty() && tied.empty())) {
            origin.lane[worse.empty() ? tied.pop() : worse.pop()] = better_twins.pop() | Count;
        }
        while (!tied_twins.empty() && !worse.empty()) {
            origin.lane[worse.pop()] = tied_twins.pop() | Count;
        }

        const Paths is_twin = each([](auto o) { return o >= Count; }, origin);
        origin = each([](auto o) { return o & (Count - 1); }, origin);
        const Shuffle<Count> follow(origin);
        metrics_ = each([](auto twin, auto f, auto m) { return (twin & f) | (~twin & m); }, is_twin,
                        follow(flipped), metrics_);
        decision = each([](auto d, auto twin) { return d ^ twin; }, follow(decision), is_twin);
    }

    int best_valid_path(const Paths* input_bits) const {
        Paths low = Paths::all(0), high = Paths::all(0);
        for (int k = 0; k < layout_.info_count; ++k) {
            const Paths set = bit_mask(input_bits, layout_.info_positions[k]);
            const auto add = [&](const Paths& syndrome, uint32_t check) {
                return each([=](auto s, auto m) { return s ^ (m & static_cast<int16_t>(check)); },
                            syndrome, set);
            };
            low = add(low, layout_.checks[k]);
            high = add(high, layout_.checks[k] >> 16);
        }
        int best = -1;
        int16_t best_metric = kDead;
        for (int i = 0; i < list_size_; ++i) {
            if (!(low.lane[i] | high.lane[i]) && metrics_.lane[i] < best_metric) {
                best = i;
                best_metric = metrics_.lane[i];
            }
        }
        return best;
    }

    const PolarLayout& layout_;
    const int list_size_;
    Paths* const llrs_;
    Paths metrics_, identity_, usable_;
    LaneSet<Count> usable_set_;
};

bool quantise(const float* llrs, int length, int16_t* channel) {
    // Sixteen running sums vectorise without reordering, so the result is the same everywhere.
    float sums[16] = {}, total = 0;
    for (int i = 0; i < length; i += 16) {
        for (int j = 0; j < 16; ++j) sums[j] += __builtin_fabsf(llrs[i + j]);
    }
    for (const float sum : sums) total += sum;
    const float scale = kLlrBudget / total;
    if (!(scale > 0) || __builtin_isinf(scale)) return false;
    for (int i = 0; i < length; ++i) {
        const int doubled = static_cast<int>(2 * scale * llrs[i]);
        channel[i] = static_cast<int16_t>(doubled - doubled / 2);  // rounds to nearest
    }
    return true;
}

// A quarter of a megabyte is too much for the stack of a scheduler's thread.
struct Scratch {
    struct alignas(64) Block {
        int16_t values[kMaxPolarLength * kMaxListSize];
    };
    Block* const block = new Block;
    ~Scratch() { delete block; }
};

template <int Count>
bool run(const PolarLayout& layout, const int16_t* channel, int list_size, Scratch& scratch,
         uint8_t* info, uint8_t* codeword) {
    return ListDecoder<Count>(layout, list_size, reinterpret_cast<Lanes<Count>*>(scratch.block))
        .decode(channel, info, codeword);
}

}  // namespace

bool list_decode(const PolarLayout& layout, const float* llrs, int list_size, uint8_t* info,
                 uint8_t* codeword) {
    alignas(64) int16_t channel[kMaxPolarLength] = {};
    if (!quantise(llrs, layout.length, channel)) return false;
    if (list_size == 1) return decode_one_path(layout, channel, info, codeword);
    thread_local Scratch scratch;
    const auto decode = list_size <= 8 ? run<8> : list_size <= 32 ? run<32> : run<128>;
    return decode(layout, channel, list_size, scratch, info, codeword);
}

}  // namespace ura::URA_ISA
