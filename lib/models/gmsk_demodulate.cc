// A GMSK track's LLRs: filter and weigh its symbols, which are then those of any other carrier.
#include "demodulator.h"
#include "gmsk_waveform.h"

namespace ura::URA_ISA {
namespace {

constexpr int kRunSymbols =
    128;  // the timing slips by a fiftieth of a symbol either way at 300 ppm

// One antenna's symbols, in order of time and without their carrier.
struct alignas(64) Matched {
    float re[kMaxScattered + 16], im[kMaxScattered + 16];
    float weights[kMaxScattered / kNoiseBlock +
                  kWidth];  // the inverse of all the power around each block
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
            const int whole = time;
            const float phase = carrier.cycles(whole) + track.sync.frequency * (time - whole);
            polyphase.match(time, track.sync.frequency, phase, run, re + j, im + j);
        }
        Presence presence;
        presence.read(window.precision + base + frame.sample(first + 1), count);
        find_weights(re, im, presence, weights);
        const Whitener whitener(re, im, weights, count);
        if (whitener.apply(re, im, count)) find_weights(re, im, presence, weights);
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
        // Every symbol is sent, so the layout's order is that of time.
        for (int j = 0; j < stop - first; j += kWidth) {
            const Point sent = load_point(layout.re + first + j, layout.im + first + j);
            const Floats weights = load_four_times(matched.weights + j / kNoiseBlock);
            store_floats(y.weights + j, weights);
            store_point(y.re + j, y.im + j,
                        scaled(load_point(matched.re + j, matched.im + j) * conj(sent), weights));
        }
        y.own_power = matched.own_power;
    }
    demodulate_received(track, track.sync, antennas, received, guess, out);
}

}  // namespace ura::URA_ISA
