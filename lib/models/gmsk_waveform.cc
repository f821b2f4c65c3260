// GMSK's phase is that of MSK, a straight line within each bit, with each corner rounded off. The
// Gaussian filter adds blur * G(|t| / blur) times the change of slope at a corner, where
// G(u) = pdf(u) - u Q(u) for the standard normal distribution.
#include "gmsk_waveform.h"

namespace ura::URA_ISA {
namespace {

// Within these the samples keep their places in a bit, which errs by -53 dB at 300 ppm.
constexpr int kRunBits = 16;
typedef float Four __attribute__((vector_size(16), may_alias, aligned(4)));

}  // namespace

Frame::Frame(const WindowView& window, const Track& track, int bits, int edge_bits) : bits(bits) {
    const int before = kOversampling * edge_bits + kMargin + kMargin / 2;
    base = ptrdiff_t(track.sync.start - window.origin) - before;
    const int wanted = 2 * before + int(kOversampling * bits * (1 + kMaxGmskClock));
    count = min<ptrdiff_t>(wanted, window.length - base) / 16 * 16;
    follow(window, track.sync);
}

void Frame::follow(const WindowView& window, const Synchronisation& sync) {
    spacing = kOversampling / (1 + clamp(sync.clock, kMaxGmskClock));
    zero = sync.start - window.origin - base - spacing / 2;
}

GmskChip ideal_chip() {
    GmskChip chip{0.5f, 0.265f, {}};
    for (GmskEdge& edge : chip.edges) {
        for (int j = 0; j < kInsideBits; ++j) edge.envelope[j] = 1;
    }
    return chip;
}

void Turns::read(const Track& track, int bits) {
    const PulseLayout& layout = *track.layout;
    bits_ = bits;
    // Symbol k is j^(k + 1) times a sign, and a bit is the product of two neighbouring signs.
    float* __restrict signs = envelope_ + kRoom;
    signs[-1] = 1;
    for (int m = 0; m < bits; ++m) {
        const int k = layout.position[m];
        const bool is_flipped = (layout.re[m] + layout.im[m] < 0) != bool((k + 1) & 2);
        signs[k] = track.signs[layout.bit[m]] * (1 - 2 * is_flipped);
    }
    for (int k = 0; k < bits; ++k) turns_[kRoom + k] = signs[k] * signs[k - 1];
    int sum = 0;
    for (int k = kRoom; k < kRoom + bits; ++k) sums_[k] = sum, sum += int(turns_[k]);
    for (int k = 0; k < bits; ++k) signs[k] = 1;
    for (int k = 0; k < kRoom; ++k) {
        const int after = kRoom + bits + k;
        turns_[k] = sums_[k] = envelope_[k] = turns_[after] = envelope_[after] = 0;
        sums_[after] = sum;
    }
}

void Turns::set_edge(int side, const GmskEdge& edge) {
    for (int j = 0; j < kEdgeBits; ++j) {
        const int k = kRoom + bit(side, j);
        turns_[k] = edge.turns[j];
        side ? sums_[k + 1] = sums_[k] + turns_[k] : sums_[k] = sums_[k + 1] - turns_[k];
    }
    for (int j = -kInsideBits; j < kEdgeBits; ++j) {
        envelope_[kRoom + bit(side, j)] = edge.envelope[kInsideBits + j];
    }
}

void Modulated::modulate(const Frame& frame, const Carrier& carrier, const GmskChip& chip,
                         const Turns& bits, int first, int stop) {
    constexpr int kMaxRuns = (Gmsk::kMaxSymbols + 2 * kEdgeBits) / kRunBits + 2;
    const int runs = (stop - first + kRunBits - 1) / kRunBits;
    // For each run: how far its four samples are from the bit's beginning, and then from its end.
    float distance[8 * kMaxRuns], density[8 * kMaxRuns], tail[8 * kMaxRuns], corner[8 * kMaxRuns];
    int begins[kMaxRuns];
    for (int run = 0; run < runs; ++run) {
        const int k = first + run * kRunBits;
        begins[run] = frame.sample(k);
        const float late =
            (begins[run] + kOversampling * kRunBits / 2 - frame.time(k + kRunBits / 2)) /
            frame.spacing;
        const Four into = late + Four{0, 0.25f, 0.5f, 0.75f};
        *(Four*)(distance + 8 * run) = into, *(Four*)(distance + 8 * run + 4) = 1 - into;
    }
    for (int i = 0; i < 8 * runs; ++i) {
        // Q is formula 26.2.16 of Abramowitz and Stegun.
        const float u = distance[i] / chip.blur, t = 1 / (1 + 0.33267f * u);
        density[i] = 0.398942f / rough_exp(u * u / 2);
        tail[i] = density[i] * t * (0.4361836f + t * (-0.1201676f + t * 0.937298f));
        corner[i] = chip.blur * (density[i] - u * tail[i]);
    }

    float* __restrict cycles = s.re;
    const float* __restrict turns = bits.turns(), * __restrict sums = bits.sums();
    const float radians = kPi * chip.index, half = chip.index / 2;
    for (int run = 0; run < runs; ++run) {
        const auto pair = [=](const float* table, int end) {
            return *(Four*)(table + 8 * run + 4 * end);
        };
        const Four into = pair(distance, 0), corners[] = {pair(corner, 0), pair(corner, 1)};
        const Four tails[] = {pair(tail, 0), pair(tail, 1)};
        const Four densities[] = {radians * pair(density, 0), radians * pair(density, 1)};
        // One bit more, since a slow clock may leave a sample before the next run.
        const int run_first = first + run * kRunBits,
                  run_stop = min(run_first + kRunBits, stop) + 1;
        for (int k = run_first, n = begins[run]; k < run_stop; ++k, n += kOversampling) {
            const float turn = turns[k], before = turn - turns[k - 1], after = turns[k + 1] - turn;
            *(Four*)(cycles + n) =
                half * (sums[k] + turn * into + before * corners[0] + after * corners[1]);
            *(Four*)(slope + n) =
                radians / kOversampling * (turn - before * tails[0] + after * tails[1]);
            *(Four*)(bend + n) = before * densities[0] + after * densities[1];
        }
    }
    const Carrier own = carrier;
    float* __restrict imaginary = s.im;
    for (int n = begins[0], end = frame.sample(stop); n < end; ++n) {
        const Complex value = phasor(cycles[n] + own.cycles(n));
        cycles[n] = value.re, imaginary[n] = value.im;
    }
}

void Modulated::make(const Frame& frame, const Carrier& carrier, const GmskChip& chip,
                     const Turns& bits) {
    const int first = -chip.edges[0].length, stop = frame.bits + chip.edges[1].length;
    modulate(frame, carrier, chip, bits, first, stop);
    const auto clear = [&](int from, int to) {
        for (int n = from; n < to; ++n) s.re[n] = s.im[n] = slope[n] = bend[n] = 0;
    };
    clear(0, frame.sample(first)), clear(frame.sample(stop), frame.count + kMargin);
    for (int n = 0; n < kMargin; ++n) s.before[n] = s.re[kMaxSamples + kMargin + n] = 0;

    const float* envelope = bits.envelope();
    for (int side = 0; side < 2; ++side) {
        for (int j = -kInsideBits; j < chip.edges[side].length; ++j) {
            const int k = bits.bit(side, j);
            if (envelope[k] == 1) continue;
            // The lesser slope follows a ramp, and leaves a sudden edge sudden.
            const float up = envelope[k] - envelope[k - 1], on = envelope[k + 1] - envelope[k];
            const float rise = up * on <= 0 ? 0 : (up > 0 ? min(up, on) : max(up, on));
            for (int n = frame.sample(k); n < frame.sample(k + 1); ++n) {
                s.set(n,
                      s[n] * (envelope[k] + rise * float(n - frame.time(k + 0.5)) / kOversampling));
            }
        }
    }
}

void add_echoes(const Frame& frame, const Modulated& chip, const GmskChannel& channel,
                Samples& out) {
    for (int n = 0; n < frame.count; n += kWidth) {
        const Floats t = packet_times(frame, n);
        Point sum = chip.term(0, n, t);
#pragma GCC unroll 12
        for (int l = 1; l < Gmsk::kTaps; ++l) {
            if (l < channel.tap_count) sum = sum + chip.term(l, n, t) * channel.taps[l];
        }
        *(LooseFloats*)(out.re + n) = sum.re, *(LooseFloats*)(out.im + n) = sum.im;
    }
}

// The first and the last segment run on into the edges.
void spread_gains(const Frame& frame, const PulseLayout& layout, const Trajectory gains,
                  Samples& out) {
    for (int k = 0, n = 0; n < frame.count; ++k) {
        const bool is_last = layout.first[k + 1] >= frame.bits;
        const int stop = is_last ? frame.count : segment_begin(frame, layout, k + 1);
        const Complex gain = gains[k], slope = slope_at(layout, gains, k) * (1.f / kOversampling);
        const float centre = frame.time(layout.centre[k] + 1);
        for (; n < stop; ++n) out.set(n, gain + slope * (n - centre));
    }
}

}  // namespace ura::URA_ISA
