// Subtracting a track's known symbols with their pulses, and counting the rest as variance.
#include "pulse_track.h"
#include "vector/fours.h"

namespace ura::URA_ISA {
namespace {

constexpr int kPulseTaps = PulseTables::kPulseTaps, kEchoTaps = PulseTables::kEchoTaps;
constexpr int kMainTaps = 16;  // what lies beyond them is 40 dB down

// After the matched filter, a pulse rotates at half its carrier's offset.
template <int Taps>
struct Ramp {
    alignas(64) float along[2 * Taps], across[2 * Taps];  // the ramp, and j times it

    explicit Ramp(float frequency) {
        for (int i = 0; i < Taps; ++i) {
            const Complex value = phasor(frequency / 2 * (i - Taps / 2 + 1));
            along[2 * i] = across[2 * i + 1] = value.re;
            along[2 * i + 1] = value.im, across[2 * i] = -value.im;
        }
    }
};

// Subtracts value(m) times a pulse at each symbol m of a segment. pulse(time, i) is its vector i,
// at a time in symbols from the segment's centre.
template <int Taps, class Value, class Pulse>
URA_INLINE void subtract_pulses(Complex* residual, const PulseLayout& layout, int k, Value value,
                                Pulse pulse) {
    Floats signs;
    for (int i = 0; i < kWidth; ++i) signs[i] = i % 2 ? 1 : -1;
    const int32_t* position = layout.position;
    for (int m = layout.first[k], stop = layout.first[k + 1]; m < stop; ++m) {
        LooseFloats* near = (LooseFloats*)(residual + 2 * position[m] - Taps / 2 + 1);
        const Complex size = value(m);
        const Floats across = size.im * signs;
        const float time = layout.from_centre[m];
#pragma GCC unroll 20
        for (int i = 0; i < 2 * Taps / kWidth; ++i) {
            const Floats part = pulse(time, i);
            near[i] = near[i] - size.re * part - across * pick<swapped>(part, part);
        }
    }
}

constexpr int kDelays = PulseTables::kDelays;

template <int Part>
constexpr int repeated(int lane) {
    return lane / 2 * 2 + Part;
}

// With room for each delay.
struct PaddedPulse {
    float values[2 * (kEchoTaps + kDelays)] = {};

    void set(const float* pulse) {
        __builtin_memcpy(values + kEchoTaps - kPulseTaps + kDelays / 2 * 2, pulse,
                         2 * kPulseTaps * sizeof(float));
    }
};

// The pulse of a channel whose taps have these values.
void shape_echoes(const PulseTables& tables, const PaddedPulse& pulse, const Ramp<kEchoTaps>& ramp,
                  const Complex* taps, Floats* out) {
    Floats sizes[kDelays] = {};  // each holds one complex number, over and over
    for (int l = 0; l < kChannelTaps; ++l) {
        if (taps[l].re == 0 && taps[l].im == 0) continue;
        Floats tap;
        for (int i = 0; i < kWidth; ++i) tap[i] = i % 2 ? taps[l].im : taps[l].re;
#pragma GCC unroll 13
        for (int d = 0; d < kDelays; ++d) sizes[d] += tap * tables.synthesis[l * kDelays + d];
    }
    for (int i = 0; i < 2 * kEchoTaps / kWidth; ++i) {
        Floats sum{};
#pragma GCC unroll 13
        for (int d = 0; d < kDelays; ++d)
            sum += sizes[d] * load_floats(pulse.values + 2 * (kDelays - 1 - d) + i * kWidth);
        const Floats along = ((const Floats*)ramp.along)[i],
                     across = ((const Floats*)ramp.across)[i];
        out[i] = pick<repeated<0>>(sum, sum) * along + pick<repeated<1>>(sum, sum) * across;
    }
}

void subtract(const Context& context, const Track& track, const Timing& timing, Complex* residual,
              const PulseChannel& channel, float weight, float* scratch) {
    const PulseLayout& layout = *track.layout;
    const PulseTables& tables = context.tables;
    float* __restrict re = scratch, * __restrict im = re + layout.first[kSegments];
    const int segments = known_symbols(track, re, im);
    const float frequency = track.sync.frequency;
    const int offset = min(__builtin_fabs(frequency) / PulseTables::kOffsetStep + 0.5,
                           PulseTables::kOffsets - 1.0);
    const auto pulse_of = [&](int k) {
        return tables.pulses + (offset * (kPhases + 1) + timing.phase[k]) * 2 * kPulseTaps;
    };
    const auto scale_of = [&](int k) {
        return phasor(-frequency / (2 * kPhases) * timing.phase[k]) * weight;
    };
    const auto symbol = [=](int m) { return Complex{re[m], im[m]}; };
    const float* __restrict from_centre = layout.from_centre;
    Floats shaped[2 * kEchoTaps / kWidth], change[2 * kEchoTaps / kWidth];
    const auto steady = [&](float, int i) { return shaped[i]; };
    const auto moving = [&](float time, int i) { return shaped[i] + time * change[i]; };

    if (!channel.has_echoes) {
        const Ramp<kMainTaps> ramp(frequency);
        for (int k = 0; k < segments; ++k) {
            const float* pulse = pulse_of(k) + kPulseTaps - kMainTaps;
            for (int i = 0; i < 2 * kMainTaps / kWidth; ++i) {
                shaped[i] = load_floats(pulse + i * kWidth) * ((const Floats*)ramp.along)[i];
            }
            const Complex scale = scale_of(k), gain = channel.taps[0][k] * scale;
            const Complex slope = slope_at(layout, channel.taps[0], k) * scale;
            subtract_pulses<kMainTaps>(
                residual + timing.whole[k], layout, k,
                [=](int m) { return symbol(m) * (gain + slope * from_centre[m]); }, steady);
        }
        return;
    }
    const Ramp<kEchoTaps> ramp(frequency);
    PaddedPulse pulse;
    for (int k = 0; k < segments; ++k) {
        if (!k || timing.phase[k] != timing.phase[k - 1]) pulse.set(pulse_of(k));
        Complex taps[kChannelTaps], slopes[kChannelTaps];
        const Complex scale = scale_of(k);
        float motion = 0;
        for (int l = 0; l < kChannelTaps; ++l) {
            taps[l] = channel.taps[l][k] * scale;
            slopes[l] = slope_at(layout, channel.taps[l], k) * scale, motion += norm(slopes[l]);
        }
        shape_echoes(tables, pulse, ramp, taps, shaped);
        if (motion == 0) {
            subtract_pulses<kEchoTaps>(residual + timing.whole[k], layout, k, symbol, steady);
        } else {
            shape_echoes(tables, pulse, ramp, slopes, change);
            subtract_pulses<kEchoTaps>(residual + timing.whole[k], layout, k, symbol, moving);
        }
    }
}

}  // namespace

void apply_channel(const Context& context, const Track& track, int antenna,
                   const PulseChannel& channel, float weight, float* scratch) {
    const WindowView& window = context.window;
    const PulseLayout& layout = *track.layout;
    const Timing timing(window, layout, track.sync);
    if (channel.is_held) {
        subtract(context, track, timing, window.residual + antenna * window.stride, channel, weight,
                 scratch);
    }
    if (channel.variance == 0) return;
    const float power = weight * channel.variance * track.shape.amplitude * track.shape.amplitude;
    const int32_t* position = layout.position;
    for (int k = kPilotSegments; k < kSegments; ++k) {
        const Four* shape = (const Four*)(context.tables.powers + kShortTaps * timing.phase[k]);
        const Four early = power * shape[0], late = power * shape[1];
        float* variance =
            window.variance + antenna * window.stride + timing.whole[k] - kShortTaps / 2 + 1;
        for (int m = layout.first[k], stop = layout.first[k + 1]; m < stop; ++m) {
            Four* near = (Four*)(variance + 2 * position[m]);
            near[0] += early, near[1] += late;
        }
    }
}

}  // namespace ura::URA_ISA
