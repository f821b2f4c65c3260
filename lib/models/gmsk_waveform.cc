// GMSK's phase is that of MSK, a straight line within each bit, with each corner rounded off. The
// Gaussian filter adds blur * G(|t| / blur) times the change of slope at a corner, where
// G(u) = pdf(u) - u Q(u) for the standard normal distribution.
#include "gmsk_waveform.h"

#include <type_traits>

namespace ura::URA_ISA {
namespace {

// Within these the samples keep their places in a bit, which errs by -53 dB at 300 ppm.
constexpr int kRunBits = 16;

template <int Number>
using Term = std::integral_constant<int, Number>;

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
    const int8_t* word = track.signs;
    int8_t sent[Gmsk::kMaxSymbols];
    for (int k = 0; k < bits; ++k) sent[k] = word[layout.bit[k]];
    for (int k = 0; k < bits; ++k) {
        const int sign = sent[k] * (1 - ((k + 1) & 2));
        signs[k] = layout.re[k] + layout.im[k] < 0 ? -sign : sign;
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
    int sum = sums_[kRoom + side * bits_];
    for (int j = 0; j < kEdgeBits; ++j) {
        const int k = kRoom + bit(side, j);
        turns_[k] = edge.turns[j];
        sums_[k + side] = sum += side ? edge.turns[j] : -edge.turns[j];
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
    constexpr int kRoom = 8 * kMaxRuns + kWidth;
    float distance[kRoom], density[kRoom], tail[kRoom], corner[kRoom];
    int begins[kMaxRuns + 1];
    begins[runs] = frame.sample(stop);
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

    const float radians = kPi * chip.index, half = chip.index / 2;
    for (int run = 0; run < runs; ++run) {
        const auto pair = [=](const float* table, int end) {
            return load_repeated(table + 8 * run + 4 * end);
        };
        const Floats into = half * pair(distance, 0);
        const Floats corners[] = {half * pair(corner, 0), half * pair(corner, 1)};
        const Floats tails[] = {pair(tail, 0), pair(tail, 1)};
        const Floats densities[] = {radians * pair(density, 0), radians * pair(density, 1)};
        // Within a run the carrier's drift does not show.
        const float frequency = carrier.frequency(begins[run]);
        Floats cycles = carrier.cycles(begins[run]) + lane_numbers() * frequency;
        const float *turns = bits.turns() + first + run * kRunBits,
                    *sums = bits.sums() + first + run * kRunBits;
        for (int n = begins[run], k = 0, end = begins[run + 1]; n < end;
             n += kWidth, k += kWidth / kOversampling) {
            const Floats turn = load_four_times(turns + k),
                         before = turn - load_four_times(turns + k - 1),
                         after = load_four_times(turns + k + 1) - turn;
            store_floats(slope + n,
                         radians / kOversampling * (turn - before * tails[0] + after * tails[1]));
            store_floats(bend + n, before * densities[0] + after * densities[1]);
            const Floats bent = cycles + turn * into + before * corners[0] + after * corners[1];
            store_point(s.re + n, s.im + n, phasors(bent + half * load_four_times(sums + k)));
            cycles += kWidth * frequency;
        }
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
    const auto add = [&](const Samples& base, auto... terms) {
        const Point taps[] = {broadcast(channel.taps[terms])...};
        const PacketTimes times(frame);
        for (int n = 0, count = frame.count; n < count; n += kWidth) {
            Point sum = base.load(n);
            const Point* tap = taps;
            (add_product(sum, chip.term(terms, n, times(n)), *tap++), ...);
            out.store(n, sum);
        }
    };
    // As many terms at a time as the registers hold.
    add(chip.s, Term<1>(), Term<2>(), Term<3>());
    if (channel.tap_count <= kEchoTerm) return;
    add(out, Term<4>(), Term<5>(), Term<8>(), Term<9>());
    add(out, Term<6>(), Term<7>(), Term<10>(), Term<11>());
}

}  // namespace ura::URA_ISA
