// Tracks at whole sample offsets, with one sample a symbol and no carrier offset.
#include "arithmetic.h"
#include "floats.h"
#include "kernels.h"

namespace ura::URA_ISA {
namespace {

// One antenna's arrays, from a track's first sample on.
struct Span {
    Complex* __restrict residual, * __restrict pseudo;
    float* __restrict variance, * __restrict precision;

    Span(const Window& window, const Track& track, int antenna) {
        const ptrdiff_t first = antenna * window.length + ptrdiff_t(*track.start - window.origin);
        residual = window.residual + first, pseudo = window.pseudo + first;
        variance = window.variance + first, precision = window.precision + first;
    }
};

// The window's samples at a track's data symbols, side by side so that the arithmetic vectorises.
struct Picked {
    Complex received[kMaxCodeLength];
    float precision[kMaxCodeLength];

    Picked(const Span span, const Shape shape) {
        for (int j = 0; j < shape.code_length; ++j) {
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
        pair(span.pseudo[shape.pattern[j]]) += pair(square);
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

// Real and imaginary parts stay side by side: parting them would cost more than the arithmetic.
Match match_pilot(const Span span, const Shape shape) {
    Floats along{}, across{}, power{};
    int t = 0;
    for (; t + kWidth / 2 <= shape.pilot_length; t += kWidth / 2) {
        const Floats x = *(const LooseFloats*)(shape.pilot + t),
                     y = *(const LooseFloats*)(span.residual + t);
        const Floats weighted = x * load_twice(span.precision + t);
        along += weighted * y, across += weighted * pick<swapped>(y, y), power += weighted * x;
    }
    Match sum{};
    for (int i = 0; i < kWidth; i += 2) {
        sum.re += along[i] + along[i + 1], sum.im += across[i] - across[i + 1];
        sum.energy += power[i] + power[i + 1];
    }
    for (; t < shape.pilot_length; ++t) {
        const Complex product = conj(shape.pilot[t]) * span.residual[t] * span.precision[t];
        sum.re += product.re, sum.im += product.im;
        sum.energy += span.precision[t] * norm(shape.pilot[t]);
    }
    return sum;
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

void move_gain(const Span span, const Track& track, int antenna, Complex wanted) {
    const Complex held = track.gain[antenna], step = wanted - held;
    const Shape shape = track.shape;
    subtract_pilot(span, shape, step);
    track.signs[0] ? subtract_data(span, track, step)
                   : move_interference(span, shape, held, wanted);
    track.gain[antenna] = wanted;
}

}  // namespace

void symbol_estimate(const Window& window, const Track& track, double ridge) {
    const Shape shape = track.shape;
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        const Span span(window, track, antenna);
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
        const Complex held = track.gain[antenna];
        const double total = most(energy + ridge, 1e-300);
        const Complex fitted{float((re + double{energy} * held.re) / total),
                             float((im + double{energy} * held.im) / total)};
        track.estimate[antenna] = fitted, track.certainty[antenna] = energy;
    }
}

void symbol_move(const Window& window, const Track& track, const Complex* gains) {
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        move_gain(Span(window, track, antenna), track, antenna, gains[antenna]);
    }
}

void symbol_cancel(const Window& window, const Track& track) {
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        const Span span(window, track, antenna);
        move_interference(span, track.shape, track.gain[antenna], {0, 0});
        subtract_data(span, track, track.gain[antenna]);
    }
}

void symbol_gather(const Window& window, const Track& track, const Symbols& out) {
    const Shape shape = track.shape;
    for (int antenna = 0; antenna < window.antennas; ++antenna) {
        const Span span(window, track, antenna);
        const Picked data(span, shape);
        Complex pseudo[kMaxCodeLength];
        for (int j = 0; j < shape.code_length; ++j)
            pair(pseudo[j]) = pair(span.pseudo[shape.pattern[j]]);

        // Undo the track's own effect: its data if decoded, else its share of the variance.
        const Complex gain = track.gain[antenna] * shape.amplitude;
        const Complex own = track.signs[0] ? Complex{0, 0} : gain, square = own * own;
        const float power = norm(own);
        float signs[kMaxCodeLength];
        for (int j = 0; j < shape.code_length; ++j) signs[j] = track.signs[j];
        float* __restrict re = out.matched + 2 * antenna * shape.code_length;
        float* __restrict im = re + shape.code_length;
        float weight = 0, skew_re = 0, skew_im = 0;
        for (int j = 0; j < shape.code_length; ++j) {
            float w = data.precision[j] / most(1 - power * data.precision[j], 1e-4f);
            const float a = (pseudo[j].re - square.re) * w, b = (pseudo[j].im - square.im) * w;
            w /= most(1 - a * a - b * b, 1e-3f);
            const float x = data.received[j].re + gain.re * signs[j];
            const float y = data.received[j].im + gain.im * signs[j];
            re[j] = (x - a * x - b * y) * w, im[j] = (y + a * y - b * x) * w;
            weight += w, skew_re += w * a, skew_im += w * b;
        }
        out.weight[antenna] = weight;
        out.skew[2 * antenna] = skew_re, out.skew[2 * antenna + 1] = skew_im;
    }
}

}  // namespace ura::URA_ISA
