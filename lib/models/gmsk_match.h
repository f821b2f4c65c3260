// The matched filter of GMSK, and the interference that it lets through.
//
// GMSK is within -30 dB of pi/2-BPSK with Laurent's main pulse ("Exact and approximate construction
// of digital phase modulations by superposition of amplitude modulated pulses", 1986). In phase, a
// filtered symbol is free of its neighbours. In quadrature it has 0.41 of each.
#pragma once

#include "ura/gmsk.h"
#include "vector/fours.h"

namespace ura::URA_ISA {

constexpr int kOversampling = Gmsk::kOversampling;
constexpr float kMatchedPower = 1.34f;  // of a packet of power 1, after the filter
constexpr int kNoiseBlock = 4;          // symbols

// Samples in a row for each place within a symbol, so that a vector holds consecutive symbols.
struct alignas(64) Polyphase {
    static constexpr int kRow = (GmskSearchJob::kRow + Gmsk::kReach / 2 + 15) / 16 * 16;
    float re[kOversampling][kRow], im[kOversampling][kRow];

    // From a window. Absent samples count as zero. There must be a vector of symbols.
    void load(const Complex* samples, const float* precision, int symbols);
    void load(const float* real, const float* imaginary, int symbols);

    // The filter's output at `count` times a symbol apart, from sample `time` on, for a carrier of
    // this many cycles a sample and this phase at `time`, in cycles. A symbol keeps its amplitude
    // and loses the carrier. Up to a vector beyond `count` is written.
    void match(double time, float frequency, float phase, int count, float* out_re,
               float* out_im) const;

private:
    template <class Input>
    void deal(const Input& input, int symbols);
};

// How many of a row's symbols each block of `kNoiseBlock` holds.
struct alignas(64) Presence {
    static constexpr int kMaxBlocks = Polyphase::kRow / kNoiseBlock + 1,
                         kRoom = kMaxBlocks + 4 * kWidth;

    // A block holds none if the samples' `precision` is zero at its first and its last symbol.
    void read(const float* precision, int count);

    float counts[kRoom];  // zeros follow
    int symbols, blocks;
};

// The inverse of the mean power around each block of filtered symbols, from the changes of level
// that the powers bear out. An empty block gets zero. Up to a vector beyond the symbols is read.
//
// The window's own precisions will not do here. They take in the whole sampled band, and a packet
// meets only the part around its carrier.
void find_weights(const float* re, const float* im, const Presence&, float* weights);

// Other packets have the shape of this one, and tones are narrower still, so the matched filter
// lets in too much of them. Five taps more, fitted to the symbols, gain up to 1.2 dB against a
// crowd.
class Whitener {
public:
    // The symbols must be without their carrier, and have the weights of `find_weights`.
    Whitener(const float* re, const float* im, const float* weights, int count);

    // Returns whether it was worth changing them. A symbol keeps its amplitude, and up to a vector
    // beyond `count` is written.
    bool apply(float* re, float* im, int count) const;

    // What then becomes of a packet of power 1, and of noise of power 1 after the matched filter.
    float own_power = kMatchedPower, noise_power = 1;

private:
    static constexpr int kTaps = 5;
    Complex taps_[kTaps];
    bool is_worthwhile_;
};

}  // namespace ura::URA_ISA
