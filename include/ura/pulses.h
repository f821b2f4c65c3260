// The data of the pulse model, at two samples a symbol after the matched filter.
//
// A packet is cut into segments. Within one, the sampling phase is constant and each tap of the
// channel is a straight line in time.
#pragma once

#include <vector>

#include "ura/views.h"

namespace ura {

constexpr int kSegments = 32, kPilotSegments = 4;  // 2.8 ms for `radio`: 10 Hz leaves -19 dB
constexpr int kChannelTaps = 8;                    // they span three symbols either way
constexpr int kMaxScattered = kMaxCodeLength + 256;
using Trajectory = Complex[kSegments];

// Polyphase tables, as gr_ura.schemes.fading.radio.tables makes them. Those for complex samples
// have each tap twice.
struct PulseTables {
    static constexpr int kPhases = 128, kOffsets = 35, kDelays = 13;
    static constexpr int kPulseTaps = 24, kAnalysisTaps = 16, kShortTaps = 8;
    static constexpr int kEchoTaps = kPulseTaps + 16;  // a pulse with its echoes
    static constexpr double kOffsetStep = 0.01, kMaxClockError = 5e-4;
    const float *pulses, *powers, *values, *analysis, *synthesis;
    double slope;  // the second tap's response to a delay of one sample
};

// One index's symbols, segment by segment: the pilot, then those scattered over the packet.
struct PulseLayout {
    int first[kSegments + 1];
    float centre[kSegments];   // in symbols
    const int32_t* position;   // in symbols
    const int32_t* bit;        // of the codeword, or -1 for a known symbol
    const float* from_centre;  // in symbols
    const float *re, *im;      // the symbol, or what a bit of zero is sent as
};

// A layout with its arrays.
class StoredPulseLayout : public PulseLayout {
public:
    // `places` and `symbols` have `scattered` entries: the code bits' and then the known symbols'.
    // Unless it `keeps_order`, each segment's symbols are interleaved.
    StoredPulseLayout(const Shape& shape, int scattered, const int32_t* places,
                      const Complex* symbols, bool keeps_order);
    StoredPulseLayout(const StoredPulseLayout&) = delete;

private:
    std::vector<int32_t> positions_, bits_;
    std::vector<float> from_centre_, re_, im_;
};

// A track's channel at one antenna, once carrier offset and drift are taken out.
struct PulseChannel {
    Complex taps[kChannelTaps]
                [kSegments];  // the first is the gain; the others are orthogonal to it
    float variance;           // of what is not subtracted, for a symbol of power 1
    bool is_held;             // the window holds all this
    bool has_echoes;          // taps beyond the first, or a strength that needs the whole pulse
};

}  // namespace ura
