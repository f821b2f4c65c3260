// The data of the continuous-phase model of docs/schemes/gmsk.md, at four samples a symbol.
//
// Bit k lasts from time k to k + 1, and a track's start is the middle of bit 0. Symbol k is the
// point that the phase has reached when bit k ends.
#pragma once

#include "ura/pulses.h"

namespace ura {

struct Gmsk {
    static constexpr int kOversampling = 4;
    static constexpr int kCommonPilot = 64, kMaxPilot = 160, kSizes = 4;
    static constexpr int kMaxSymbols = kMaxPilot + kMaxScattered;
    // Room for a preamble of 32 bits behind a ramp of 300 microseconds. A ramp may also eat into
    // the packet, by as many bits as are `inside`.
    static constexpr int kEdgeBits = 52, kInsideBits = 16;
    static constexpr int kMargin = 16;  // samples, for the filters and for a start to move
    static constexpr int kReach = kOversampling * kEdgeBits + 2 * kMargin;
    static constexpr int kTaps = 12;
};

// What a chip sends at one end of its packet, counting outwards from there.
struct GmskEdge {
    int length;                     // the bits beyond these are silent
    int8_t turns[Gmsk::kEdgeBits];  // +1 or -1 for a bit, and 0 for the bare carrier
    float envelope[Gmsk::kInsideBits + Gmsk::kEdgeBits];
};

// The transmitter, which all antennas share.
struct GmskChip {
    float index;
    float blur;         // the Gaussian filter's deviation in bits: sqrt(ln 2) / (2 pi BT)
    GmskEdge edges[2];  // before the packet, and after it
};

// A track's channel at one antenna, once carrier offset and drift are taken out.
struct GmskChannel {
    Trajectory gains;
    Complex taps[Gmsk::kTaps];  // over the gain; lib/models/gmsk_waveform.h lists them
    int tap_count;
    bool is_held;   // the window holds all this
    GmskChip chip;  // the first antenna's counts
};

struct GmskPeak {
    int index;
    float start, frequency;  // in samples from the job's first start, and in cycles a sample
    float metric, power;
};

// A search for pilots in bands of a quarter of the symbol rate. At a band's edge, the filter and
// the sums of pairs lose 1.1 dB.
struct GmskSearchJob {
    static constexpr int kMaxSymbols = 1280, kMaxPeaks = 1024;
    static constexpr float kBandWidth = 0.25f / Gmsk::kOversampling;  // in cycles a sample
    static constexpr int kRow = kMaxSymbols + Gmsk::kMaxPilot + 48;
    static constexpr int kScratchFloats = 23 * kRow;  // for each antenna

    const Complex* twiddles;  // as in `Fourier`, up to 32 points
    const float* pilot;       // that of index 0, as +1 and -1
    int pilot_length, antennas;
    ptrdiff_t stride;
    // Both have Gmsk::kMargin before the first start, and as much after the last pilot.
    const Complex* samples;
    const float* precision;  // zero where a sample is absent
    int symbols;             // how far the starts reach
    float centre;            // band k lies k widths from here
    int first_band, last_band;
    bool is_fine;  // two starts a symbol instead of one, which gains 0.7 dB
    float noise;   // of a sample, if it were white
    float common_threshold, threshold;
    float* scratch;
    GmskPeak* peaks;
};

}  // namespace ura
