// What a GMSK track is taken to look like: gain(t) (s + sum of taps[l] term[l]), where s is the
// chip's waveform on its carrier, and t runs from -1/2 to 1/2 over the packet. The terms are
//
//   0        s; its tap is kept at zero, since the gain holds it
//   1, 2     the slope of s, and t times it: a short echo, or an error in start and clock
//   3        the change of s with the Gaussian filter's width
//   4 to 9   s at delays of up to a symbol and a half, either way
//   10, 11   t times s at a delay of a symbol, either way: an echo that moves
#pragma once

#include "gmsk_match.h"
#include "pulse_track.h"

namespace ura::URA_ISA {

constexpr int kEdgeBits = Gmsk::kEdgeBits, kInsideBits = Gmsk::kInsideBits, kMargin = Gmsk::kMargin;
constexpr int kMaxSamples = kOversampling * Polyphase::kRow;
constexpr int kSlopeTerm = 1, kClockTerm = 2, kBlurTerm = 3, kEchoTerm = 4, kMovingTerm = 10;
constexpr int kTermDelays[Gmsk::kTaps] = {0, 0, 0, 0, 2, -2, 4, -4, 6, -6, 4, -4};  // in samples
constexpr double kMaxGmskClock = 2 * PulseTables::kMaxClockError;

struct alignas(64) Samples {
    float before[kMargin];  // each rail has zeros on both sides, for the delayed terms
    float re[kMaxSamples + 2 * kMargin], im[kMaxSamples + 2 * kMargin];

    Complex operator[](int n) const { return {re[n], im[n]}; }
    void set(int n, Complex value) { re[n] = value.re, im[n] = value.im; }
    URA_INLINE Point load(int n) const { return load_point(re + n, im + n); }
    URA_INLINE void store(int n, Point values) { store_point(re + n, im + n, values); }
};

// A stretch of the window that holds a track's known part, and where its bits lie there.
struct Frame {
    ptrdiff_t base;  // in the window
    int count;       // of samples, in whole vectors
    int bits;        // that are known: the pilot's, or all
    double zero, spacing;

    Frame(const WindowView& window, const Track& track, int bits, int edge_bits);
    void follow(const WindowView& window, const Synchronisation& sync);

    double time(double bit) const { return zero + bit * spacing; }
    int sample(double bit) const { return int(time(bit) + 1 - 1e-9); }  // the first from then on
};

// A carrier's phase is zero in the middle of the pilot, as the pulse model's is.
struct Carrier {
    Carrier(const Frame& frame, const Track& track, const Synchronisation& sync)
        : middle(frame.time(pilot_middle(track.shape) + 1)),
          whole(int(middle)),
          step(int64_t(sync.frequency * 0x1p32)),
          offset(sync.frequency * (whole - middle)),
          drift(sync.drift) {}

    // Whole-number phases wrap by themselves, and stay exact over any length.
    float cycles(int sample) const {
        const int u = sample - whole;
        return int32_t(step * uint32_t(u)) * 0x1p-32f + offset + drift * u * u;
    }

    float frequency(int sample) const {
        return int32_t(step) * 0x1p-32f + 2 * drift * (sample - whole);
    }

    double middle;
    int whole;
    uint32_t step;
    float offset, drift;
};

// The direction of each bit, their running sum before it, and its amplitude.
class Turns {
public:
    void read(const Track& track, int bits);  // both edges are left silent
    void set_edge(int side, const GmskEdge& edge);

    // The bit that lies `outwards` beyond an end of the packet; negative is inside.
    int bit(int side, int outwards) const { return side ? bits_ + outwards : -1 - outwards; }
    const float* turns() const { return turns_ + kRoom; }
    const float* sums() const { return sums_ + kRoom; }
    const float* envelope() const { return envelope_ + kRoom; }

private:
    static constexpr int kRoom = kEdgeBits + 20;
    int bits_;
    float turns_[Gmsk::kMaxSymbols + 2 * kRoom], sums_[Gmsk::kMaxSymbols + 2 * kRoom];
    float envelope_[Gmsk::kMaxSymbols + 2 * kRoom];
};

// The chip's waveform s, and the derivatives of its phase by time and by `blur`.
struct Modulated {
    Samples s;
    float slope[kMaxSamples], bend[kMaxSamples];

    // The samples of some bits, at an amplitude of 1. Up to a vector more is written.
    void modulate(const Frame&, const Carrier&, const GmskChip&, const Turns&, int first, int stop);
    // The whole frame.
    void make(const Frame&, const Carrier&, const GmskChip&, const Turns&);

    // One of the terms above, at kWidth samples from n on.
    URA_INLINE Point term(int l, int n, Floats t) const {
        const Point value = s.load(n - kTermDelays[l]);
        if (l >= kMovingTerm) return scaled(value, t);
        if (l == 0 || l >= kEchoTerm) return value;
        Floats phase = load_floats((l == kBlurTerm ? bend : slope) + n);
        if (l == kClockTerm) phase *= t;
        return {-value.im * phase, value.re * phase};
    }
};

// The t of kWidth samples from n on.
struct PacketTimes {
    explicit PacketTimes(const Frame& frame)
        : step(1 / (frame.bits * frame.spacing)),
          first((lane_numbers() - float(frame.zero)) * step - 0.5f) {}
    URA_INLINE Floats operator()(int n) const { return first + n * step; }

    float step;
    Floats first;
};

// The first sample of a segment, or the end of the last.
inline int segment_begin(const Frame& frame, const PulseLayout& layout, int k) {
    return frame.sample(k ? min(layout.first[k] + 0.5, 1.0 * frame.bits) : 0);
}

void add_echoes(const Frame&, const Modulated&, const GmskChannel&, Samples& out);

// Calls use(n, gains) for each vector of samples, with the gains on the line of the segment that
// holds its middle. The first and the last segment run on into the edges.
template <class Use>
URA_INLINE void for_each_gain(const Frame& frame, const PulseLayout& layout, const Trajectory gains,
                              const Use& use) {
    for (int k = 0, n = 0; n < frame.count; ++k) {
        const bool is_last = layout.first[k + 1] >= frame.bits;
        const int stop = is_last
                             ? frame.count
                             : min(segment_begin(frame, layout, k + 1) - kWidth / 2, frame.count);
        const Point slope = broadcast(slope_at(layout, gains, k) * (1.f / kOversampling));
        const float centre = frame.time(layout.centre[k] + 1);
        Point gain = broadcast(gains[k]) + scaled(slope, lane_numbers() + (n - centre));
        const Point step = slope * Complex{kWidth, 0};
        for (; n < stop; n += kWidth, gain = gain + step) use(n, gain);
    }
}

GmskChip ideal_chip();

// Finds the preamble and ramp at each end. `pulls` is w conj(gain) y at each sample and `energies`
// is w |gain|^2, summed over the antennas. This leaves `trial` and the edges of `turns` undefined.
void fit_edges(const Frame&, const Carrier&, const Samples& pulls, const float* energies,
               Turns& turns, Modulated& trial, GmskChip& chip);

// The index whose pilot fits a track best. The window must not hold the track.
int likeliest_size(const Context&, const Track&, float* scratch);

void demodulate_gmsk(const Context&, const Track&, const Guess&, const Demodulation&);

}  // namespace ura::URA_ISA
