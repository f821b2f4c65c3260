// Fitting curves in time to a value that was measured in each segment of a packet.
#pragma once

#include "pulse_track.h"

namespace ura::URA_ISA {

struct Smoothed {
    float advantage;   // log-likelihood ratio against a constant, in nats; zero if it is one
    float complexity;  // how much of the better fit chance would have given, in nats
};

inline Complex weighted_mean(const Trajectory values, const float* weights, float total) {
    Complex mean{};
    for (int k = 0; k < kSegments; ++k) mean = mean + values[k] * (weights[k] / total);
    return mean;
}

// The Kalman smoother of values = h + noise of variance 1 / weights, where h is a random walk. Its
// speed is chosen by maximum marginal likelihood, so a fit is as fine as its SNR pays for.
Smoothed smooth(const PulseLayout& layout, const Trajectory values, const float* weights,
                Trajectory out);

// Weighted least squares for a polynomial of up to three terms, with a prior on the last.
struct Polynomial {
    double x[3] = {};
    double significance = 0;  // of the terms from `tested` on, in nats

    // `pulls` are the values times their weights, which are inverse variances.
    Polynomial(int terms, int count, const float* times, const float* weights, const float* pulls,
               double prior_precision, double prior_mean, int tested);

    double operator()(double time) const { return x[0] + time * (x[1] + time * x[2]); }
};

// Each segment's time from the pilot's middle, in packet durations.
inline void segment_times(const Track& track, float* times) {
    for (int k = 0; k < kSegments; ++k) {
        times[k] =
            (track.layout->centre[k] - pilot_middle(track.shape)) / track.shape.packet_length;
    }
}

// Adds a phase polynomial's slope and curvature, in radians over a packet, to a carrier.
inline void add_to_carrier(const Shape& shape, double slope, double curvature,
                           Synchronisation& sync) {
    const double duration = 2.0 * shape.packet_length;
    sync.frequency = clamp(sync.frequency + slope / (2 * kPi * duration), 0.49);
    sync.drift = clamp(sync.drift + curvature / (2 * kPi * duration * duration),
                       1e3 / (duration * duration));
}

}  // namespace ura::URA_ISA
