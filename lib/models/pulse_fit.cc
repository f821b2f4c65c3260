// Fitting a track's synchronisation parameters and channel to its known symbols.
//
// The objective is sum(w |r|^2) over the window, where r is the residual. Each step correlates r
// with the symbols segment by segment, and projects that on the channel's taps. The first tap's
// phase gives a Gauss-Newton step on frequency and drift, and the second tap one on start and
// clock. What remains of each tap is smoothed in time.
#include "demodulator.h"
#include "smoothing.h"

namespace ura::URA_ISA {
namespace {

constexpr int kMaxSteps = 4, kSynchronisingSteps = 2;
// Skip steps under kNegligible; stop after one under kConverged. Both are in nats.
constexpr double kNegligible = 0.5, kConverged = 150;
constexpr float kSignificantTap = 8;  // nats: noise opens one of seven taps in one fit of 400
constexpr double kFarOffTune = 0.21;  // cycles a sample: 0.42 of the symbol rate
constexpr int kSymbolsPerTerm = 8;    // with fewer for each tap, the steps may not converge
constexpr float kLongPulseSnr = 300;  // of a symbol: the short pulse then leaves 3% of the noise

// A new set of parameters for a track, in its scratch space.
struct Fit {
    const Context& context;
    const Track& track;
    const int antennas, segments;
    const bool is_plain;  // one constant gain for each antenna
    Measured* const measured;
    PulseChannel* const channels;
    float* const scratch;
    Synchronisation sync;
    GainFit fits[kMaxAntennas];
    bool is_moving = false, has_new_sync = false;
    double change = 0;

    Fit(const Context& context, const Track& track, bool is_plain, float* space)
        : context(context),
          track(track),
          antennas(context.window.antennas),
          segments(track.signs[0] ? kSegments : kPilotSegments),
          is_plain(is_plain || !track.signs[0]),
          measured((Measured*)space),
          channels((PulseChannel*)(measured + antennas)),
          scratch(space + antennas * ModelKernels::kScratchFloats),
          sync(track.sync) {
        for (int a = 0; a < antennas; ++a) {
            measure(context, track, a, this->is_plain ? 2 : kChannelTaps, scratch, measured[a]);
            channels[a] = {};
        }
        fit_gains();
    }

    void fit_gains() {
        for (int a = 0; a < antennas; ++a) {
            const Measured& z = measured[a];
            fits[a] = fit_gain(*track.layout, z.taps[0], z.weights, is_plain, channels[a].taps[0]);
        }
        is_moving = false;
        for (int a = 0; a < antennas; ++a) is_moving |= fits[a].is_moving;
    }

    void synchronise() {
        float times[kSegments], delays[kSegments] = {};
        segment_times(track, times);
        const float slope = context.tables.slope;
        const bool has_echoes = track.channels->has_echoes;
        PhaseErrors errors;
        for (int a = 0; a < antennas; ++a) {
            const Measured& z = measured[a];
            const Complex* gains = channels[a].taps[0];
            errors.add(z.taps[0], z.weights, fits[a], gains);
            for (int k = fits[a].trusts_pilot ? 0 : kPilotSegments; k < kSegments; ++k) {
                delays[k] += (conj(gains[k]) * z.weights[k] * 2 * z.taps[1][k]).re / slope;
            }
        }
        // The pilot alone is too short to show a clock error.
        const bool is_whole = segments == kSegments;
        const double duration = track.length;
        const double slip = context.clock.deviation * duration * slope;
        const double late = (sync.clock - expected_clock(context.clock, sync)) * duration;
        Polynomial phase = errors.fit(track, times, segments);
        Polynomial delay(1 + is_whole, segments, times, errors.weights, delays,
                         is_whole / (slip * slip), late, 0);
        delay.significance *= slope * slope;

        // Small steps are left to the taps where those move or spread anyway.
        const auto size = [](const Polynomial& p) {
            return __builtin_fabs(p.x[1]) + __builtin_fabs(p.x[2]);
        };
        if (is_moving && size(phase) < 1) phase.x[1] = phase.x[2] = phase.significance = 0;
        if (has_echoes && __builtin_fabs(delay.x[0]) + size(delay) < 0.1) {
            delay.x[0] = delay.x[1] = delay.significance = 0;
        }
        // A step costs nothing while the window does not hold the track.
        const double needed = track.channels->is_held * kNegligible * (is_whole ? 2 : 0.5);
        if (!(phase.significance + delay.significance > needed)) return;
        has_new_sync = true, change += phase.significance + delay.significance;

        // A false or faint track must not leap, nor leave the window.
        const double earliest = context.window.origin + PulseTables::kEchoTaps / 2 + 1;
        const double latest = context.window.origin + context.window.length -
                              PulseTables::kEchoTaps -
                              duration * (1 + 2 * PulseTables::kMaxClockError);
        sync.start = min(max(sync.start + clamp(delay.x[0], 0.7), earliest), latest);
        delay.x[0] = sync.start - track.sync.start, delay.x[1] = clamp(delay.x[1], 1.0);
        sync.clock = clamp(sync.clock - delay.x[1] / duration, PulseTables::kMaxClockError);
        // The carrier's phase at a symbol moves with the symbol, at half its rate within a pulse.
        const double shift = kPi * sync.frequency;
        add_to_carrier(track, phase.x[1], phase.x[2], sync);
        rebase(times, phase, delay, shift);
        fit_gains();
    }

    // What would have been measured under the new parameters, to first order.
    void rebase(const float* times, const Polynomial& phase, const Polynomial& delay,
                double shift) {
        const float slope = context.tables.slope;
        for (int k = 0; k < segments; ++k) {
            const float delayed = delay(times[k]);
            const Complex back = phasor(float((shift * delayed - phase(times[k])) / (2 * kPi)));
            for (int a = 0; a < antennas; ++a) {
                Complex(&taps)[kChannelTaps][kSegments] = measured[a].taps;
                const Complex gain = channels[a].taps[0][k];
                taps[0][k] = taps[0][k] + taps[1][k] * (0.5f * slope * delayed);
                taps[1][k] = taps[1][k] - gain * (slope * delayed);
                for (int l = 0; l < (is_plain ? 1 : kChannelTaps); ++l)
                    taps[l][k] = taps[l][k] * back;
            }
        }
    }

    // Keeps the taps that stand above the noise. The pilot is left out, since that of another
    // packet a few samples away would pass for an echo. There the taps follow the first one's
    // phase.
    void fit_echoes(const Measured& z, PulseChannel& channel) const {
        const float *weights = z.data_weights, total = z.data_total + 1e-37f;
        const int symbols = track.layout->first[kSegments] - track.shape.pilot_length;
        for (int l = 1; l < kChannelTaps && symbols >= kSymbolsPerTerm * kChannelTaps; ++l) {
            float energy = 0;
            for (int k = 0; k < kSegments; ++k) energy += weights[k] * norm(z.taps[l][k]);
            const Complex mean = weighted_mean(z.taps[l], weights, total);
            if (total * norm(mean) < kSignificantTap && energy < 2 * kSegments) continue;
            for (Complex& tap : channel.taps[l]) tap = mean;
            if (symbols >= 2 * kChannelTaps * (kSegments - kPilotSegments)) {
                smooth(*track.layout, z.taps[l], weights, channel.taps[l]);
            }
            channel.has_echoes = true;
            for (int k = 0; k < kPilotSegments && is_moving; ++k) {
                const Complex* gains = channel.taps[0];
                const Complex change = gains[k] * (conj(gains[kPilotSegments]) * total);
                const float size =
                    __builtin_sqrt(double{change.re} * change.re + double{change.im} * change.im);
                channel.taps[l][k] = channel.taps[l][k] * change * (1 / (size + 1e-9f));
            }
        }
    }

    // Completes the channels, and adds up how far they have moved.
    void finish(double ridge) {
        for (int a = 0; a < antennas; ++a) {
            const Measured& z = measured[a];
            const PulseChannel& held = track.channels[a];
            PulseChannel& channel = channels[a];
            float metric = 0;
            for (int k = 0; k < kSegments; ++k) {
                Complex& gain = channel.taps[0][k];
                gain = gain * float(z.total / (z.total + ridge + 1e-300));
                metric += z.weights[k] * norm(gain);
            }
            // Taps would not converge on a pulse that the filter has changed much, nor beside
            // those of a track with the same word.
            const bool may_echo = !track.is_copy && __builtin_fabs(sync.frequency) < kFarOffTune;
            if (!is_plain && may_echo) fit_echoes(z, channel);
            channel.has_echoes |= metric > kLongPulseSnr * track.layout->first[segments];
            channel.is_held = true;
            channel.variance = track.signs[0] ? held.variance : norm(channel.taps[0][0]);
            for (int l = 0; l < kChannelTaps && (!l || channel.has_echoes || held.has_echoes);
                 ++l) {
                for (int k = 0; k < segments; ++k) {
                    const Complex before = held.is_held ? held.taps[l][k] : Complex{};
                    change += z.weights[k] * norm(channel.taps[l][k] - before);
                }
            }
        }
    }

    void report(Track& to) const {
        for (int a = 0; a < antennas; ++a) {
            to.estimate[a] = reported_gain(channels[a].taps[0], is_moving);
            to.fisher[a] = measured[a].total;
        }
    }
};

void release(const Context& context, Track& track, float* scratch) {
    for (int a = 0; a < context.window.antennas; ++a) {
        apply_channel(context, track, a, track.channels[a], -1, scratch);
        track.channels[a].is_held = false, track.channels[a].variance = 0;
    }
}

// Makes the window hold a fit. Where only the taps have changed, their difference does.
void adopt(const Context& context, Track& track, const Fit& fit) {
    for (int a = 0; a < fit.antennas; ++a) {
        PulseChannel& held = track.channels[a];
        const PulseChannel& channel = fit.channels[a];
        if (fit.has_new_sync || !held.is_held || held.has_echoes != channel.has_echoes) {
            apply_channel(context, track, a, held, -1, fit.scratch);
            held = channel;
            continue;
        }
        for (int l = 0; l < kChannelTaps; ++l) {
            for (int k = 0; k < kSegments; ++k)
                held.taps[l][k] = channel.taps[l][k] - held.taps[l][k];
        }
        held.variance = channel.variance - held.variance;
    }
    track.sync = fit.sync;
    for (int a = 0; a < fit.antennas; ++a) {
        apply_channel(context, track, a, track.channels[a], 1, fit.scratch);
        track.channels[a] = fit.channels[a];
    }
}

void estimate(const Context& context, Track& track, float* scratch) {
    track.sync.clock = expected_clock(context.clock, track.sync);
    for (int step = 0; step < kSynchronisingSteps; ++step) {
        Fit fit(context, track, true, scratch);
        fit.synchronise(), fit.report(track);
        track.sync = fit.sync;
        if (fit.change < 1) break;
    }
}

double refit(const Context& context, Track& track, double ridge, float* scratch) {
    double largest = 0;
    for (int step = 0; step < kMaxSteps; ++step) {
        Fit fit(context, track, ridge > 0, scratch);
        const bool is_new = !track.channels->is_held;
        if (step < kSynchronisingSteps) fit.synchronise();
        fit.finish(ridge), fit.report(track);
        if (is_new || fit.has_new_sync || fit.change > (ridge > 0 ? 0.01 : kNegligible)) {
            adopt(context, track, fit);
            largest = max(largest, fit.change);
        }
        if (is_new || ridge > 0 || fit.change < kConverged) break;
    }
    for (int a = 0; a < context.window.antennas && track.signs[0] && ridge == 0; ++a) {
        estimate_remainder(context, track, a, scratch);
    }
    return largest;
}

void hold(const Context& context, Track& track, const Complex* gains, float* scratch) {
    release(context, track, scratch);
    for (int a = 0; a < context.window.antennas; ++a) {
        if (norm(gains[a]) == 0) continue;
        PulseChannel& channel = track.channels[a] = {};
        for (Complex& gain : channel.taps[0]) gain = gains[a];
        channel.is_held = true, channel.variance = track.signs[0] ? 0 : norm(gains[a]);
        apply_channel(context, track, a, channel, 1, scratch);
    }
}

void reconstruct(const Context& context, Track& track, const int8_t* signs,
                 const double* hypothesis, float* scratch) {
    const bool is_held = track.channels->is_held;
    release(context, track, scratch);
    __builtin_memcpy(track.signs, signs, track.shape.code_length);
    adopt_carrier(hypothesis, track);
    for (int a = 0; a < context.window.antennas; ++a) {
        PulseChannel& channel = track.channels[a] = {};
        adopt_gains(hypothesis, a, channel.taps[0]);
        channel.is_held = is_held;
        apply_channel(context, track, a, channel, 1, scratch);
    }
}

}  // namespace

ModelKernels pulse_kernels() {
    return {2,
            PulseTables::kEchoTaps / 2 + 1,
            sizeof(PulseChannel),
            kHypothesisSize,
            kHypothesisSizePerAntenna,
            estimate,
            refit,
            hold,
            demodulate_pulses,
            reconstruct};
}

}  // namespace ura::URA_ISA
