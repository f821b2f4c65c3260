// Tracks at whole sample offsets, with one sample a symbol and no carrier offset.
#include "vector/arithmetic.h"
#include "vector/floats.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

// In nats. A smaller step would leave less in the residual than a third of one noise sample.
constexpr double kNegligibleStep = 0.3;

// One antenna's arrays, from a track's first sample on.
struct Span {
    Complex* __restrict residual, * __restrict pseudo;
    float* __restrict variance, * __restrict precision;

    Span(const WindowView& window, const Track& track, int antenna) {
        const ptrdiff_t first =
            antenna * window.stride + ptrdiff_t(track.sync.start - window.origin);
        residual = window.residual + first,
        pseudo = window.pseudo ? window.pseudo + first : nullptr;
        variance = window.variance + first, precision = window.precision + first;
    }
};

// The window's samples at a track's data symbols, side by side so that the arithmetic vectorises.
struct Picked {
    Complex received[kMaxCodeLength];
    float precision[kMaxCodeLength];

    Picked(const Span span, const Shape shape, Complex* pseudo = nullptr) {
#pragma GCC unroll 4
        for (int j = 0; j < shape.code_length; ++j) {
            if (pseudo)
                __builtin_memcpy(pseudo + j, span.pseudo + shape.pattern[j], sizeof(Complex));
            __builtin_memcpy(received + j, span.residual + shape.pattern[j], sizeof(Complex));
            precision[j] = span.precision[shape.pattern[j]];
        }
    }
};

typedef float Pair __attribute__((vector_size(8), may_alias, aligned(4)));
inline Pair& pair(Complex& value) { return reinterpret_cast<Pair&>(value); }

void move_interference(const Span span, const Shape shape, Complex before, Complex after) {
    before = before * shape.amplitude, after = after * shape.amplitude;
    const float power = norm(after) - norm(before);
    Complex square = after * after - before * before;
    for (int j = 0; j < shape.code_length; ++j) {
        span.variance[shape.pattern[j]] += power;
        if (span.pseudo) pair(span.pseudo[shape.pattern[j]]) += pair(square);
    }
}

void subtract_data(const Span span, const Track& track, Complex gain) {
    const Shape shape = track.shape;
    Complex steps[2] = {gain * shape.amplitude, gain * -shape.amplitude};
    const int8_t* signs = track.signs;
    for (int j = 0; j < shape.code_length; ++j) {
        pair(span.residual[shape.pattern[j]]) -= pair(steps[signs[j] < 0]);
    }
}

// x^H w y and x^H w x over known symbols x.
struct Match {
    float re, im, energy;
};

Match match_pilot(const Span span, const Shape shape) {
    const auto add = [](auto x, auto y, auto weight, auto& re, auto& im, auto& energy) {
        re += weight * (x.re * y.re + x.im * y.im), im += weight * (x.re * y.im - x.im * y.re);
        energy += weight * norm(x);
    };
    const int last = shape.pilot_length - kWidth;
    if (last < 0) {
        Match sum{};
        for (int t = 0; t < shape.pilot_length; ++t)
            add(shape.pilot[t], span.residual[t], span.precision[t], sum.re, sum.im, sum.energy);
        return sum;
    }
    Floats re{}, im{}, energy{};
    const auto add_from = [&](int t, Integers is_new) __attribute__((always_inline)) {
        add(load_apart(shape.pilot + t), load_apart(span.residual + t),
            is_new ? load_floats(span.precision + t) : 0, re, im, energy);
    };
    // Only the first and last vectors straddle the window's cache lines.
    int t = -uintptr_t(span.precision) / sizeof(float) % kWidth;
    add_from(0, lane_numbers() < float(t));
    for (; t <= last; t += kWidth) add_from(t, ~Integers{});
    add_from(last, lane_numbers() >= float(t - last));
    return {sum_of(re), sum_of(im), sum_of(energy)};
}

void subtract_pilot(const Span span, const Shape shape, Complex gain) {
    Floats across;
    for (int i = 0; i < kWidth; ++i) across[i] = i % 2 ? gain.im : -gain.im;
    int t = 0;
    for (; t + kWidth / 2 <= shape.pilot_length; t += kWidth / 2) {
        const Floats x = *(const LooseFloats*)(shape.pilot + t);
        *(LooseFloats*)(span.residual + t) -= x * gain.re + pick<swapped>(x, x) * across;
    }
    for (; t < shape.pilot_length; ++t) span.residual[t] = span.residual[t] - shape.pilot[t] * gain;
}

Match match_known_symbols(const Span span, const Track& track) {
    const Shape shape = track.shape;
    auto [re, im, energy] = match_pilot(span, shape);
    if (track.signs[0]) {
        const Picked data(span, shape);
        for (int j = 0; j < shape.code_length; ++j) {
            const float weight = data.precision[j] * shape.amplitude;
            re += weight * track.signs[j] * data.received[j].re;
            im += weight * track.signs[j] * data.received[j].im;
            energy += weight * shape.amplitude;
        }
    }
    return {re, im, energy};
}

// h = x^H W y / (x^H W x + ridge), where y is the residual with the track put back.
void fit_gains(const WindowView& window, Track& track, double ridge) {
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        const auto [re, im, energy] = match_known_symbols(Span(window, track, antenna), track);
        const Complex held = track.gain[antenna];
        const double total = max(energy + ridge, 1e-300);
        track.estimate[antenna] = {float((re + double{energy} * held.re) / total),
                                   float((im + double{energy} * held.im) / total)};
        track.fisher[antenna] = energy;
    }
    if (track.is_fixed && !track.signs[0]) *track.estimate = track.supplied;
}

// The same for a real gain on real samples. Unknown data give a scoring step on their power, and
// the two estimates are averaged by their Fisher information.
void fit_real_gain(const WindowView& window, Track& track, double) {
    const Span span(window, track, 0);
    const auto [match, unused, energy] = match_known_symbols(span, track);
    const double held = track.gain->re, square = track.shape.amplitude * track.shape.amplitude;
    double fitted = held + match / (energy + 1e-300), fisher = energy / 2;
    if (!track.signs[0]) {
        const int length = track.shape.code_length;
        const Picked data(span, track.shape);
        float total = 1e-34f, excess = 0, squares = 1e-6f;
        for (int j = 0; j < length; ++j) total += data.precision[j];
        const float unit = length / total;  // keeps floats in range at any level
        for (int j = 0; j < length; ++j) {
            const float y = data.received[j].re, weight = data.precision[j] * unit;
            excess += weight * (y * y * data.precision[j] - 1), squares += weight * weight;
        }
        const double variance = unit / square, power_fisher = squares / (variance * variance);
        const double power = max(held * held + variance * excess / squares, 0.0);
        const double data_energy = 2 * power * power_fisher;
        fitted = (match + held * energy + data_energy * __builtin_sqrt(power)) /
                 (energy + data_energy + 1e-300);
        // The detector's metric counts the interference without the track's own symbols.
        const double others = max(1 - held * held / variance, 0.1);
        fisher += fitted * fitted / (others * others) * power_fisher / 4;
    }
    *track.estimate = {float(max(fitted, 0.0)), 0}, *track.fisher = fisher;
}

void hold(const Context& context, Track& track, const Complex* gains, float*) {
    for (int antenna = 0; antenna < context.window.antennas; ++antenna) {
        const Span span(context.window, track, antenna);
        const Complex held = track.gain[antenna], step = gains[antenna] - held;
        if (step.re == 0 && step.im == 0) continue;
        subtract_pilot(span, track.shape, step);
        track.signs[0] ? subtract_data(span, track, step)
                       : move_interference(span, track.shape, held, gains[antenna]);
        track.gain[antenna] = gains[antenna];
    }
}

template <auto Fit>
void estimate(const Context& context, Track& track, float*) {
    Fit(context.window, track, 0);
}

template <auto Fit>
double refit(const Context& context, Track& track, double ridge, float*) {
    Fit(context.window, track, ridge);
    double step = 0;
    for (int a = 0; a < context.window.antennas; ++a) {
        step = max(step, norm(track.estimate[a] - track.gain[a]) * track.fisher[a]);
    }
    if (step > kNegligibleStep || ridge > 0) hold(context, track, track.estimate, nullptr);
    return step;
}

// The hypothesis has each antenna's gain, and its Fisher information if the data are known.
void reconstruct(const Context& context, Track& track, const int8_t* signs,
                 const double* hypothesis, float*) {
    __builtin_memcpy(track.signs, signs, track.shape.code_length);
    for (int antenna = 0; antenna < context.window.antennas; ++antenna, hypothesis += 3) {
        const Span span(context.window, track, antenna);
        const Complex held = track.gain[antenna], gain{float(hypothesis[0]), float(hypothesis[1])};
        if (norm(held) == 0) continue;  // the window does not hold the track
        move_interference(span, track.shape, held, {0, 0});
        subtract_pilot(span, track.shape, gain - held);
        subtract_data(span, track, gain);
        track.gain[antenna] = track.estimate[antenna] = gain, track.fisher[antenna] = hypothesis[2];
    }
}

void gather(const WindowView& window, const Track& track, const Symbols& out) {
    const Shape shape = track.shape;
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        const Span span(window, track, antenna);
        Complex pseudo[kMaxCodeLength];
        const Picked data(span, shape, pseudo);

        // Take the track's own share out of the variance.
        const Complex own = track.gain[antenna] * shape.amplitude, square = own * own;
        const float power = norm(own);
        float* __restrict re = out.matched + 2 * antenna * shape.code_length;
        float* __restrict im = re + shape.code_length;
        float weight = 0, skew_re = 0, skew_im = 0;
        for (int j = 0; j < shape.code_length; ++j) {
            float w = data.precision[j] / max(1 - power * data.precision[j], 1e-4f);
            const float a = (pseudo[j].re - square.re) * w, b = (pseudo[j].im - square.im) * w;
            w /= max(1 - a * a - b * b, 1e-3f);
            const float x = data.received[j].re;
            const float y = data.received[j].im;
            re[j] = (x - a * x - b * y) * w, im[j] = (y + a * y - b * x) * w;
            weight += w, skew_re += w * a, skew_im += w * b;
        }
        out.weight[antenna] = weight;
        out.skew[2 * antenna] = skew_re, out.skew[2 * antenna + 1] = skew_im;
    }
}

// A real sample's variance is half that of the complex one that `demap` expects.
void gather_real(const WindowView& window, const Track& track, const Symbols& out) {
    const Shape shape = track.shape;
    const Picked data(Span(window, track, 0), shape);
    const float gain = track.gain->re * shape.amplitude, power = gain * gain;
    float* __restrict re = out.matched, * __restrict im = re + shape.code_length, weight = 0;
    for (int j = 0; j < shape.code_length; ++j) {
        const float w = 0.5f * data.precision[j] / max(1 - power * data.precision[j], 1e-4f);
        re[j] = w * data.received[j].re, im[j] = 0, weight += w;
    }
    *out.weight = weight, out.skew[0] = out.skew[1] = 0;
}

template <auto Gather>
void demodulate(const Context& context, const Track& track, const Guess& guess,
                const Demodulation& out) {
    const int antennas = context.window.antennas;
    double weight[kMaxAntennas], skew[2 * kMaxAntennas];
    const Symbols symbols{out.scratch, weight, skew};
    Gather(context.window, track, symbols);
    const Complex rotation = phasor(track.is_fixed ? 0 : guess.phase / (2 * kPi));
    Complex gains[kMaxAntennas];
    for (int a = 0; a < antennas; ++a) gains[a] = track.estimate[a] * rotation;
    demap(track.shape, antennas, symbols, gains, track.fisher,
          track.is_fixed ? 0 : guess.refinements, out);
}

// Without a pilot, a false track is mostly weaker than real packets are. So unless a track is
// clear, its likelihood is taken at no less than the usual gain.
void demodulate_real(const Context& context, const Track& track, const Guess& guess,
                     const Demodulation& out) {
    constexpr double kClearMetric = 16;  // z = 5.7: noise reaches this once in 800 durations
    demodulate<gather_real>(context, track, guess, out);
    const double ratio = track.estimate->re / (track.shape.level * context.usual_gain + 1e-100);
    const double share = track.metric > kClearMetric ? 1 : min(ratio * ratio, 1.0) + 1e-3;
    *out.detection_llr = track.metric * (2 * share - 1) / (share * share);
}

}  // namespace

ModelKernels symbol_kernels() {
    return {
        1,           0, 0,   0, 3, estimate<fit_gains>, refit<fit_gains>, hold, demodulate<gather>,
        reconstruct, 0, true};
}

ModelKernels real_symbol_kernels() {
    return {1,
            0,
            0,
            0,
            3,
            estimate<fit_real_gain>,
            refit<fit_real_gain>,
            hold,
            demodulate_real,
            reconstruct};
}

}  // namespace ura::URA_ISA
