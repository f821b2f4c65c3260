// Subtracting a track with its pulses, and fitting its gain and path to its known symbols.
#include "pulse_path.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

constexpr int kPulseTaps = PulseTables::kPulseTaps;
constexpr double kDriftPrior = 2;  // radians over a packet: about 100 Hz/s for `radio`
constexpr int kMaxSteps = 4;
constexpr double kNegligible = 0.3, kConverged = 10;  // steps, in units of the estimate's variance

void subtract(const WindowView& window, const Track& track, const PulseTables& tables,
              const Path path, Complex gain, float weight) {
    if (norm(gain) == 0) return;
    const double offset = min(__builtin_fabs(path.frequency) / PulseTables::kOffsetStep + 0.5,
                              PulseTables::kOffsets - 1.0);
    const float* pulses = tables.pulses + static_cast<int>(offset) * (kPhases + 1) * 2 * kPulseTaps;
    // After the matched filter, a pulse turns at half its carrier's offset.
    alignas(64) float along[2 * kPulseTaps], across[2 * kPulseTaps];
    for (int k = 0; k < kPulseTaps; ++k) {
        const Complex ramp = phasor(path.frequency / 2 * (k - kPulseTaps / 2 + 1)) * gain * weight;
        along[2 * k] = across[2 * k + 1] = ramp.re;
        along[2 * k + 1] = ramp.im, across[2 * k] = -ramp.im;
    }
    for_known_symbols(path, track, [&](Run& run) {
        for (int j = 0; j < run.count; ++j) {
            run.turned[j] = run.turned[j] * phasor(-path.frequency / (2 * kPhases) * run.phase[j]);
        }
        // Neighbours overlap, and a store that is read again at once stalls; so take every 13th.
        for (int first = 0; first < 13; ++first) {
            for (int j = first; j < run.count; j += 13) {
                float* __restrict near = &window.residual[run.whole[j] - kPulseTaps / 2 + 1].re;
                const float* __restrict pulse = pulses + 2 * kPulseTaps * run.phase[j];
                const Complex value = run.turned[j];
#pragma GCC ivdep
                for (int k = 0; k < 2 * kPulseTaps; ++k) {
                    near[k] -= (value.re * along[k] + value.im * across[k]) * pulse[k];
                }
            }
        }
    });
    if (track.signs[0]) return;
    typedef float Four __attribute__((vector_size(16), may_alias, aligned(4)));
    const float power = weight * norm(gain * track.shape.amplitude);
    const Run run(path, track.shape);
    for (int j = 0; j < run.count; ++j) {
        Four* near = reinterpret_cast<Four*>(window.variance + run.whole[j] - kShortTaps / 2 + 1);
        const Four* shape =
            reinterpret_cast<const Four*>(tables.powers + kShortTaps * run.phase[j]);
        near[0] += power * shape[0], near[1] += power * shape[1];
    }
}

// Weighted sums over the known symbols, times powers of the time in packet durations.
struct Moments {
    float energy[5] = {};
    Complex value[3] = {}, slope[2] = {};
};

Moments measure(const WindowView& window, const Track& track, const PulseTables& tables,
                const Path path) {
    Moments sums;
    const Complex held = *track.gain;
    const float per_duration = 0.5f / track.shape.packet_length;
    for_known_symbols(path, track, [&](const Run& run) {
        float weights[kMaxCodeLength];
        Complex values[kMaxCodeLength], slopes[kMaxCodeLength];
        weigh(window, tables, run, 0, weights);
        for (int j = 0; j < run.count; ++j) {
            values[j] = interpolate(window.residual, tables.values, run.whole[j], run.phase[j]);
            slopes[j] = interpolate(window.residual, tables.slopes, run.whole[j], run.phase[j]);
        }
        Moments m = sums;
        for (int j = 0; j < run.count; ++j) {
            const Complex known{run.turned[j].re, run.turned[j].im},
                back = conj(known) * weights[j];
            const float time = run.elapsed[j] * per_duration;
            float energy = weights[j] * norm(known);
            Complex value = back * Complex{values[j].re, values[j].im} + held * energy;
            Complex slope = back * Complex{slopes[j].re, slopes[j].im};
            for (float& sum : m.energy) sum += energy, energy *= time;
            for (Complex& sum : m.value) sum = sum + value, value = value * time;
            for (Complex& sum : m.slope) sum = sum + slope, slope = slope * time;
        }
        sums = m;
    });
    return sums;
}

// Least squares for a polynomial of degree below three, from its moments and right-hand side.
struct Polynomial {
    double x[3] = {}, size = 0;

    Polynomial(int terms, const double* moments, const double* prior_precision, const double* b) {
        double rows[3][4];
        for (int i = 0; i < terms; ++i) {
            for (int k = 0; k < terms; ++k) rows[i][k] = moments[i + k];
            rows[i][i] += prior_precision[i] + 1e-9 * moments[0], rows[i][3] = b[i];
        }
        for (int i = 0; i < terms; ++i) {
            for (int other = 0; other < terms; ++other) {
                const double factor = other == i ? 0 : rows[other][i] / rows[i][i];
                for (int k = 0; k < terms; ++k) rows[other][k] -= factor * rows[i][k];
                rows[other][3] -= factor * rows[i][3];
            }
        }
        for (int i = 0; i < terms; ++i) x[i] = rows[i][3] / rows[i][i], size += x[i] * b[i] / 2;
    }
};

struct Fit {
    Path path;
    Complex gain;
    double fisher, change;
};

// One Gauss-Newton step. The pilot alone is too short to show a drift or a clock error.
Fit fit(const WindowView& window, const Track& track, const PulseTables& tables, ClockPrior prior,
        double ridge) {
    Path path(window, track);
    const Moments sums = measure(window, track, tables, path);
    const double fisher = sums.energy[0];
    if (!(fisher > 1e-36)) return {path, *track.gain, 0, 0};
    const Complex gain = sums.value[0] * float(1 / (fisher + ridge)), back = conj(gain) * 2;
    if (!(fisher * norm(gain) > 1e-9)) return {path, gain, fisher, 1};

    const bool decoded = track.signs[0];
    const double duration = 2.0 * track.shape.packet_length, bend = 2 * kPi * duration * duration;
    double moments[5];
    for (int i = 0; i < 5; ++i) moments[i] = 2.0 * norm(gain) * sums.energy[i];
    const double phase_prior_precision[] = {0, 0, 1 / (kDriftPrior * kDriftPrior)};
    const double phase_pull[] = {
        0, (back * sums.value[1]).im,
        (back * sums.value[2]).im - phase_prior_precision[2] * path.drift * bend};
    const Polynomial phase(decoded ? 3 : 2, moments, phase_prior_precision, phase_pull);

    for (double& moment : moments) moment *= tables.curvature;
    const double slip = prior.deviation * duration,
                 delay_prior_precision[] = {0, 1 / (slip * slip)};
    const double delay_pull[] = {
        (back * sums.slope[0]).re,
        (back * sums.slope[1]).re +
            delay_prior_precision[1] * (path.clock - expected_clock(prior, track)) * duration};
    const Polynomial delay(decoded ? 2 : 1, moments, delay_prior_precision, delay_pull);

    // A false or faint track must not leap, nor leave the window.
    const double most_slant = decoded ? 2 : duration / track.shape.pilot_length;
    const double latest = window.length - duration * (1 + 2 * PulseTables::kMaxClockError);
    path.start =
        min(max(path.start + clamp(delay.x[0], 0.7), kPulseTaps / 2.0), latest - kPulseTaps);
    path.frequency += clamp(phase.x[1], most_slant) / (2 * kPi * duration);
    path.clock = clamp(path.clock - delay.x[1] / duration, PulseTables::kMaxClockError);
    path.drift += clamp(phase.x[2], 2.0) / bend;
    const double change = fisher * norm(gain - *track.gain) + phase.size + delay.size;
    return {path, gain * phasor(clamp(phase.x[0], 2.0) / (2 * kPi)), fisher, change};
}

void adopt(const WindowView& window, Track& track, const Path path) {
    track.sync = {path.start + window.origin, path.frequency, path.clock, path.drift};
}

void apply(const Context& context, const Track& track, float weight) {
    const WindowView& window = context.window;
    subtract(window, track, context.tables, Path(window, track), *track.gain, weight);
}

void hold(const Context& context, Track& track, const Complex* gains) {
    apply(context, track, -1);
    *track.gain = *gains;
    apply(context, track, 1);
}

void estimate(const Context& context, Track& track) {
    for (int step = 0; step < 2; ++step) {
        const Fit fitted = fit(context.window, track, context.tables, {0, 0, 1}, 0);
        adopt(context.window, track, fitted.path);
        *track.estimate = fitted.gain, *track.fisher = fitted.fisher;
    }
}

double refit(const Context& context, Track& track, double ridge) {
    const bool is_new = norm(*track.gain) == 0;
    if (is_new && !track.signs[0]) {
        track.sync.clock = expected_clock(context.clock, track), track.sync.drift = 0;
    }
    double largest = 0;
    for (int step = 0; step < kMaxSteps; ++step) {
        const Fit fitted = fit(context.window, track, context.tables, context.clock, ridge);
        *track.fisher = fitted.fisher;
        if (fitted.change < (ridge ? 1e-3 : kNegligible)) break;
        apply(context, track, -1);
        adopt(context.window, track, fitted.path), *track.gain = fitted.gain;
        apply(context, track, 1);
        largest = max(largest, fitted.change);
        if (fitted.change < kConverged || is_new) break;
    }
    *track.estimate = *track.gain;
    return largest;
}

void reconstruct(const Context& context, Track& track, const int8_t* signs,
                 const double* hypothesis) {
    apply(context, track, -1);
    __builtin_memcpy(track.signs, signs, track.shape.code_length);
    track.sync.frequency = clamp(hypothesis[0], 0.5), track.sync.clock = hypothesis[1];
    apply(context, track, 1);
}

}  // namespace

ModelKernels pulse_kernels() { return {2, estimate, refit, hold, demodulate_pulses, reconstruct}; }

}  // namespace ura::URA_ISA
