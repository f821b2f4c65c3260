// The least-squares step on a GMSK channel's taps.
#pragma once

#include "gmsk_waveform.h"

namespace ura::URA_ISA {

struct TapStep {
    Complex taps[Gmsk::kTaps];  // to be added
    int count;                  // of the terms that are in use
    float gain;                 // in log-likelihood, in nats
    float energy;               // of the packet over the interference, where it was fitted
};

// Fits the terms that the channel has, and any of the first `most_terms` that prove worthwhile, to
// the residual's samples from `first` to `stop`. `roots` are the square roots of their weights.
TapStep step_taps(const Frame& frame, const Modulated& chip, const GmskChannel& channel,
                  int most_terms, const Samples& gains, const Samples& residual, const float* roots,
                  int first, int stop);

}  // namespace ura::URA_ISA
