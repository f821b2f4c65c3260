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

struct GainFit {
    bool is_moving, trusts_pilot;
};

// A gain in time, from each segment's own value and weight. A plain one is their mean.
GainFit fit_gain(const PulseLayout& layout, const Trajectory values, const float* weights,
                 bool is_plain, Trajectory out);

// What a track reports: the phase of the pilot, and the mean power of the packet.
Complex reported_gain(const Trajectory gains, bool is_moving);

// Weighted least squares for up to three terms, with a prior on the last.
struct LeastSquares {
    double x[3] = {};
    double significance = 0;  // of the terms from `tested` on, in nats

    explicit LeastSquares(int terms) : terms_(terms) {}
    void add(const double (&terms)[3], double value, double weight);
    void solve(double prior_precision, double prior_mean, int tested);

protected:
    int terms_;
    double rows_[3][4] = {};  // the normal equations
};

struct Polynomial : LeastSquares {
    // `pulls` are the values times their weights, which are inverse variances.
    Polynomial(int terms, int count, const float* times, const float* weights, const float* pulls,
               double prior_precision, double prior_mean, int tested);

    double operator()(double time) const { return x[0] + time * (x[1] + time * x[2]); }
};

// How far the phase of each segment is from that of a steady gain, over all antennas.
struct PhaseErrors {
    float weights[kSegments] = {}, pulls[kSegments] = {};  // as for a Polynomial
    Trajectory rotations = {};
    bool is_moving = false;

    void add(const Trajectory values, const float* value_weights, GainFit fit,
             const Trajectory gains);
    // The step on frequency and, from a whole packet, on drift, in radians over a packet.
    Polynomial fit(const Track& track, const float* times, int segments);
};

// Each segment's time from the pilot's middle, in packet durations.
inline void segment_times(const Track& track, float* times) {
    for (int k = 0; k < kSegments; ++k) {
        times[k] =
            (track.layout->centre[k] - pilot_middle(track.shape)) / track.shape.packet_length;
    }
}

// Adds a phase polynomial's slope and curvature, in radians over a packet, to a carrier.
inline void add_to_carrier(const Track& track, double slope, double curvature,
                           Synchronisation& sync) {
    const double duration = track.length;
    sync.frequency = clamp(sync.frequency + slope / (2 * kPi * duration), 0.49);
    sync.drift = clamp(sync.drift + curvature / (2 * kPi * duration * duration),
                       1e3 / (duration * duration));
}

}  // namespace ura::URA_ISA
