// Reading a track's channel, and what its cancellation has left, from the residual.
#include "pulse_track.h"

namespace ura::URA_ISA {
namespace {

constexpr int kAnalysisTaps = PulseTables::kAnalysisTaps;
constexpr float kDeepest = 1e-4f, kShallowest = 0.1f;  // the share of a packet that may be left

}  // namespace

void measure(const Context& context, const Track& track, int antenna, int taps, float* scratch,
             Measured& out) {
    constexpr int kVectors = 2 * kAnalysisTaps / kWidth;
    const PulseLayout& layout = *track.layout;
    const PulseChannel& held = track.channels[antenna];
    const Timing timing(context.window, layout, track.sync);
    const int count = layout.first[kSegments];
    float* __restrict re = scratch, * __restrict im = re + count, * __restrict weights = im + count;
    const int segments = known_symbols(track, re, im);
    weigh(context, track, timing, antenna, 0, segments, 0, weights);

    const float frequency = track.sync.frequency;
    alignas(64) float cosines[2 * kAnalysisTaps], sines[2 * kAnalysisTaps];
    for (int i = 0; i < kAnalysisTaps; ++i) {
        const Complex ramp = phasor(-frequency / 2 * (i - kAnalysisTaps / 2 + 1));
        cosines[2 * i] = cosines[2 * i + 1] = ramp.re;
        sines[2 * i] = -ramp.im, sines[2 * i + 1] = ramp.im;
    }
    // In a dense packet a symbol's echoes fall on its neighbours, and a full step would overshoot.
    const float density = float(count - track.shape.pilot_length) /
                          (track.shape.packet_length - track.shape.pilot_length);
    const float damping = 1 / (1 + density * density);
    Floats signs;
    for (int i = 0; i < kWidth; ++i) signs[i] = i % 2 ? -1 : 1;
    out = {};
    for (int k = 0; k < segments; ++k) {
        const Complex* residual = context.window.residual + antenna * context.window.stride +
                                  timing.whole[k] - kAnalysisTaps / 2 + 1;
        Floats along[kVectors] = {}, across[kVectors] = {};
        float energy = 0;
        for (int m = layout.first[k]; m < layout.first[k + 1]; ++m) {
            const LooseFloats* near = (const LooseFloats*)(residual + 2 * layout.position[m]);
            const float x = re[m] * weights[m], y = im[m] * weights[m];
            energy += x * re[m] + y * im[m];
#pragma GCC unroll 8
            for (int i = 0; i < kVectors; ++i) along[i] += x * near[i], across[i] += y * near[i];
        }
        for (int i = 0; i < kVectors; ++i) {
            const Floats sum = along[i] + signs * pick<swapped>(across[i], across[i]);
            along[i] = sum * ((Floats*)cosines)[i] + pick<swapped>(sum, sum) * ((Floats*)sines)[i];
        }
        const Complex scale =
            phasor(frequency / (2 * kPhases) * timing.phase[k]) * (1 / max(energy, 1e-36f));
        const LooseFloats* filters =
            (const LooseFloats*)context.tables.analysis + timing.phase[k] * kChannelTaps * kVectors;
        for (int l = 0; l < taps; ++l) {
            Floats sum{};
            for (int i = 0; i < kVectors; ++i) sum += along[i] * filters[l * kVectors + i];
            out.taps[l][k] = sum_of_pairs(sum) * scale * (l > 1 ? damping : 1);
            if (held.is_held) out.taps[l][k] = out.taps[l][k] + held.taps[l][k];
        }
        out.weights[k] = energy, out.total += energy;
        if (k >= kPilotSegments) out.data_weights[k] = energy, out.data_total += energy;
    }
}

// What cancellation has left, from the power on the packet's symbols against that beside them. The
// weights may be stale by now, and the comparison does not depend on them.
void estimate_remainder(const Context& context, Track& track, int antenna, float* scratch) {
    constexpr int kBeside = -17;  // samples: clear of the pulse, and within the window's margin
    const PulseLayout& layout = *track.layout;
    PulseChannel& channel = track.channels[antenna];
    const float power = norm(track.estimate[antenna]),
                square = track.shape.amplitude * track.shape.amplitude;
    const float unit = track.fisher[antenna] / track.shape.packet_length;  // the mean precision
    float variance = 0;
    if (power * square * unit > 10) {
        const Timing timing(context.window, layout, track.sync);
        float excess = 0, total = 1e-9f, scatter = 0;
        for (int k = kPilotSegments; k < kSegments; ++k) {
            const ptrdiff_t first =
                antenna * context.window.stride + timing.whole[k] + (timing.phase[k] > kPhases / 2);
            const Complex* residual = context.window.residual + first;
            const float* precision = context.window.precision + first;
            for (int m = layout.first[k]; m < layout.first[k + 1]; ++m) {
                const int at = 2 * layout.position[m];
                const float w = min(precision[at], precision[at + kBeside]), weight = w / unit;
                const float term = weight * w * (norm(residual[at]) - norm(residual[at + kBeside]));
                excess += term, scatter += term * term, total += weight * weight;
            }
        }
        const float density = float(track.shape.code_length) / track.shape.packet_length;
        if (excess > 2 * __builtin_sqrtf(scatter)) {
            variance = excess / (total * unit * square * max(1 - density, 0.3f));
        }
        variance = min(max(variance, kDeepest * power), kShallowest * power);
        if (variance * square * unit < 0.05f) variance = 0;
    }
    PulseChannel step;
    step.is_held = false, step.variance = variance - channel.variance;
    apply_channel(context, track, antenna, step, 1, scratch);
    channel.variance = variance;
}

}  // namespace ura::URA_ISA
