// What a chip sends beyond each end of its packet: some alternating bits at full power, and then a
// ramp. On the ramp the bits go on alternating, or the chip rests on its carrier or on either tone.
#include "gmsk_waveform.h"

namespace ura::URA_ISA {
namespace {

constexpr int kSpan = kInsideBits + kEdgeBits;
constexpr int kRamps[] = {0, 2, 4, 8, 13, 20};  // in bits
constexpr int kLongestRamp = 20;
// The five things that a chip may send there. The first two alternate, and the others rest.
constexpr int kPatterns = 5, kFirstTurns[kPatterns] = {1, -1, 0, 1, -1};
constexpr float kEdgeCost = 6;           // nats: noise alone then seldom makes an edge
constexpr float kRampDeviation = 0.15f;  // of a real ramp from the nearest raised cosine
constexpr float kMostEnergy = 3000;      // of a bit: a silent one must not drown the rest in a sum

int turn_of(int pattern, int outwards) {
    return kFirstTurns[pattern] * (pattern < 2 && outwards % 2 ? -1 : 1);
}

float ramp_height(int ramp, int outwards) {
    return outwards < ramp ? (1 + phasor((outwards + 0.5f) / (2 * ramp)).re) / 2 : 0;
}

// Arrays have an entry for each bit, from the innermost on.
class EdgeFit {
public:
    EdgeFit(int side, float index) : side_(side), index_(index) {}

    // Correlates each bit with each pattern. Returns whether the edge stands out from the noise.
    bool measure(const Frame& frame, const Carrier& carrier, const GmskChip& chip,
                 const Samples& pulls, const float* energies, Turns& turns, Modulated& trial) {
        int begins[kSpan], ends[kSpan];
        float scales[kSpan], near = 0;
        for (int j = 0; j < kSpan; ++j) {
            const int k = turns.bit(side_, j - kInsideBits);
            begins[j] = frame.sample(k), ends[j] = frame.sample(k + 1);
            for (int n = begins[j]; n < ends[j]; ++n) energy_[j] += energies[n];
            scales[j] = kMostEnergy / max(energy_[j], kMostEnergy), energy_[j] *= scales[j];
            if (j < 2 * kInsideBits) near += energy_[j];
        }
        if (!(near > 2 * kEdgeCost)) return false;
        const int first = min(turns.bit(side_, -kInsideBits), turns.bit(side_, kEdgeBits - 1));
        for (int pattern = 0; pattern < kPatterns; ++pattern) {
            GmskEdge edge{};
            for (int j = 0; j < kEdgeBits; ++j) edge.turns[j] = turn_of(pattern, j);
            turns.set_edge(side_, edge);
            trial.modulate(frame, carrier, chip, turns, first, first + kSpan);
            Samples& __restrict products = trial.s;
            for (int n = frame.sample(first), stop = frame.sample(first + kSpan); n < stop; ++n) {
                products.set(n, pulls[n] * conj(products[n]));
            }
            for (int j = 0; j < kSpan; ++j) {
                Complex sum =
                    products[begins[j]] + products[begins[j] + 1] + products[begins[j] + 2];
                for (int n = begins[j] + 3; n < ends[j]; ++n) sum = sum + products[n];
                re_[pattern][j] = sum.re * scales[j], im_[pattern][j] = sum.im * scales[j];
            }
        }
        return true;
    }

    // The likeliest preamble, rest and ramp.
    void choose() {
        float plateau[2][kSpan + 1], turn_re[2][kPatterns][kSpan], turn_im[2][kPatterns][kSpan];
        for (int preamble = 0; preamble < 2; ++preamble) {
            plateau[preamble][0] = 0;
            for (int j = 0; j < kSpan; ++j) {
                plateau[preamble][j + 1] = plateau[preamble][j] + 2 * re_[preamble][j] - energy_[j];
            }
            for (int rest = 0; rest < kPatterns; ++rest) {
                for (int end = 0; end < kSpan; ++end) {
                    const Complex turn = rotation(preamble, rest, end);
                    turn_re[preamble][rest][end] = turn.re, turn_im[preamble][rest][end] = turn.im;
                }
            }
        }
        float best = plateau[0][kInsideBits] + kEdgeCost;
        for (const int ramp : kRamps) {
            float heights[kLongestRamp], energy[kSpan] = {};
            for (int i = 0; i < ramp; ++i) heights[i] = ramp_height(ramp, i);
            for (int i = 0; i < ramp; ++i) {
                for (int end = 0; end < kSpan; ++end)
                    energy[end] += heights[i] * heights[i] * energy_[end + i];
            }
            for (int rest = 0; rest < kPatterns; ++rest) {
                float re[kSpan] = {}, im[kSpan] = {};
                for (int i = 0; i < ramp; ++i) {
                    for (int end = 0; end < kSpan; ++end) {
                        re[end] += heights[i] * re_[rest][end + i],
                            im[end] += heights[i] * im_[rest][end + i];
                    }
                }
                for (int preamble = 0; preamble < 2; ++preamble) {
                    if (rest < 2 && rest != preamble) continue;
                    float scores[kSpan], highest = best;
                    for (int end = 0; end < kSpan; ++end) {
                        const float match = re[end] * turn_re[preamble][rest][end] +
                                            im[end] * turn_im[preamble][rest][end];
                        scores[end] = plateau[preamble][end] + 2 * match - energy[end];
                        highest = max(highest, scores[end]);
                    }
                    for (int end = 0; end < kSpan && highest > best; ++end) {
                        if (scores[end] < highest) continue;
                        best = highest, preamble_ = preamble, rest_ = rest, end_ = end,
                        ramp_ = ramp;
                    }
                }
            }
        }
    }

    // Around the ramp, each bit's amplitude also follows its own measurement as far as that is
    // sure.
    GmskEdge edge() const {
        GmskEdge edge{};
        const Complex back = conj(rotation(preamble_, rest_, end_));
        const int stop = min(end_ + ramp_ + 2, kSpan);
        edge.length = max(stop - kInsideBits, 0);
        for (int j = 0; j < kEdgeBits; ++j)
            edge.turns[j] = turn_of(kInsideBits + j < end_ ? preamble_ : rest_, j);
        for (int j = 0; j < stop; ++j) {
            float& height = edge.envelope[j] = j < end_ ? 1 : ramp_height(ramp_, j - end_);
            if (j < end_ - 2) continue;
            const float pull =
                j < end_ ? re_[preamble_][j] : (Complex{re_[rest_][j], im_[rest_][j]} * back).re;
            const float prior = 1 / (2 * kRampDeviation * kRampDeviation);
            height = min(max((pull + prior * height) / (energy_[j] + prior), 0.f), 1.2f);
        }
        return edge;
    }

private:
    // How far a rest's phase is turned if a preamble comes between it and the packet.
    Complex rotation(int preamble, int rest, int end) const {
        const int bits = max(end - kInsideBits, 0);
        const int turns =
            rest < 2 ? 0 : kFirstTurns[preamble] * (bits % 2) - kFirstTurns[rest] * bits;
        return phasor((side_ ? index_ : -index_) / 2 * turns);
    }

    const int side_;
    const float index_;
    float re_[kPatterns][kSpan + kLongestRamp] = {}, im_[kPatterns][kSpan + kLongestRamp] = {};
    float energy_[kSpan + kLongestRamp] = {};
    int preamble_ = 0, rest_ = 2, end_ = kInsideBits, ramp_ = 0;  // `end_` is that of full power
};

}  // namespace

void fit_edges(const Frame& frame, const Carrier& carrier, const Samples& pulls,
               const float* energies, Turns& turns, Modulated& trial, GmskChip& chip) {
    for (int side = 0; side < 2; ++side) {
        EdgeFit fit(side, chip.index);
        if (!fit.measure(frame, carrier, chip, pulls, energies, turns, trial)) continue;
        fit.choose();
        chip.edges[side] = fit.edge();
    }
}

}  // namespace ura::URA_ISA
