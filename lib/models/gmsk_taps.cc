#include "gmsk_taps.h"

#include "hermitian.h"

namespace ura::URA_ISA {
namespace {

constexpr int kTaps = Gmsk::kTaps;
// What each tap is expected to reach: a start 1.5 samples off, a clock 300 ppm off, a BT of 0.4,
// and echoes 14 dB down.
constexpr float kDeviations[kTaps] = {10,   1.5f, 0.8f, 0.06f, 0.2f, 0.2f,
                                      0.2f, 0.2f, 0.2f, 0.2f,  0.1f, 0.1f};
constexpr double kDamping =
    1e-5;  // of a step: the terms are nearly dependent, and the sums are float32

// Each term that is fitted takes 0.2% of a weaker packet with it, so terms are added only when they
// gain this much. Noise does so in one fit of a hundred.
constexpr double kNatsPerTerm = 1.6, kNatsPerGroup = 3.5;

// One value of each four, from four vectors. Each lane keeps its own place within a symbol.
template <int Period>
constexpr int by_turns(int lane) {
    return lane + lane / Period % 2 * kWidth;
}
URA_INLINE Point thinned(const Point* values) {
    const auto thin = [=](Floats Point::* part) {
        return pick<by_turns<2>>(pick<by_turns<1>>(values[0].*part, values[1].*part),
                                 pick<by_turns<1>>(values[2].*part, values[3].*part));
    };
    return {thin(&Point::re), thin(&Point::im)};
}

URA_INLINE void correlate(Point& sum, Point a, Point b) { add_product(sum, conj(a), b); }

// The terms' weighted products with each other and with the residual. The first only set the size
// of a step, so one sample in each symbol is enough for them.
template <int Count>
void correlate_terms(const Frame& frame, const Modulated& chip, const Samples& gains,
                     const Samples& residual, const float* roots, int first, int stop,
                     Hermitian<kTaps>& products) {
    constexpr int kGroup = kOversampling * kWidth;
    constexpr int kGroups = 512 / kGroup;  // at a time, which the first cache holds
    const PacketTimes packet_times(frame);
    Point sums[Count][Count] = {}, pulls[Count] = {}, rows[kGroups][Count];
    for (int begin = first; begin < stop; begin += kGroups * kGroup) {
        const int groups = min(kGroups, (stop - begin + kGroup - 1) / kGroup);
        for (int g = 0; g < groups; ++g) {
            // The last group ends with the samples, and does not count those of the one before.
            const int next = begin + g * kGroup, n = min(next, stop - kGroup);
            Point pull[kOversampling], sizes[kOversampling];
            Floats times[kOversampling];
#pragma GCC unroll 4
            for (int i = 0; i < kOversampling; ++i) {
                const int at = n + i * kWidth;
                const Floats root = lane_numbers() < float(next - at) ? 0 : load_floats(roots + at);
                const Point gain = gains.load(at);
                sizes[i] = {root * gain.re, root * gain.im}, times[i] = packet_times(at);
                const Point left = residual.load(at);
                correlate(pull[i] = Point{}, sizes[i], {root * left.re, root * left.im});
            }
            const Floats power = kOversampling * norm(thinned(sizes));
            Floats size;
            for (int i = 0; i < kWidth; ++i) size[i] = __builtin_sqrtf(power[i]);
#pragma GCC unroll 12
            for (int l = 0; l < Count; ++l) {
                Point terms[kOversampling], sum = pulls[l];
#pragma GCC unroll 4
                for (int i = 0; i < kOversampling; ++i)
                    correlate(sum, terms[i] = chip.term(l, n + i * kWidth, times[i]), pull[i]);
                const Point kept = thinned(terms);
                pulls[l] = sum, rows[g][l] = {kept.re * size, kept.im * size};
            }
        }
        for (int l = 0; l < Count; l += 2) {
            for (int k = l; k < Count; k += 2) {
                Point a = sums[l][k], b = sums[l][k + 1], c = sums[l + 1][k],
                      d = sums[l + 1][k + 1];
                for (const auto* row = rows; row < rows + groups; ++row) {
                    correlate(a, (*row)[l], (*row)[k]), correlate(b, (*row)[l], (*row)[k + 1]);
                    correlate(c, (*row)[l + 1], (*row)[k]),
                        correlate(d, (*row)[l + 1], (*row)[k + 1]);
                }
                sums[l][k] = a, sums[l][k + 1] = b, sums[l + 1][k] = c, sums[l + 1][k + 1] = d;
            }
        }
    }
    for (int l = 0; l < Count; ++l) {
        products.right[l] = {sum_of(pulls[l].re), sum_of(pulls[l].im)};
        for (int k = l; k < Count; ++k)
            products.rows[l][k] = {sum_of(sums[l][k].re), sum_of(sums[l][k].im)};
    }
}

}  // namespace

TapStep step_taps(const Frame& frame, const Modulated& chip, const GmskChannel& channel,
                  int most_terms, const Samples& gains, const Samples& residual, const float* roots,
                  int first, int stop) {
    const int count = max(most_terms, channel.tap_count);
    Hermitian<kTaps> equations;
    const auto correlate = count == kTaps       ? correlate_terms<kTaps>
                           : count == kEchoTerm ? correlate_terms<kEchoTerm>
                                                : correlate_terms<kClockTerm>;
    correlate(frame, chip, gains, residual, roots, first, stop, equations);
    TapStep step{{}, max(channel.tap_count, kClockTerm), 0, float(equations.rows[0][0].re)};
    for (int l = 0; l < count; ++l) {
        const double prior = 1 / (kDeviations[l] * kDeviations[l]);
        equations.rows[l][l].re += prior + kDamping * equations.rows[l][l].re;
        equations.right[l].re -= prior * channel.taps[l].re,
            equations.right[l].im -= prior * channel.taps[l].im;
    }
    equations.eliminate(count);
    constexpr int kGroupEnds[] = {kEchoTerm, kTaps};
    for (const int more : kGroupEnds) {
        const double chance = kNatsPerTerm * (more - step.count) + kNatsPerGroup;
        if (step.count < more && more <= count && equations.gain(step.count, more) > chance)
            step.count = more;
    }
    equations.solve(step.count, step.taps);
    step.gain = equations.gain(0, step.count);
    return step;
}

}  // namespace ura::URA_ISA
