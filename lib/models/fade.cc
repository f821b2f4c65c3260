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

namespace ura::URA_ISA {
namespace {

constexpr int kBins = kSegments / 2, kPoints = 32;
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
    float score = -1e30f;
};

// The three points' shares of the gain at a time from 0 to 1.
struct Shares {
    float first, middle, last;
    explicit Shares(float t = 0)
        : first((2 * t - 1) * (t - 1)), middle(4 * t * (1 - t)), last(t * (2 * t - 1)) {}
};

// One antenna. Gains are in a unit that makes the greatest possible one about 1.
class Fade {
public:
    Fade(const Track& track, int antenna, const Received& y, const float* times) : times_(times) {
        const PulseLayout& layout = *track.layout;
        const int first = layout.first[kPilotSegments], count = layout.first[kSegments] - first;
        float total = 1e-36f, present = 0;
        for (int j = 0; j < count; ++j)
            total += y.weights[j] * y.shares[j], present += y.weights[j] > 0;
        unit = __builtin_sqrtf(max(present, 1.f) / (total * y.own_power));
        pilot_ = track.estimate[antenna] * (1 / unit);
        const float pilot_weight = track.fisher[antenna] * unit * unit / kPilotSegments;
        const float improper = max(2 - y.own_power, 0.5f);  // the neighbours lie in quadrature
        for (int k = 0; k < kSegments; ++k) {
            Sums& sums = segments_[k] = {};
            if (k < kPilotSegments)
                sums.known = pilot_ * pilot_weight, sums.known_weight = pilot_weight;
            for (int m = max(layout.first[k], first); m < layout.first[k + 1]; ++m) {
                const int j = m - first;
                const Complex value = Complex{y.re[j], y.im[j]} * (y.shares[j] * unit);
                const float weight = y.weights[j] * y.shares[j] * unit * unit;
                if (layout.bit[m] < 0) {
                    sums.known = sums.known + value, sums.known_weight += weight;
                } else {
                    sums.squares = sums.squares + value * value,
                    sums.square_weight += improper * weight * weight / 2;
                }
            }
        }
        for (int b = 0; b < kBins; ++b) shares_[b] = Shares((time(2 * b) + time(2 * b + 1)) / 2);
    }

    float time(int segment) const { return times_[segment] / times_[kSegments - 1]; }

    // Takes this many radians over a packet off the symbols.
    void turn(float slope) {
        for (Sums& bin : bins_) bin = {};
        for (int k = 0; k < kSegments; ++k) {
            const Complex back = phasor(-slope * times_[k] / float(2 * kPi));
            const Sums& sums = segments_[k];
            Sums& bin = bins_[k / 2];
            bin.known = bin.known + sums.known * back * 2,
            bin.squares = bin.squares + sums.squares * back * back;
            bin.known_weight += sums.known_weight, bin.square_weight += sums.square_weight;
        }
    }

    // Tries each of `kPoints` middles with each of as many ends.
    Parabola search() const {
        alignas(64) float re[kPoints], im[kPoints];
        for (int p = 0; p < kPoints; ++p) {
            const Complex point =
                p < 8 ? phasor(p / 8.f) * 0.25f
                      : phasor(p / 12.f + (p >= 20) / 24.f) * (p < 20 ? 0.55f : 0.9f);
            re[p] = point.re, im[p] = point.im;
        }
        Parabola best;
        for (int p = 0; p < kPoints; ++p) {
            for (int v = 0; v < kPoints; v += kWidth) {
                keep_best(all(pilot_), all({re[p], im[p]}),
                          {*(Floats*)(re + v), *(Floats*)(im + v)}, best);
            }
        }
        return best;
    }

    // Moves each point in turn, by shrinking steps.
    void polish(Parabola& best) const {
        for (float step = 0.2f; step > 0.04f; step *= 0.7f) {
            Point moves;
            for (int i = 0; i < kWidth; ++i) {
                const Complex move =
                    phasor(i / 4.f + i / 4 / 8.f + step) * (i < 8 ? step : step / 2);
                moves.re[i] = move.re, moves.im[i] = move.im;
            }
            keep_best(all(best.first), all(best.middle) + moves, all(best.last), best);
            keep_best(all(best.first), all(best.middle), all(best.last) + moves, best);
            keep_best(all(best.first), all(best.middle) + moves * Complex{0.5f, 0},
                      all(best.last) + moves, best);
        }
    }

    float unit;

private:
    static Point all(Complex value) { return {value.re + Floats{}, value.im + Floats{}}; }
    static Floats power(Point x) { return x.re * x.re + x.im * x.im; }

    URA_INLINE void keep_best(Point first, Point middle, Point last, Parabola& best) const {
        const Point bend = middle - (first + last) * Complex{0.5f, 0};
        const Floats mean = (power(first) + power(middle) + power(last)) / 3 + 1e-12f;
        Floats scores =
            -(power(last - first) / kChangeVariance + power(bend) / kBendVariance) / mean;
        for (int b = 0; b < kBins; ++b) {
            const Shares& s = shares_[b];
            const Sums& bin = bins_[b];
            const Floats x = s.first * first.re + s.middle * middle.re + s.last * last.re;
            const Floats y = s.first * first.im + s.middle * middle.im + s.last * last.im;
            const Floats size = x * x + y * y;
            scores += x * (bin.known.re + x * bin.squares.re + 2 * y * bin.squares.im) +
                      y * (bin.known.im - y * bin.squares.re) -
                      size * (bin.known_weight + size * bin.square_weight);
        }
        if (!any_above(scores, best.score)) return;
        for (int i = 0; i < kWidth; ++i) {
            if (scores[i] > best.score)
                best = {{first.re[i], first.im[i]},
                        {middle.re[i], middle.im[i]},
                        {last.re[i], last.im[i]},
                        scores[i]};
        }
    }

    const float* const times_;
    Complex pilot_;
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
    Parabola found[kMaxAntennas][2 * kMostSteps + 1];
    int best = 0;
    for (int a = 0; a < antennas; ++a) {
        Fade fade(track, a, received[a], times);
        for (int s = 0; s <= 2 * steps; ++s) {
            fade.turn((s - steps) * kSlopeStep);
            found[a][s] = fade.search();
            scores[s] += found[a][s].score;
        }
    }
    for (int s = 0; s <= 2 * steps; ++s) best = scores[s] > scores[best] ? s : best;
    for (int a = 0; a < antennas; ++a) {
        Fade fade(track, a, received[a], times);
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
