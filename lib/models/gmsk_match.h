// The matched filter of GMSK, and the interference that it lets through.
//
// GMSK is within -30 dB of pi/2-BPSK with Laurent's main pulse ("Exact and approximate construction
// of digital phase modulations by superposition of amplitude modulated pulses", 1986). In phase, a
// filtered symbol is free of its neighbours. In quadrature it has 0.41 of each.
#pragma once

#include "ura/gmsk.h"
#include "vector/arithmetic.h"
#include "vector/floats.h"

namespace ura::URA_ISA {

constexpr int kOversampling = Gmsk::kOversampling;
constexpr float kMatchedPower = 1.34f;  // of a packet of power 1, after the filter
constexpr int kNoiseBlock = 4;          // symbols

// Samples in a row for each place within a symbol, so that a vector holds consecutive symbols.
struct Polyphase {
    static constexpr int kRow = GmskSearchJob::kRow + Gmsk::kReach / 2;
    float re[kOversampling][kRow], im[kOversampling][kRow];

    // From a window. Absent samples count as zero.
    void load(const Complex* samples, const float* precision, int symbols);
    void load(const float* real, const float* imaginary, int symbols);

    // The filter's output at `count` times a symbol apart, from sample `time` on, for a carrier of
    // this many cycles a sample. A symbol keeps its amplitude, and the carrier's phase at its time.
    // Up to a vector beyond `count` is written.
    void match(double time, float frequency, int count, float* out_re, float* out_im) const;
};

// The inverse of the mean power around each block of `kNoiseBlock` filtered symbols, from the
// changes of level that the powers bear out. A symbol is absent where `precision`, which is read at
// every fourth sample, is zero. A block with no symbols gets a weight of zero.
//
// The window's own precisions will not do here. They take in the whole sampled band, and a packet
// meets only the part around its carrier.
void find_weights(const float* re, const float* im, const float* precision, int count,
                  float* weights);

// Other packets have the shape of this one, and tones are narrower still, so the matched filter
// lets in too much of them. Five taps more, fitted to the symbols, gain up to 1.2 dB against a
// crowd.
class Whitener {
public:
    // The symbols must be without their carrier, and have the weights of `find_weights`.
    Whitener(const float* re, const float* im, const float* weights, int count);

    // Returns whether it was worth changing them. A symbol keeps its amplitude.
    bool apply(float* re, float* im, int count) const;

    // What then becomes of a packet of power 1, and of noise of power 1 after the matched filter.
    float own_power = kMatchedPower, noise_power = 1;

private:
    static constexpr int kTaps = 5;
    Complex taps_[kTaps];
    bool is_worthwhile_;
};

}  // namespace ura::URA_ISA
