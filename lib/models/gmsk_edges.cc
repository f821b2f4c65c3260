// What a chip sends beyond each end of its packet: some alternating bits at full power, and then a
// ramp. On the ramp the bits go on alternating, or the chip rests on its carrier or on either tone.
#include "gmsk_waveform.h"

namespace ura::URA_ISA {
namespace {

constexpr int kSpan = kInsideBits + kEdgeBits;
constexpr int kRamps[] = {0, 2, 4, 8, 13, 20};  // in bits
constexpr int kLongestRamp = 20;
constexpr int kEnds = 16;  // that are tried for full power
// The five things that a chip may send there. The first two alternate, and the others rest.
constexpr int kPatterns = 5, kFirstTurns[kPatterns] = {1, -1, 0, 1, -1};
constexpr float kEdgeCost = 6;           // nats: noise alone then seldom makes an edge
constexpr float kRampDeviation = 0.15f;  // of a real ramp from the nearest raised cosine
constexpr float kMostEnergy = 3000;      // of a bit: a silent one must not drown the rest in a sum

int turn_of(int pattern, int outwards) {
    return kFirstTurns[pattern] * (pattern < 2 && outwards % 2 ? -1 : 1);
}

float ramp_height(int ramp, int outwards) {
    const float height = (1 + phasor((outwards + 0.5f) / max(2 * ramp, 1)).re) / 2;
    return outwards < ramp ? height : 0;
}

// Arrays have an entry for each bit, from the innermost on.
class EdgeFit {
public:
    EdgeFit(int side, const Frame& frame, const Carrier& carrier, const GmskChip& chip,
            const Samples& pulls, Turns& turns, Modulated& trial)
        : side_(side),
          frame_(frame),
          carrier_(carrier),
          chip_(chip),
          pulls_(pulls),
          turns_(turns),
          trial_(trial) {}

    // Returns whether the edge would stand out from the noise.
    bool weigh(const float* energies) {
        float near = 0;
        for (int j = 0; j < kSpan; ++j) {
            const int k = turns_.bit(side_, j - kInsideBits);
            begins_[j] = frame_.sample(k), ends_[j] = frame_.sample(k + 1);
            for (int n = begins_[j]; n < ends_[j]; ++n) energy_[j] += energies[n];
            scales_[j] = kMostEnergy / max(energy_[j], kMostEnergy), energy_[j] *= scales_[j];
            if (j < 2 * kInsideBits) near += energy_[j];
        }
        return near > 2 * kEdgeCost;
    }

    // The likeliest preamble, rest and ramp.
    void choose() {
        float plateau[2][kSpan + 1], longest = 0;
        int sudden_end = 0;
        for (int preamble = 0; preamble < 2; ++preamble) {
            correlate(preamble, 0, kSpan);
            plateau[preamble][0] = 0;
            for (int j = 0; j < kSpan; ++j) {
                const float score = plateau[preamble][j + 1] =
                    plateau[preamble][j] + 2 * re_[preamble][j] - energy_[j];
                if (score > longest) longest = score, sudden_end = j + 1;
            }
        }
        // Without a ramp, full power seems to last until the true ramp is half down at the latest.
        const int first = min(max(sudden_end - kLongestRamp / 2 - 2, 0), kSpan - kEnds);
        for (int rest = 2; rest < kPatterns; ++rest)
            correlate(rest, first, min(first + kEnds + kLongestRamp + 2, kSpan));
        float turn_re[2][kPatterns][kEnds], turn_im[2][kPatterns][kEnds];
        for (int preamble = 0; preamble < 2; ++preamble) {
            for (int rest = 0; rest < kPatterns; ++rest) {
                for (int e = 0; e < kEnds; ++e) {
                    const Complex turn = rotation(preamble, rest, first + e);
                    turn_re[preamble][rest][e] = turn.re, turn_im[preamble][rest][e] = turn.im;
                }
            }
        }
        float best = plateau[0][kInsideBits] + kEdgeCost;
        for (const int ramp : kRamps) {
            float heights[kLongestRamp];
            for (int i = 0; i < kLongestRamp; ++i) heights[i] = ramp_height(ramp, i);
            for (int e = 0; e < kEnds; e += kWidth) {
                const int end = first + e;
                Floats energy{};
                Point matches[kPatterns] = {};
                for (int i = 0; i < ramp; ++i) {
                    energy += heights[i] * heights[i] * load_floats(energy_ + end + i);
#pragma GCC unroll 5
                    for (int rest = 0; rest < kPatterns; ++rest)
                        matches[rest] = matches[rest] +
                                        scaled(load_point(re_[rest] + end + i, im_[rest] + end + i),
                                               heights[i] + Floats{});
                }
                for (int rest = 0; rest < kPatterns; ++rest) {
                    for (int preamble = 0; preamble < 2; ++preamble) {
                        if (rest < 2 && rest != preamble) continue;
                        const Point turn =
                            load_point(turn_re[preamble][rest] + e, turn_im[preamble][rest] + e);
                        const Floats scores = load_floats(plateau[preamble] + end) +
                                              2 * (matches[rest] * conj(turn)).re - energy;
                        if (!any_above(scores, best)) continue;
                        for (int i = 0; i < kWidth; ++i) {
                            if (scores[i] > best)
                                best = scores[i], preamble_ = preamble, rest_ = rest,
                                end_ = end + i, ramp_ = ramp;
                        }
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
    // Correlates these bits with a pattern.
    void correlate(int pattern, int first, int stop) {
        GmskEdge edge{};
        for (int j = 0; j < kEdgeBits; ++j) edge.turns[j] = turn_of(pattern, j);
        turns_.set_edge(side_, edge);
        const int earliest = turns_.bit(side_, (side_ ? first : stop - 1) - kInsideBits);
        trial_.modulate(frame_, carrier_, chip_, turns_, earliest, earliest + stop - first);
        Samples& products = trial_.s;
        for (int n = frame_.sample(earliest), end = frame_.sample(earliest + stop - first); n < end;
             n += kWidth)
            products.store(n, pulls_.load(n) * conj(products.load(n)));
        for (int j = first; j < stop; ++j) {
            Complex sum =
                products[begins_[j]] + products[begins_[j] + 1] + products[begins_[j] + 2];
            for (int n = begins_[j] + 3; n < ends_[j]; ++n) sum = sum + products[n];
            re_[pattern][j] = sum.re * scales_[j], im_[pattern][j] = sum.im * scales_[j];
        }
    }

    // How far a rest's phase is turned if a preamble comes between it and the packet.
    Complex rotation(int preamble, int rest, int end) const {
        const int bits = max(end - kInsideBits, 0);
        const int turns =
            rest < 2 ? 0 : kFirstTurns[preamble] * (bits % 2) - kFirstTurns[rest] * bits;
        return phasor((side_ ? chip_.index : -chip_.index) / 2 * turns);
    }

    const int side_;
    const Frame& frame_;
    const Carrier& carrier_;
    const GmskChip& chip_;
    const Samples& pulls_;
    Turns& turns_;
    Modulated& trial_;
    int begins_[kSpan], ends_[kSpan];  // in samples
    float scales_[kSpan];
    float re_[kPatterns][kSpan + kLongestRamp] = {}, im_[kPatterns][kSpan + kLongestRamp] = {};
    float energy_[kSpan + kLongestRamp] = {};
    int preamble_ = 0, rest_ = 2, end_ = kInsideBits, ramp_ = 0;  // `end_` is that of full power
};

}  // namespace

void fit_edges(const Frame& frame, const Carrier& carrier, const Samples& pulls,
               const float* energies, Turns& turns, Modulated& trial, GmskChip& chip) {
    for (int side = 0; side < 2; ++side) {
        EdgeFit fit(side, frame, carrier, chip, pulls, turns, trial);
        if (!fit.weigh(energies)) continue;
        fit.choose();
        chip.edges[side] = fit.edge();
    }
}

}  // namespace ura::URA_ISA
