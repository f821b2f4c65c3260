// What the pulse kernels share: where a track's symbols lie, their carrier and their weights.
//
// Symbol p lies at start + 2 p / (1 + clock). Its carrier's phase is frequency * u + drift * u^2
// cycles, where u = 2 (p - the pilot's middle).
#pragma once

#include "vector/arithmetic.h"
#include "vector/floats.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {

constexpr int kPhases = PulseTables::kPhases, kShortTaps = PulseTables::kShortTaps;

// Symbol p of a segment lies `phase` / kPhases beyond sample `whole` + 2 p of the window.
struct Timing {
    int whole[kSegments], phase[kSegments];

    Timing(const WindowView& window, const PulseLayout& layout, const Synchronisation& sync) {
        const double start = sync.start - window.origin;
        const double slip = 2 / (1 + clamp(sync.clock, PulseTables::kMaxClockError)) - 2;
        for (int k = 0; k < kSegments; ++k) {
            const double time = start + slip * layout.centre[k] + 0x1p20;
            whole[k] = int(time) - (1 << 20), phase[k] = int((time - int(time)) * kPhases + 0.5);
        }
    }
};

inline float pilot_middle(const Shape& shape) { return (shape.pilot_length - 1) / 2.f; }

inline double expected_clock(const ClockPrior& prior, const Synchronisation& sync) {
    return prior.bias + prior.slope * sync.frequency;
}

// The symbols from `first` to `stop` on their carrier. Unknown ones count as bits of zero.
inline void modulate(const Track& track, const Synchronisation& sync, int first, int stop,
                     float* __restrict re, float* __restrict im) {
    const PulseLayout& layout = *track.layout;
    // Whole-number phases wrap by themselves, and stay exact over any length.
    const uint32_t step = int64_t(sync.frequency * 0x1p32);
    const int32_t* __restrict position = layout.position;
    const float* __restrict symbol_re = layout.re, * __restrict symbol_im = layout.im;
    const float drift = sync.drift;
    const int twice_middle = track.shape.pilot_length - 1;
    for (int m = first; m < stop; ++m) {
        const int u = 2 * position[m] - twice_middle;
        const float cycles = int32_t(step * uint32_t(u)) * 0x1p-32f + drift * u * u;
        const Complex value = phasor(cycles) * Complex{symbol_re[m], symbol_im[m]};
        re[m] = value.re, im[m] = value.im;
    }
}

// The symbols that are known, on their carrier. Returns how many segments they fill.
inline int known_symbols(const Track& track, float* __restrict re, float* __restrict im) {
    const PulseLayout& layout = *track.layout;
    const int segments = track.signs[0] ? kSegments : kPilotSegments;
    modulate(track, track.sync, 0, layout.first[segments], re, im);
    for (int m = layout.first[kPilotSegments]; m < layout.first[segments]; ++m) {
        const float sign = track.signs[layout.bit[m]];  // the entry before the first is 1
        re[m] *= sign, im[m] *= sign;
    }
    return segments;
}

// A trajectory's change for each symbol, within a segment.
inline Complex slope_at(const PulseLayout& layout, const Trajectory values, int k) {
    const int before = max(k - 1, 0), after = min(k + 1, kSegments - 1);
    const float span = max(layout.centre[after] - layout.centre[before], 1.f);
    return (values[after] - values[before]) * (1 / span);
}

// The precision at the symbols of some segments, without `own_power` of variance at each.
inline void weigh(const Context& context, const Track& track, const Timing& timing, int antenna,
                  int first_segment, int stop_segment, float own_power, float* __restrict weights) {
    const PulseLayout& layout = *track.layout;
    const float* precision = context.window.precision + antenna * context.window.stride;
    float own[kSegments];
    for (int k = first_segment; k < stop_segment; ++k) {
        // The nearer sample is at most a quarter of a symbol away.
        const int later = timing.phase[k] > kPhases / 2;
        const float* near = precision + timing.whole[k] + later;
        own[k] = own_power *
                 context.tables.powers[kShortTaps * timing.phase[k] + kShortTaps / 2 - 1 + later];
        for (int m = layout.first[k]; m < layout.first[k + 1]; ++m) {
            const float w = near[2 * layout.position[m]];
            weights[m] = own_power ? w / max(1 - own[k] * w, 1e-3f) : w;
        }
    }
}

// Subtracts `weight` times a channel's response to the known symbols, and adds its variance.
void apply_channel(const Context& context, const Track& track, int antenna,
                   const PulseChannel& channel, float weight, float* scratch);

// One antenna's taps, as each segment alone gives them.
struct Measured {
    Complex taps[kChannelTaps][kSegments];
    float weights[kSegments], total;
    float data_weights[kSegments], data_total;  // the same without the pilot
};
static_assert(sizeof(Measured) + sizeof(PulseChannel) <=
              ModelKernels::kScratchFloats * sizeof(float));

void measure(const Context& context, const Track& track, int antenna, int taps, float* scratch,
             Measured& out);

// Sets the variance that the window holds for a decoded track.
void estimate_remainder(const Context& context, Track& track, int antenna, float* scratch);

// The scattered symbols after maximum-ratio combining with the pilot's gains: sum(w conj(h) y).
struct alignas(64) Combined {
    float re[kMaxScattered], im[kMaxScattered];
    float time[kMaxScattered];   // from the pilot's middle, in samples
    float known[kMaxScattered];  // 1 or 0
    int count;
    float pilot_metric;
    bool has_known;
};

// The correction to the pilot's frequency, in cycles a sample, for a steady channel.
double find_frequency(const Shape& shape, const Combined& symbols, int rank);

// The phase of each segment in radians, unwrapped and relative to the pilot's.
void track_phase(const Track& track, const Combined& symbols, float* phases);

void demodulate_pulses(const Context&, const Track&, const Guess&, const Demodulation&);

}  // namespace ura::URA_ISA
