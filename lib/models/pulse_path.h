// Where a track's symbols lie among the matched filter's samples, at two samples a symbol.
//
// Symbol k lies at start + 2 k / (1 + clock). It is turned by frequency * u + drift * u^2 cycles,
// where u counts samples from the pilot's middle.
#pragma once

#include "ura/kernels.h"
#include "vector/arithmetic.h"

namespace ura::URA_ISA {

constexpr int kPhases = PulseTables::kPhases, kShortTaps = PulseTables::kShortTaps;

struct Path {
    double start, frequency, clock, drift;  // the start counts from the window's origin

    Path(const WindowView& window, const Track& track)
        : start(track.sync.start - window.origin),
          frequency(track.sync.frequency),
          clock(clamp(track.sync.clock, PulseTables::kMaxClockError)),
          drift(track.sync.drift) {}
};

// Some symbols of a packet, located on a path.
struct Run {
    int count;
    int whole[kMaxCodeLength];  // the sample before each symbol
    int phase[kMaxCodeLength];  // and its row in a polyphase table
    float elapsed[kMaxCodeLength];
    Complex turned[kMaxCodeLength];

    template <class SymbolAt>
    Run(const Path path, int pilot_length, int symbols, SymbolAt symbol_at) : count(symbols) {
        const double spacing = 2 / (1 + path.clock), middle = (pilot_length - 1) / 2.0;
        for (int j = 0; j < symbols; ++j) {
            const double symbol = symbol_at(j), time = path.start + symbol * spacing;
            const double u = (symbol - middle) * spacing;
            whole[j] = static_cast<int>(time);
            phase[j] = static_cast<int>((time - whole[j]) * kPhases + 0.5);
            elapsed[j] = static_cast<float>(u);
            const Complex rotation = phasor(u * (path.frequency + u * path.drift));
            turned[j].re = rotation.re, turned[j].im = rotation.im;
        }
    }

    Run(const Path path, const Shape shape)
        : Run(path, shape.pilot_length, shape.code_length,
              [=](int j) { return shape.pattern[j]; }) {}
};

// Calls `use(run)` for the pilot and, once decoded, the data. `turned` then includes the symbols.
template <class Use>
inline void for_known_symbols(const Path path, const Track& track, Use use) {
    const Shape shape = track.shape;
    for (int first = 0; first < shape.pilot_length; first += kMaxCodeLength) {
        const int count = min(kMaxCodeLength, shape.pilot_length - first);
        Run run(path, shape.pilot_length, count, [=](int j) { return first + j; });
        for (int j = 0; j < count; ++j) run.turned[j] = run.turned[j] * shape.pilot[first + j];
        use(run);
    }
    if (!track.signs[0]) return;
    Run run(path, shape);
    for (int j = 0; j < shape.code_length; ++j) {
        run.turned[j] = run.turned[j] * (shape.amplitude * track.signs[j]);
    }
    use(run);
}

// The signal or its slope between samples. The table has each tap twice.
inline Complex interpolate(const Complex* samples, const float* table, int whole, int phase) {
    typedef float Four __attribute__((vector_size(16), may_alias, aligned(4)));
    const Four* near = reinterpret_cast<const Four*>(samples + whole - kShortTaps / 2 + 1);
    const Four* taps = reinterpret_cast<const Four*>(table + 2 * kShortTaps * phase);
    const Four sum =
        (near[0] * taps[0] + near[1] * taps[1]) + (near[2] * taps[2] + near[3] * taps[3]);
    return {sum[0] + sum[2], sum[1] + sum[3]};
}

// The precision at each symbol, without a track's own share of the variance.
inline void weigh(const WindowView& window, const PulseTables& tables, const Run& run,
                  float own_power, float* __restrict weights) {
    float before[kMaxCodeLength], after[kMaxCodeLength], own[kMaxCodeLength];
    for (int j = 0; j < run.count; ++j) {
        before[j] = window.precision[run.whole[j]], after[j] = window.precision[run.whole[j] + 1];
        own[j] = 0;
    }
    for (int j = 0; own_power > 0 && j < run.count; ++j) {
        const float* powers = tables.powers + kShortTaps * run.phase[j] + kShortTaps / 2;
        own[j] = own_power * (powers[-1] + (powers[0] - powers[-1]) * run.phase[j] / kPhases);
    }
    for (int j = 0; j < run.count; ++j) {
        const float part = run.phase[j] * (1.f / kPhases), lower = min(before[j], after[j]);
        // Variances are interpolated, in a form that stays in range at any level.
        const float higher = max(max(before[j], after[j]), 1e-36f);
        const float share = before[j] < after[j] ? 1 - part : part;
        const float whole = lower / max(share + (1 - share) * (lower / higher), 1e-9f);
        weights[j] = whole / max(1 - own[j] * whole, 1e-3f);
    }
}

inline double expected_clock(const ClockPrior& prior, const Track& track) {
    return prior.bias + prior.slope * track.sync.frequency;
}

void demodulate_pulses(const Context&, const Track&, const Guess&, const Demodulation&);

}  // namespace ura::URA_ISA
