// A track's data symbols, at a frequency that is fine enough for its whole packet.
//
// Squaring removes BPSK's signs and leaves a line at twice the frequency. Its spectrum is weighed
// against what the pilot says of frequency and phase. Near the code's limit the highest peak is
// often the wrong one, so the caller may ask for the next.
#include "pulse_path.h"
#include "vector/floats.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

constexpr int kMaxBins = 2048, kMaxPoints = 4096;
constexpr double kBin = 0.4;     // of the pilot's span: squares this close are summed first
constexpr double kReach = 0.35;  // how far the pilot's frequency may be off, in cycles over it
constexpr int kPointsPerLobe = 4;

double peak_position(const float* scores, int points, int rank) {
    float ceiling = 3e38f;
    int best = 0;
    for (int round = 0; round <= rank; ++round) {
        float highest = -3e38f;
        best = 0;
        for (int p = 1; p + 1 < points; ++p) {
            const float here = scores[p];
            if (here > highest && here < ceiling && here >= scores[p - 1] && here > scores[p + 1]) {
                best = p, highest = here;
            }
        }
        ceiling = highest;
    }
    if (!best) return points / 2;
    const double below = scores[best - 1], above = scores[best + 1];
    return best + clamp((above - below) / (2 * (2.0 * scores[best] - below - above)), 0.5);
}

// Replaces two vectors of points by a polynomial's values there. Horner's rule runs on the even
// and the odd terms apart, so that four sums are in flight at once.
void evaluate(const Complex* terms, int even_count, Floats* re, Floats* im) {
    const Point at[2] = {{re[0], im[0]}, {re[1], im[1]}},
                squared[2] = {at[0] * at[0], at[1] * at[1]};
    Point sums[2][2] = {};
    for (int first = even_count - 2; first >= 0; first -= 2) {
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) {
            Point& sum = sums[k / 2][k % 2];
            const Point by = squared[k / 2];
            const Complex term = terms[first + k % 2];
            sum = {sum.re * by.re + term.re - sum.im * by.im,
                   sum.re * by.im + term.im + sum.im * by.re};
        }
    }
    for (int i = 0; i < 2; ++i) {
        const Point value = sums[i][0] + sums[i][1] * at[i];
        re[i] = value.re, im[i] = value.im;
    }
}

// The correction to the pilot's frequency, in cycles per sample.
double fine_frequency(const Track& track, const Run& run, const Complex* received,
                      const float* weights, int rank) {
    const double duration = 2.0 * track.shape.packet_length, span = 2.0 * track.shape.pilot_length;
    const double width = max(kBin * span, duration / (kMaxBins - 4));
    const int bins = static_cast<int>(duration / width) / 2 * 2 + 4;
    const Complex back = conj(*track.estimate) * track.shape.amplitude;
    Complex squares[kMaxCodeLength], sums[kMaxBins];
    for (int j = 0; j < run.count; ++j) {
        const Complex matched = Complex{received[j].re, received[j].im} * weights[j] * back;
        // log cosh grows like the square only at first; this also blunts an unknown interferer.
        const Complex square = matched * matched * (1 / __builtin_sqrtf(1 + 2 * norm(matched)));
        squares[j].re = square.re, squares[j].im = square.im;
    }
    for (int bin = 0; bin < bins; ++bin) sums[bin] = {0, 0};
    const float per_width = 1 / width;
    for (int j = 0; j < run.count; ++j) {
        Complex& sum = sums[static_cast<int>(run.elapsed[j] * per_width + 0.5f)];
        sum = sum + squares[j];
    }

    const double spacing = 1 / (2 * kPointsPerLobe * duration);
    const int points = min(kMaxPoints, 32 * (1 + static_cast<int>(kReach / span / spacing / 16)));
    alignas(64) float re[kMaxPoints], im[kMaxPoints];
    for (int p = 0; p < points; ++p) {
        const Complex step = phasor(-2 * spacing * width * (p - points / 2));
        re[p] = step.re, im[p] = step.im;
    }
    for (int p = 0; p < points; p += 2 * kWidth)
        evaluate(sums, bins, (Floats*)(re + p), (Floats*)(im + p));
    const float strength = max(*track.fisher * norm(*track.estimate), 1e-9);
    const float pilot_firmness =
        strength * (2 * kPi * spacing * span) * (2 * kPi * spacing * span) / 12;
    for (int p = 0; p < points; ++p) {
        const float height = __builtin_sqrtf(re[p] * re[p] + im[p] * im[p]), off = p - points / 2;
        // The phase settles between the pilot's and the line's, each by its own firmness.
        const float disagreement = (height - re[p]) * strength / (strength + 2 * height);
        re[p] = height - disagreement - pilot_firmness * off * off;
    }
    return spacing * (peak_position(re, points, rank) - points / 2);
}

}  // namespace

void demodulate_pulses(const Context& context, const Track& track, const Guess& guess,
                       const Demodulation& result) {
    const WindowView& window = context.window;
    const PulseTables& tables = context.tables;
    const bool decoded = track.signs[0];
    const int rank = guess.frequency_rank;
    double weight, skew[2];
    const Symbols out{result.scratch, &weight, skew};
    Path path(window, track);
    const double guessed = guess.clock_factor * expected_clock(context.clock, track);
    if (!decoded) path.clock = clamp(guessed, PulseTables::kMaxClockError);
    const Run run(path, track.shape);
    const Complex held = *track.gain * track.shape.amplitude;
    float weights[kMaxCodeLength];
    Complex received[kMaxCodeLength];
    weigh(window, tables, run, decoded ? 0 : norm(held), weights);
    for (int j = 0; j < run.count; ++j) {
        received[j] = interpolate(window.residual, tables.values, run.whole[j], run.phase[j]);
    }
    for (int j = 0; j < run.count; ++j) {
        received[j] = received[j] * conj(run.turned[j]) + held * static_cast<float>(track.signs[j]);
    }

    const double correction = decoded ? 0 : fine_frequency(track, run, received, weights, rank);
    float* __restrict re = out.matched, * __restrict im = re + run.count, total = 0;
    for (int j = 0; j < run.count; ++j) {
        const Complex back = phasor(-correction * run.elapsed[j]) * weights[j];
        const Complex matched = Complex{received[j].re, received[j].im} * back;
        re[j] = matched.re, im[j] = matched.im, total += weights[j];
    }
    *out.weight = total, out.skew[0] = out.skew[1] = 0;
    result.hypothesis[0] = path.frequency + correction, result.hypothesis[1] = path.clock;
    const bool is_fixed = track.is_fixed && !decoded;
    const Complex gain =
        is_fixed ? track.supplied : *track.estimate * phasor(guess.phase / (2 * kPi));
    demap(track.shape, 1, out, &gain, track.fisher, is_fixed ? 0 : guess.refinements, result);
}

}  // namespace ura::URA_ISA
