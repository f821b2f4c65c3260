// Finding a gain that fades within a packet, before the packet is decoded.
//
// Scoring steps from a steady gain cannot follow it through a fade, where its phase turns by up to
// half a cycle. But the gain is nearly a parabola in the complex plane. The pilot gives its first
// point, and a search over its middle, its end and the frequency gives the rest.
//
// With weights w that are the inverse of all the power, a bin of symbols y has the log-likelihood
// Re(conj(g)^2 sum(w^2 y^2)) - k |g|^4 sum(w^2) / 2, where k |g|^2 is the size of E[y^2].
#include "demodulator.h"
#include "smoothing.h"
#include "vector/fours.h"

namespace ura::URA_ISA {
namespace {

constexpr int kBinSegments = 4, kBins = kSegments / kBinSegments, kPoints = 32;
constexpr float kSlopeStep = 2.5f;  // radians over a packet: a parabola absorbs half of this
constexpr int kMostSteps = 5;
// In Clarke's model at 0.4 cycles a packet, over the mean power: the variance of the gain's change,
// and of its middle about a straight line.
constexpr float kChangeVariance = 1.9f, kBendVariance = 0.15f;
constexpr float kSearchCost = 4;  // nats: what the search gains on a steady packet by chance

struct Sums {
    Complex known, squares;
    float known_weight, square_weight;
};

struct Parabola {
    Complex first, middle, last;
    float score;
};

// The three points' shares of the gain at a time from 0 to 1.
struct Shares {
    float first, middle, last;
    Shares() = default;
    explicit Shares(float t)
        : first((2 * t - 1) * (t - 1)), middle(4 * t * (1 - t)), last(t * (2 * t - 1)) {}
};

// One antenna. Gains are in a unit that makes the greatest possible one about 1.
class Fade {
public:
    void measure(const Track& track, int antenna, const Received& y, const float* times) {
        times_ = times;
        for (int p = 0; p < kPoints; ++p) {
            const float cycles = p < 8 ? p / 8.f : p / 12.f + (p < 20 ? 0 : 1 / 24.f);
            const Complex point = phasor(cycles) * (p < 8 ? 0.25f : p < 20 ? 0.55f : 0.9f);
            grid_re_[p] = point.re, grid_im_[p] = point.im;
        }
        const PulseLayout& layout = *track.layout;
        const int first = layout.first[kPilotSegments], count = layout.first[kSegments] - first;
        float total = 1e-36f, present = 0;
        for (int j = 0; j < count; ++j)
            total += y.weights[j] * y.shares[j], present += y.weights[j] > 0;
        unit = __builtin_sqrtf(max(present, 1.f) / (total * y.own_power));
        pilot_ = track.estimate[antenna] * (1 / unit);
        const float pilot_weight = track.fisher[antenna] * unit * unit / kPilotSegments;
        const float improper = max(2 - y.own_power, 0.5f);  // the neighbours lie in quadrature
        Four known[kMaxScattered], squares[kMaxScattered];
        for (int j = 0; j < count; j += kWidth) {
            Integers bits;
            __builtin_memcpy(&bits, layout.bit + first + j, sizeof(bits));
            const Floats scale = load_floats(y.shares + j) * unit;
            const Floats weight = load_floats(y.weights + j) * scale * unit;
            const Point value = scaled(load_point(y.re + j, y.im + j), scale);
            const Point plain = where(bits < 0, value), square = where(bits >= 0, value * value);
            store_fours(known + j, plain.re, plain.im, bits < 0 ? weight : 0, Floats{});
            store_fours(squares + j, square.re, square.im,
                        bits < 0 ? 0 : improper / 2 * weight * weight, Floats{});
        }
        for (int k = 0; k < kSegments; ++k) {
            const float weight = k < kPilotSegments ? pilot_weight : 0;
            Four plain = Four{pilot_.re, pilot_.im, 1} * weight, square{};
            for (int j = max(layout.first[k] - first, 0); j < layout.first[k + 1] - first; ++j)
                plain += known[j], square += squares[j];
            segments_[k] = {{plain[0], plain[1]}, {square[0], square[1]}, plain[2], square[2]};
        }
        for (int b = 0; b < kBins; ++b)
            shares_[b] = Shares((time(kBinSegments * b) + time(kBinSegments * (b + 1) - 1)) / 2);
    }

    float time(int segment) const { return times_[segment] / times_[kSegments - 1]; }

    // Takes this many radians over a packet off the symbols.
    void turn(float slope) {
        for (Sums& bin : bins_) bin = {};
        float re[kSegments], im[kSegments];
        for (int k = 0; k < kSegments; ++k) {
            const Complex back = phasor(-slope * times_[k] / float(2 * kPi));
            re[k] = back.re, im[k] = back.im;
        }
        for (int k = 0; k < kSegments; ++k) {
            const Complex back{re[k], im[k]};
            const Sums& sums = segments_[k];
            Sums& bin = bins_[k / kBinSegments];
            bin.known = bin.known + sums.known * back * 2,
            bin.squares = bin.squares + sums.squares * back * back;
            bin.known_weight += sums.known_weight, bin.square_weight += sums.square_weight;
        }
    }

    // Tries each of `kPoints` middles with each of as many ends.
    Parabola search() const {
        Parabola best{{}, {}, {}, -1e30f};
        for (int v = 0; v < kPoints; v += kWidth) {
            const Point last = load_point(grid_re_ + v, grid_im_ + v);
            Floats scores[kPoints] = {};
            // A bin's sums then stay in the registers.
            for (int b = 0; b < kBins; ++b) {
                const Sums bin = bins_[b];
                const Point ends = without_middle(b, broadcast(pilot_), last);
                const Floats share = shares_[b].middle + Floats{};
                for (int p = 0; p < kPoints; ++p)
                    scores[p] +=
                        fit(bin, ends + scaled(broadcast({grid_re_[p], grid_im_[p]}), share));
            }
            for (int p = 0; p < kPoints; ++p) {
                if (any_above(scores[p], best.score))  // the prior only lowers a score
                    keep_best(broadcast(pilot_), broadcast({grid_re_[p], grid_im_[p]}), last,
                              scores[p], best);
            }
        }
        return best;
    }

    // Moves each point in turn, by shrinking steps.
    void polish(Parabola& best) const {
        for (float step = 0.2f; step > 0.04f; step *= 0.7f) {
            const Point moves = phasors(step, 1.f / kWidth) * Complex{step, 0};
            try_each(broadcast(best.middle) + moves, broadcast(best.last), best);
            try_each(broadcast(best.middle), broadcast(best.last) + moves, best);
            try_each(broadcast(best.middle) + moves * Complex{0.5f, 0},
                     broadcast(best.last) + moves, best);
        }
    }

    float unit;

private:
    URA_INLINE Point without_middle(int bin, Point first, Point last) const {
        const Shares& s = shares_[bin];
        return {s.first * first.re + s.last * last.re, s.first * first.im + s.last * last.im};
    }

    // A bin's log-likelihood at these gains.
    URA_INLINE static Floats fit(const Sums& bin, Point gain) {
        const Floats x = gain.re, y = gain.im, size = norm(gain);
        return x * (bin.known.re + x * bin.squares.re + y * (2 * bin.squares.im)) +
               y * (bin.known.im - y * bin.squares.re) -
               size * (bin.known_weight + size * bin.square_weight);
    }

    void try_each(Point middle, Point last, Parabola& best) const {
        Floats scores{};
        for (int b = 0; b < kBins; ++b) {
            const Point part{middle.re * shares_[b].middle, middle.im * shares_[b].middle};
            scores += fit(bins_[b], without_middle(b, broadcast(pilot_), last) + part);
        }
        keep_best(broadcast(pilot_), middle, last, scores, best);
    }

    // Adds the prior to the log-likelihoods.
    URA_INLINE static void keep_best(Point first, Point middle, Point last, Floats scores,
                                     Parabola& best) {
        const Point bend = middle - (first + last) * Complex{0.5f, 0};
        const Floats mean = (norm(first) + norm(middle) + norm(last)) / 3 + 1e-12f;
        scores -= (norm(last - first) / kChangeVariance + norm(bend) / kBendVariance) / mean;
        if (!any_above(scores, best.score)) return;
        for (int i = 0; i < kWidth; ++i) {
            if (scores[i] > best.score)
                best = {{first.re[i], first.im[i]},
                        {middle.re[i], middle.im[i]},
                        {last.re[i], last.im[i]},
                        scores[i]};
        }
    }

    const float* times_;
    Complex pilot_;
    float grid_re_[kPoints], grid_im_[kPoints];  // three rings
    Sums segments_[kSegments], bins_[kBins];
    Shares shares_[kBins];
};

}  // namespace

FadeFit fit_fade(const Track& track, int antennas, Received* received) {
    float times[kSegments], scores[2 * kMostSteps + 1] = {};
    segment_times(track, times);
    // Two and a half times the pilot's error by the Cramer-Rao bound, and a fade's own turning.
    const float reach =
        2 + 6 * track.shape.packet_length /
                (track.shape.pilot_length * __builtin_sqrtf(max(track.metric, 1.0)));
    const int steps = min(int(reach / kSlopeStep + 0.5f), kMostSteps);
    Fade fades[kMaxAntennas];
    Parabola found[kMaxAntennas][2 * kMostSteps + 1];
    int best = 0;
    for (int a = 0; a < antennas; ++a) {
        Fade& fade = fades[a];
        fade.measure(track, a, received[a], times);
        for (int s = 0; s <= 2 * steps; ++s) {
            fade.turn((s - steps) * kSlopeStep);
            found[a][s] = fade.search();
            scores[s] += found[a][s].score;
        }
    }
    for (int s = 0; s <= 2 * steps; ++s) best = scores[s] > scores[best] ? s : best;
    for (int a = 0; a < antennas; ++a) {
        Fade& fade = fades[a];
        Parabola& gain = found[a][best];
        fade.turn((best - steps) * kSlopeStep), fade.polish(gain);
        for (int k = 0; k < kSegments; ++k) {
            const Shares s(fade.time(k));
            received[a].gains[k] =
                (gain.first * s.first + gain.middle * s.middle + gain.last * s.last) * fade.unit;
        }
    }
    return {(best - steps) * kSlopeStep, kSearchCost * antennas};
}

}  // namespace ura::URA_ISA
