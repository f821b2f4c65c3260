// A pulse track's LLRs: interpolate and weigh its symbols, and take their carrier off.
#include "demodulator.h"

namespace ura::URA_ISA {

void demodulate_pulses(const Context& context, const Track& track, const Guess& guess,
                       const Demodulation& out) {
    const PulseLayout& layout = *track.layout;
    const int first = layout.first[kPilotSegments], count = layout.first[kSegments] - first;
    Synchronisation sync = track.sync;
    sync.clock = clamp(guess.clock_factor * expected_clock(context.clock, sync),
                       PulseTables::kMaxClockError);
    Received* received = (Received*)out.scratch;
    float* scratch = out.scratch + context.window.antennas * ModelKernels::kScratchFloats;
    const Timing timing(context.window, layout, sync);
    float* __restrict re = scratch, * __restrict im = re + first + count;
    modulate(track, sync, first, first + count, re, im);
    const float square = track.shape.amplitude * track.shape.amplitude;
    for (int a = 0; a < context.window.antennas; ++a) {
        Received& y = received[a];
        float* __restrict weights = im + first + count;
        weigh(context, track, timing, a, kPilotSegments, kSegments,
              track.channels[a].variance * square, weights);
        y.own_power = 0;
        Complex values[kMaxScattered];
        for (int k = kPilotSegments; k < kSegments; ++k) {
            typedef float Eight __attribute__((vector_size(32), may_alias, aligned(4)));
            const Eight* taps = (const Eight*)context.tables.values + 2 * timing.phase[k];
            const Complex* residual = context.window.residual + a * context.window.stride +
                                      timing.whole[k] - kShortTaps / 2 + 1;
            for (int m = layout.first[k]; m < layout.first[k + 1]; ++m) {
                const Eight* near = (const Eight*)(residual + 2 * layout.position[m]);
                const Eight sum = near[0] * taps[0] + near[1] * taps[1];
                values[m - first] = sum_of_pairs(sum);
            }
        }
        for (int j = 0, m = first; j < count; ++j, ++m) {
            const Complex value =
                Complex{values[j].re, values[j].im} * weights[m] * Complex{re[m], -im[m]};
            y.re[j] = value.re, y.im[j] = value.im, y.weights[j] = weights[m] * square;
        }
    }
    demodulate_received(track, sync, context.window.antennas, received, guess, out);
}

}  // namespace ura::URA_ISA
