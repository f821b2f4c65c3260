// Fitting a GMSK track's chip, synchronisation parameters and channel to its known bits.
//
// The objective is sum(w |r|^2), where r is what the track leaves. Each step measures the gain in
// each segment and fits the taps. The gains' phases then give a Gauss-Newton step on the index, the
// frequency and the drift, and the taps one on the start, the clock and the BT.
#include "demodulator.h"
#include "gmsk_taps.h"
#include "smoothing.h"

namespace ura::URA_ISA {
namespace {

constexpr int kMaxSteps = 6, kPilotSteps = 2;
constexpr float kConverged = 200;  // nats: stop after a step that gains less
// A fainter pilot may be chance, and subtracting it would cost a packet beneath it 0.25 dB.
constexpr float kSurePilot = 18;
constexpr float kEchoEnergy =
    800;  // over the interference: an echo 14 dB down is then worth its taps
constexpr double kIndexPrior = 0.01, kMaxIndexError = 0.05;
constexpr float kLeastBlur = 0.1f, kMostBlur = 0.48f;  // BTs of 1.3 and 0.28
constexpr double kLongestMove = 5;                     // samples, within the frame's margin
// A fade turns the phase from segment to segment by about this much, however clear the signal is.
constexpr float kLeastPhaseVariance = 1e-3f;

// One antenna's gain, as each segment alone gives it.
struct Measured {
    Trajectory gains;
    float weights[kSegments];
    GainFit fit;
};

// All of a fit's arrays, in the kernels' scratch space.
struct Workspace {
    Turns turns;
    Modulated chip;
    Samples echoed, gains, residual, pulls;
    float roots[kMaxSamples], energies[kMaxSamples];  // the first are those of the weights
    Polyphase polyphase;
    float matched[2][Polyphase::kRow], weights[Polyphase::kRow / kNoiseBlock];
    Measured measured[kMaxAntennas];
};

class Fit {
public:
    Fit(const Context& context, Track& track, float* scratch)
        : window_(context.window),
          track_(track),
          layout_(*track.layout),
          channels_((GmskChannel*)track.channels),
          chip_(channels_->chip),
          space_(*(Workspace*)scratch),
          is_whole_(track.signs[0]),
          segments_(is_whole_ ? kSegments : kPilotSegments),
          first_start_(track.sync.start),
          frame_(window_, track, layout_.first[segments_], is_whole_ * kEdgeBits) {
        if (!channels_->is_held) chip_ = ideal_chip();
        space_.turns.read(track, frame_.bits);
        modulate();
    }

    // Adds `weight` times the track to the window.
    void apply(float weight) {
        for (int a = 0; a < window_.antennas; ++a) {
            add_echoes(frame_, space_.chip, channels_[a], space_.echoed);
            Complex* residual = window_.residual + a * window_.stride + frame_.base;
            const Samples& echoed = space_.echoed;
            for_each_gain(frame_, layout_, channels_[a].gains, [=, &echoed](int n, Point gain) {
                const Point value = scaled(gain * echoed.load(n), weight + Floats{});
                store_together(residual + n, load_apart(residual + n) + value);
            });
            channels_[a].is_held = weight < 0;
        }
    }

    // The window must not hold the track. Returns the largest step, in nats. The waveform is then
    // out of date.
    double converge(int most_steps, double ridge) {
        float largest = 0;
        for (int step = 0; step < most_steps; ++step) {
            if (step) modulate();
            change_ = weight_ = 0, moves_[0] = moves_[1] = moves_[2] = 0;
            for (int a = 0; a < window_.antennas; ++a) measure(a);
            if (is_whole_) {
                fit_edges(frame_, carrier(), space_.pulls, space_.energies, space_.turns,
                          space_.chip, chip_);
                step_index();
            }
            step_carrier(), step_timing(), report(ridge);
            largest = max(largest, change_);
            if (change_ < kConverged) break;
        }
        return largest;
    }

    void modulate() {
        frame_.follow(window_, track_.sync);
        for (int side = 0; side < 2 && is_whole_; ++side)
            space_.turns.set_edge(side, chip_.edges[side]);
        space_.chip.make(frame_, carrier(), chip_, space_.turns);
    }

private:
    Carrier carrier() const { return {frame_, track_, track_.sync}; }

    void find_residual(int antenna) {
        const ptrdiff_t base = antenna * window_.stride + frame_.base;
        const Complex* samples = window_.residual + base;
        const float* precision = window_.precision + base;
        Workspace& space = space_;
        for_each_gain(frame_, layout_, channels_[antenna].gains, [=, &space](int n, Point gain) {
            const Point left = load_apart(samples + n) - gain * space.echoed.load(n);
            space.residual.store(n, where(load_floats(precision + n) > 0, left));
            space.gains.store(n, gain);
        });
    }

    // A sample's weight is that of white noise which would disturb the packet as much.
    void weigh(int antenna) {
        constexpr int kSkipped = 2,
                      kBlock = kOversampling * kNoiseBlock;  // the filter's reach, in symbols
        const float* __restrict precision =
            window_.precision + antenna * window_.stride + frame_.base;
        Workspace& __restrict space = space_;
        const int symbols = frame_.count / kOversampling, count = symbols - 2 * kSkipped;
        space.polyphase.load(space.residual.re, space.residual.im, symbols);
        space.polyphase.match(kOversampling * kSkipped, track_.sync.frequency, 0, count,
                              space.matched[0], space.matched[1]);
        Presence presence;
        presence.read(precision + kOversampling * kSkipped, count);
        find_weights(space.matched[0], space.matched[1], presence, space.weights);
        for (int n = 0; n < kBlock / 2; ++n) space.roots[n] = space.roots[frame_.count - 1 - n] = 0;
        float* roots = space.weights;
        for (int b = 0; b < count / kNoiseBlock; ++b)
            roots[b] = __builtin_sqrtf(roots[b] / kOversampling);
        for (int i = 0; i < kOversampling * count; i += kWidth) {
            const int n = i + kBlock / 2;
            store_floats(space.roots + n,
                         load_floats(precision + n) > 0 ? roots[i / kBlock] + Floats{} : 0);
        }
    }

    void measure_gains(int antenna) {
        const Workspace& __restrict space = space_;
        Measured& z = space_.measured[antenna] = {};
        Complex* gains = channels_[antenna].gains;
        for (int k = 0, first = segment_begin(frame_, layout_, 0); k < segments_; ++k) {
            const int stop = segment_begin(frame_, layout_, k + 1);
            Point pulls{};
            Floats energies{};
            for (int n = first; n < stop; n += kWidth) {
                const Floats root =
                    lane_numbers() < float(stop - n) ? load_floats(space.roots + n) : 0;
                const Point echoed = space.echoed.load(n), back = scaled(conj(echoed), root * root);
                add_product(pulls, space.residual.load(n), back), energies += (back * echoed).re;
            }
            const float energy = z.weights[k] = sum_of(energies);
            const Complex pull{sum_of(pulls.re), sum_of(pulls.im)};
            z.gains[k] = gains[k] + pull * (1 / max(energy, 1e-36f)), first = stop;
            change_ += energy * norm(z.gains[k] - gains[k]);
        }
        z.fit = fit_gain(layout_, z.gains, z.weights, !is_whole_, gains);
        for (int k = 0; k < segments_; ++k) change_ -= z.weights[k] * norm(z.gains[k] - gains[k]);
    }

    // The pilot is left out once there are data, since that of another packet would pass for an
    // echo.
    void fit_taps(int antenna) {
        GmskChannel& channel = channels_[antenna];
        Measured& z = space_.measured[antenna];
        float energy = 0;
        for (int k = 0; k < segments_; ++k) energy += z.weights[k] * norm(channel.gains[k]);
        // Echoes would not converge beside those of a track with the same word.
        const int terms = !is_whole_                                ? kClockTerm
                          : energy > kEchoEnergy && !track_.is_copy ? Gmsk::kTaps
                                                                    : kEchoTerm;
        const int first = segment_begin(frame_, layout_, is_whole_ * kPilotSegments);
        const TapStep step =
            step_taps(frame_, space_.chip, channel, terms, space_.gains, space_.residual,
                      space_.roots, first, frame_.sample(frame_.bits));
        change_ += step.gain, channel.tap_count = step.count;
        const Complex factor = Complex{1, 0} + step.taps[0];
        if (!(norm(factor) > 1e-2f))
            return;  // the packet is on another path, which a later step moves to
        for (int k = 0; k < kSegments; ++k) z.gains[k] = z.gains[k] * factor;
        for (int l = 1; l < channel.tap_count; ++l) {
            channel.taps[l] = (channel.taps[l] + step.taps[l]) * conj(factor) * (1 / norm(factor));
        }
        for (int l = kSlopeTerm; l <= kBlurTerm; ++l)
            moves_[l - kSlopeTerm] += step.energy * channel.taps[l].re;
        weight_ += step.energy;
    }

    void measure(int antenna) {
        add_echoes(frame_, space_.chip, channels_[antenna], space_.echoed);
        find_residual(antenna), weigh(antenna), measure_gains(antenna);
        find_residual(antenna), fit_taps(antenna);
        if (!is_whole_) return;
        Workspace& __restrict space = space_;
        const auto add_edge = [&](int first, int stop) {
            for (int n = first; n < stop && !antenna; ++n)
                space.pulls.set(n, {}), space.energies[n] = 0;
            for (int n = first; n < stop; ++n) {
                const Complex back = conj(space.gains[n]) * (space.roots[n] * space.roots[n]);
                const float energy = (back * space.gains[n]).re;
                space.pulls.set(
                    n, space.pulls[n] + back * space.residual[n] + space.chip.s[n] * energy);
                space.energies[n] += energy;
            }
        };
        add_edge(0, frame_.sample(kInsideBits)),
            add_edge(frame_.sample(frame_.bits - kInsideBits), frame_.count);
    }

    // What would have been measured if the model's phase had been further on by these radians.
    void rebase(const float* phases) {
        for (int a = 0; a < window_.antennas; ++a) {
            Measured& z = space_.measured[a];
            for (int k = 0; k < segments_; ++k)
                z.gains[k] = z.gains[k] * phasor(-phases[k] / float(2 * kPi));
            z.fit = fit_gain(layout_, z.gains, z.weights, !is_whole_, channels_[a].gains);
        }
    }

    // An error in the index turns the phase by pi times the running sum of the bits. That is told
    // from a wandering carrier by the steps between segments, in which a carrier changes slowly.
    void step_index() {
        float phases[kSegments], times[kSegments];
        segment_times(track_, times);
        for (int k = 0; k < kSegments; ++k) {
            float sum = 0;
            for (int m = layout_.first[k]; m < layout_.first[k + 1]; ++m)
                sum += space_.turns.sums()[m + 1];
            phases[k] = kPi * sum / (layout_.first[k + 1] - layout_.first[k]);
        }
        LeastSquares fit(3);
        for (int k = 1; k < kSegments; ++k) {
            Complex turn{};
            for (int a = 0; a < window_.antennas; ++a) {
                const Measured& z = space_.measured[a];
                const float joint =
                    z.weights[k] * (z.weights[k - 1] / (z.weights[k] + z.weights[k - 1] + 1e-36f));
                if (z.fit.trusts_pilot || k > kPilotSegments)
                    turn = turn + z.gains[k] * (conj(z.gains[k - 1]) * joint);
            }
            const float precision = 2 * __builtin_sqrtf(norm(turn)), span = times[k] - times[k - 1];
            fit.add({span, span * times[k], phases[k] - phases[k - 1]},
                    __builtin_atan2f(turn.im, turn.re),
                    precision / (1 + precision * kLeastPhaseVariance));
        }
        fit.solve(1 / (kIndexPrior * kIndexPrior), 0.5 - chip_.index, 2);
        const float step = 0.5 + clamp(chip_.index + fit.x[2] - 0.5, kMaxIndexError) - chip_.index;
        chip_.index += step, change_ += fit.significance;
        for (float& phase : phases) phase *= step;
        rebase(phases);
    }

    void step_carrier() {
        PhaseErrors errors;
        for (int a = 0; a < window_.antennas; ++a) {
            const Measured& z = space_.measured[a];
            errors.add(z.gains, z.weights, z.fit, channels_[a].gains);
        }
        float times[kSegments], phases[kSegments];
        segment_times(track_, times);
        const Polynomial phase = errors.fit(track_, times, segments_);
        add_to_carrier(track_, phase.x[1], phase.x[2], track_.sync);
        for (int k = 0; k < kSegments; ++k) phases[k] = phase(times[k]);
        change_ += phase.significance;
        rebase(phases);
    }

    // Moves what the antennas' taps have in common into the start, the clock and the blur.
    void step_timing() {
        Synchronisation& sync = track_.sync;
        for (float& move : moves_) move /= weight_ + 1e-30f;
        const double length = frame_.bits * frame_.spacing;
        const double slip =
            (clamp(sync.clock + moves_[1] / length, kMaxGmskClock) - sync.clock) * length;
        const double earliest = max(first_start_ - kLongestMove, window_.origin + Gmsk::kReach);
        const double start = min(max(sync.start - clamp(moves_[0], 1.5f) + slip / 2, earliest),
                                 first_start_ + kLongestMove);
        const float blur = min(max(chip_.blur + moves_[2], kLeastBlur), kMostBlur);
        const float moved[] = {float(sync.start - start + slip / 2), float(slip),
                               blur - chip_.blur};
        const double middle = carrier().middle;
        sync.start = start, sync.clock += slip / length, chip_.blur = blur;
        frame_.follow(window_, sync);
        const Complex turn = phasor(sync.frequency * (carrier().middle - middle));
        for (int a = 0; a < window_.antennas; ++a) {
            GmskChannel& channel = channels_[a];
            for (Complex& gain : channel.gains) gain = gain * turn;
            for (int l = kSlopeTerm; l <= kBlurTerm; ++l)
                channel.taps[l].re -= moved[l - kSlopeTerm];
            if (!is_whole_) channel.taps[kSlopeTerm] = {};  // it may be another packet's pilot
        }
    }

    void report(double ridge) {
        for (int a = 0; a < window_.antennas; ++a) {
            const Measured& z = space_.measured[a];
            double total = 0;
            for (const float weight : z.weights) total += weight;
            for (Complex& gain : channels_[a].gains)
                gain = gain * float(total / (total + ridge + 1e-300));
            track_.estimate[a] = reported_gain(channels_[a].gains, z.fit.is_moving),
            track_.fisher[a] = total;
        }
    }

    const WindowView& window_;
    Track& track_;
    const PulseLayout& layout_;
    GmskChannel* const channels_;
    GmskChip& chip_;
    Workspace& space_;
    const bool is_whole_;
    const int segments_;
    const double first_start_;
    Frame frame_;
    float change_, weight_, moves_[3];  // the last are the taps' real parts, times that weight
};

void set_gains(const Context& context, Track& track, const Complex* gains) {
    for (int a = 0; a < context.window.antennas; ++a) {
        GmskChannel& channel = ((GmskChannel*)track.channels)[a] = {};
        for (Complex& gain : channel.gains) gain = gains[a];
    }
}

bool is_held(const Track& track) { return ((GmskChannel*)track.channels)->is_held; }

void release(const Context& context, Track& track, float* scratch) {
    if (is_held(track)) Fit(context, track, scratch).apply(1);
}

void estimate(const Context& context, Track& track, float* scratch) {
    Fit(context, track, scratch).converge(kPilotSteps, 0);
}

double refit(const Context& context, Track& track, double ridge, float* scratch) {
    if (!track.signs[0]) {
        // The size may have been read under interference that is gone now.
        release(context, track, scratch);
        track.sync.clock = 0;  // a chip's divider errs by far more than its crystal
        const bool has_word = track.error_bits < 0;  // it is being judged again
        if (!has_word) track.index = likeliest_size(context, track, scratch);
        track.shape = context.shapes[track.index], track.layout = context.layouts[track.index];
        track.length = kOversampling * track.shape.packet_length;
        set_gains(context, track, track.estimate);
    }
    Fit fit(context, track, scratch);
    if (is_held(track)) fit.apply(1);
    const double largest = fit.converge(track.signs[0] ? kMaxSteps : kPilotSteps, ridge);
    double metric = 0;
    for (int a = 0; a < context.window.antennas; ++a)
        metric += norm(track.estimate[a]) * track.fisher[a];
    if (track.signs[0] || ridge > 0 || metric > kSurePilot + context.window.antennas)
        fit.modulate(), fit.apply(-1);
    return largest;
}

void hold(const Context& context, Track& track, const Complex* gains, float* scratch) {
    release(context, track, scratch);
    set_gains(context, track, gains);
    float power = 0;
    for (int a = 0; a < context.window.antennas; ++a) power += norm(gains[a]);
    if (power > 0) Fit(context, track, scratch).apply(-1);
}

void reconstruct(const Context& context, Track& track, const int8_t* signs,
                 const double* hypothesis, float* scratch) {
    const Complex nothing[kMaxAntennas] = {};
    hold(context, track, nothing, scratch);
    __builtin_memcpy(track.signs, signs, track.shape.code_length);
    adopt_carrier(hypothesis, track);
    for (int a = 0; a < context.window.antennas; ++a) {
        adopt_gains(hypothesis, a, ((GmskChannel*)track.channels)[a].gains);
    }
    Fit(context, track, scratch).apply(-1);
}

}  // namespace

ModelKernels gmsk_kernels() {
    return {kOversampling,
            Gmsk::kReach,
            sizeof(GmskChannel),
            kHypothesisSize,
            kHypothesisSizePerAntenna,
            estimate,
            refit,
            hold,
            demodulate_gmsk,
            reconstruct,
            sizeof(Workspace) / sizeof(float)};
}

}  // namespace ura::URA_ISA
