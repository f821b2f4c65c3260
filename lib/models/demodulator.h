// From a track's filtered symbols to its LLRs, for any model with a carrier.
#pragma once

#include "pulse_track.h"

namespace ura::URA_ISA {

// One antenna's scattered symbols y, in the layout's order and without carrier or modulation:
// y = amplitude * gain * sign.
struct alignas(64) Received {
    float re[kMaxScattered], im[kMaxScattered], weights[kMaxScattered];  // w y, and w
    // Weights that come from the symbols themselves count the track as interference too, with this
    // power for a gain of 1. Otherwise it is zero.
    float own_power;

    // The rest is the demodulator's.
    Trajectory gains;
    alignas(64) float gain_re[kMaxScattered], gain_im[kMaxScattered];
    float shares[kMaxScattered];  // of the power that was measured, which the track leaves
};
static_assert(sizeof(Received) <= ModelKernels::kScratchFloats * sizeof(float));

// `sync` is the one with which the symbols were taken.
void demodulate_received(const Track& track, const Synchronisation& sync, int antennas,
                         Received* received, const Guess& guess, const Demodulation& out);

// Sets the gains to those of the likeliest fade, once the symbols are turned back by `slope`
// radians over a packet. It needs weights that come from the symbols themselves.
struct FadeFit {
    float slope, cost;  // the second is the price of the search's freedom, in nats
};
FadeFit fit_fade(const Track& track, int antennas, Received* received);

// A hypothesis has a carrier, and then each antenna's gains.
constexpr int kHypothesisSize = 3, kHypothesisSizePerAntenna = 2 * kSegments;
void adopt_carrier(const double* hypothesis, Track& track);
void adopt_gains(const double* hypothesis, int antenna, Trajectory gains);

}  // namespace ura::URA_ISA
