// Subtracting a track with its pulses, and fitting its gain and path to its known symbols.
#include "kernels.h"
#include "pulse_path.h"

namespace ura::URA_ISA {
namespace {

constexpr int kPulseTaps = PulseTables::kPulseTaps;
constexpr double kDriftPrior = 2;  // radians over a packet: about 100 Hz/s for `radio`
constexpr int kMostSteps = 4;
constexpr double kNegligible = 0.3, kConverged = 10;  // steps, in units of the estimate's variance

void subtract(const Window& window, const Track& track, const PulseTables& tables, const Path path,
              Complex gain, float weight) {
    if (norm(gain) == 0) return;
    const double offset = least(__builtin_fabs(path.frequency) / PulseTables::kOffsetStep + 0.5,
                                PulseTables::kOffsets - 1.0);
    const float* pulses = tables.pulses + static_cast<int>(offset) * (kPhases + 1) * 2 * kPulseTaps;
    // After the matched filter, a pulse turns at half its carrier's offset.
    alignas(64) float along[2 * kPulseTaps], across[2 * kPulseTaps];
    for (int k = 0; k < kPulseTaps; ++k) {
        const Complex ramp = turn(path.frequency / 2 * (k - kPulseTaps / 2 + 1)) * gain * weight;
        along[2 * k] = across[2 * k + 1] = ramp.re;
        along[2 * k + 1] = ramp.im, across[2 * k] = -ramp.im;
    }
    for_known_symbols(path, track, [&](Run& run) {
        for (int j = 0; j < run.count; ++j) {
            run.turned[j] = run.turned[j] * turn(-path.frequency / (2 * kPhases) * run.phase[j]);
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

Moments measure(const Window& window, const Track& track, const PulseTables& tables,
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

    Polynomial(int terms, const double* moments, const double* firmness, const double* b) {
        double rows[3][4];
        for (int i = 0; i < terms; ++i) {
            for (int k = 0; k < terms; ++k) rows[i][k] = moments[i + k];
            rows[i][i] += firmness[i] + 1e-9 * moments[0], rows[i][3] = b[i];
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
    double certainty, change;
};

// One Gauss-Newton step. The pilot alone is too short to show a drift or a clock error.
Fit fit(const Window& window, const Track& track, const PulseTables& tables, ClockPrior prior) {
    Path path(window, track);
    const Moments sums = measure(window, track, tables, path);
    const double certainty = sums.energy[0];
    if (!(certainty > 1e-36)) return {path, *track.gain, 0, 0};
    const Complex gain = sums.value[0] * (1 / sums.energy[0]), back = conj(gain) * 2;
    if (!(certainty * norm(gain) > 1e-9)) return {path, gain, certainty, 1};

    const bool decoded = track.signs[0];
    const double duration = 2.0 * track.shape.packet_length, bend = 2 * kPi * duration * duration;
    double moments[5];
    for (int i = 0; i < 5; ++i) moments[i] = 2.0 * norm(gain) * sums.energy[i];
    const double phase_firmness[] = {0, 0, 1 / (kDriftPrior * kDriftPrior)};
    const double phase_pull[] = {0, (back * sums.value[1]).im,
                                 (back * sums.value[2]).im - phase_firmness[2] * path.drift * bend};
    const Polynomial phase(decoded ? 3 : 2, moments, phase_firmness, phase_pull);

    for (double& moment : moments) moment *= tables.curvature;
    const double slip = prior.deviation * duration, delay_firmness[] = {0, 1 / (slip * slip)};
    const double delay_pull[] = {
        (back * sums.slope[0]).re,
        (back * sums.slope[1]).re + delay_firmness[1] * (path.clock - prior.mean) * duration};
    const Polynomial delay(decoded ? 2 : 1, moments, delay_firmness, delay_pull);

    // A false or faint track must not leap, nor leave the window.
    const double most_slant = decoded ? 2 : duration / track.shape.pilot_length;
    const double latest = window.length - duration * (1 + 2 * PulseTables::kMostClockError);
    path.start =
        least(most(path.start + within(delay.x[0], 0.7), kPulseTaps / 2.0), latest - kPulseTaps);
    path.frequency += within(phase.x[1], most_slant) / (2 * kPi * duration);
    path.clock = within(path.clock - delay.x[1] / duration, PulseTables::kMostClockError);
    path.drift += within(phase.x[2], 2.0) / bend;
    const double change = certainty * norm(gain - *track.gain) + phase.size + delay.size;
    return {path, gain * turn(within(phase.x[0], 2.0) / (2 * kPi)), certainty, change};
}

void adopt(const Window& window, const Track& track, const Path path) {
    *track.start = path.start + window.origin, *track.frequency = path.frequency;
    *track.clock = path.clock, *track.drift = path.drift;
}

}  // namespace

void pulse_apply(const Window& window, const Track& track, const PulseTables& tables,
                 float weight) {
    subtract(window, track, tables, Path(window, track), *track.gain, weight);
}

void pulse_estimate(const Window& window, const Track& track, const PulseTables& tables) {
    for (int step = 0; step < 2; ++step) {
        const Fit fitted = fit(window, track, tables, {0, 1});
        adopt(window, track, fitted.path);
        *track.estimate = fitted.gain, *track.certainty = fitted.certainty;
    }
}

double pulse_refit(const Window& window, const Track& track, const PulseTables& tables,
                   ClockPrior prior) {
    const bool is_new = norm(*track.gain) == 0;
    if (is_new && !track.signs[0]) *track.clock = prior.mean, *track.drift = 0;
    double largest = 0;
    for (int step = 0; step < kMostSteps; ++step) {
        const Fit fitted = fit(window, track, tables, prior);
        *track.certainty = fitted.certainty;
        if (fitted.change < kNegligible) break;
        pulse_apply(window, track, tables, -1);
        adopt(window, track, fitted.path), *track.gain = fitted.gain;
        pulse_apply(window, track, tables, 1);
        largest = most(largest, fitted.change);
        if (fitted.change < kConverged || is_new) break;
    }
    *track.estimate = *track.gain;
    return largest;
}

}  // namespace ura::URA_ISA
