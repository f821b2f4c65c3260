// A GMSK track's LLRs: filter and weigh its symbols, which are then those of any other carrier.
#include "demodulator.h"
#include "gmsk_waveform.h"

namespace ura::URA_ISA {
namespace {

constexpr int kRunSymbols =
    128;  // the timing slips by a fiftieth of a symbol either way at 300 ppm

// One antenna's symbols, in order of time and without their carrier.
struct Matched {
    float re[kMaxScattered + 16], im[kMaxScattered + 16];
    float weights[kMaxScattered / kNoiseBlock];  // the inverse of all the power around each block
    float own_power;

    Matched(const WindowView& window, const Track& track, int antenna, int first, int stop,
            Polyphase& polyphase) {
        const Frame frame(window, track, stop, 0);
        const Carrier carrier(frame, track, track.sync);
        const ptrdiff_t base = antenna * window.stride + frame.base;
        const int count = stop - first;
        polyphase.load(window.residual + base, window.precision + base,
                       frame.count / kOversampling);
        for (int j = 0; j < count; j += kRunSymbols) {
            const int run = min(kRunSymbols, count - j);
            const double time = frame.time(first + j + 1 + run / 2) - kOversampling * (run / 2);
            polyphase.match(time, track.sync.frequency, run, re + j, im + j);
            const int whole = time;
            const float rest = track.sync.frequency * (time - whole);
            for (int i = 0; i < run; ++i) {
                const Complex value =
                    (*this)[j + i] * phasor(-carrier.cycles(whole + kOversampling * i) - rest);
                re[j + i] = value.re, im[j + i] = value.im;
            }
        }
        const float* precision = window.precision + base + frame.sample(first + 1);
        find_weights(re, im, precision, count, weights);
        const Whitener whitener(re, im, weights, count);
        if (whitener.apply(re, im, count)) find_weights(re, im, precision, count, weights);
        own_power = whitener.own_power;
    }

    Complex operator[](int j) const { return {re[j], im[j]}; }
};

}  // namespace

int likeliest_size(const Context& context, const Track& track, float* scratch) {
    const int length = track.shape.pilot_length;
    float metrics[Gmsk::kSizes] = {};
    for (int a = 0; a < context.window.antennas; ++a) {
        const Matched matched(context.window, track, a, 0, length, *(Polyphase*)scratch);
        float total = 1e-36f;
        for (int b = 0; b < length / kNoiseBlock; ++b) total += matched.weights[b];
        for (int index = 0; index < Gmsk::kSizes; ++index) {
            const Complex* pilot = context.shapes[index].pilot;
            Complex sum{};
            for (int p = 0; p < length; ++p)
                sum = sum + matched[p] * conj(pilot[p]) * matched.weights[p / kNoiseBlock];
            metrics[index] += norm(sum * (1 / __builtin_sqrtf(total)));
        }
    }
    int best = track.index;
    for (int index = 0; index < Gmsk::kSizes; ++index) {
        if (metrics[index] > metrics[best]) best = index;
    }
    return best;
}

void demodulate_gmsk(const Context& context, const Track& track, const Guess& guess,
                     const Demodulation& out) {
    const PulseLayout& layout = *track.layout;
    const int antennas = context.window.antennas, first = track.shape.pilot_length,
              stop = track.shape.packet_length;
    Received* received = (Received*)out.scratch;
    for (int a = 0; a < antennas; ++a) {
        const Matched matched(context.window, track, a, first, stop,
                              *(Polyphase*)(received + antennas));
        Received& __restrict y = received[a];
        for (int j = 0, m = first; m < stop; ++j, ++m) {
            const int at = layout.position[m] - first;
            const Complex value = matched[at] * Complex{layout.re[m], -layout.im[m]};
            y.weights[j] = matched.weights[at / kNoiseBlock];
            y.re[j] = y.weights[j] * value.re, y.im[j] = y.weights[j] * value.im;
        }
        y.own_power = matched.own_power;
    }
    demodulate_received(track, track.sync, antennas, received, guess, out);
}

}  // namespace ura::URA_ISA
