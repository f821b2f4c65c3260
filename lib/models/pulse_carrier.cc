// Finding a packet's carrier before it is decoded.
//
// With its sign summed out, a symbol m that is received at phase t has the log-likelihood
// log cosh(2 Re(m e^-jt)), which is close to Re(s e^-2jt) for s = m^2 / sqrt(1 + 2 |m|^2). A known
// symbol has 2 Re(m e^-jt).
#include "smoothing.h"

namespace ura::URA_ISA {
namespace {

// The sums of s, and of the known symbols, over bins of time.
void sum_in_bins(const Combined& symbols, float first, float width, int bins, Complex* squares,
                 Complex* known) {
    float re[kMaxScattered], im[kMaxScattered];
    int32_t bin[kMaxScattered];
    const float per_width = 1 / width;
    for (int j = 0; j < symbols.count; ++j) {
        const Complex m{symbols.re[j], symbols.im[j]};
        const Complex s = m * m * (1 / __builtin_sqrtf(1 + 2 * norm(m)));
        re[j] = symbols.known[j] ? m.re : s.re, im[j] = symbols.known[j] ? m.im : s.im;
        bin[j] = min(max(int((symbols.time[j] - first) * per_width), 0), bins - 1);
    }
    for (int k = 0; k < bins; ++k) squares[k] = known[k] = {0, 0};
    // Neighbours share a bin, and one would wait for the other. So four parts take turns.
    const int part = (symbols.count + 3) / 4;
    for (int offset = 0; offset < part; ++offset) {
#pragma GCC unroll 4
        for (int turn = 0; turn < 4; ++turn) {
            const int j = offset + turn * part;
            if (j >= symbols.count) break;
            Complex& sum = (symbols.known[j] ? known : squares)[bin[j]];
            sum = sum + Complex{re[j], im[j]};
        }
    }
}

// The standard deviation of the pilot's frequency, in cycles over the pilot: its Cramer-Rao bound.
float pilot_deviation(const Combined& symbols) {
    return 0.39f / __builtin_sqrtf(max(symbols.pilot_metric, 1.f));
}

double peak_position(const float* scores, int points, int rank) {
    float ceiling = 3e38f;
    int best = 0;
    for (int round = 0; round <= rank; ++round) {
        float highest = -3e38f;
        best = 0;
        for (int p = 1; p + 1 < points; ++p) {
            const float here = scores[p];
            if (here > highest && here < ceiling && here >= scores[p - 1] && here > scores[p + 1]) {
                best = p, highest = here;
            }
        }
        ceiling = highest;
    }
    if (!best) return points / 2;
    const double below = scores[best - 1], above = scores[best + 1];
    return best + clamp((above - below) / (2 * (2.0 * scores[best] - below - above)), 0.5);
}

// The sum of terms[k] exp(2 pi j k step (p - points / 2)) at each point p. Horner's rule runs on
// the even and the odd terms apart, so that four sums are in flight at once.
void spectrum(const Complex* terms, int even_count, float step, int points, float* re, float* im) {
    for (int p = 0; p < points; ++p) {
        const Complex at = phasor(step * (p - points / 2));
        re[p] = at.re, im[p] = at.im;
    }
    for (int p = 0; p < points; p += 2 * kWidth) {
        Floats *x = (Floats*)(re + p), *y = (Floats*)(im + p);
        const Point at[2] = {{x[0], y[0]}, {x[1], y[1]}},
                    squared[2] = {at[0] * at[0], at[1] * at[1]};
        Point sums[2][2] = {};
        for (int first = even_count - 2; first >= 0; first -= 2) {
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k) {
                Point& sum = sums[k / 2][k % 2];
                const Point by = squared[k / 2];
                const Complex term = terms[first + k % 2];
                sum = {sum.re * by.re + term.re - sum.im * by.im,
                       sum.re * by.im + term.im + sum.im * by.re};
            }
        }
        for (int i = 0; i < 2; ++i) {
            const Point value = sums[i][0] + sums[i][1] * at[i];
            x[i] = value.re, y[i] = value.im;
        }
    }
}

}  // namespace

// The spectrum of s has a line at twice the frequency. It is weighed against what the pilot says
// of frequency and phase.
double find_frequency(const Shape& shape, const Combined& symbols, int rank) {
    constexpr int kMaxBins = 2048, kMaxPoints = 4096, kPointsPerLobe = 4;
    const double duration = 2.0 * shape.packet_length, span = 2.0 * shape.pilot_length;
    const double spacing = 1 / (2 * kPointsPerLobe * duration);
    const double wanted = min(4.5 * pilot_deviation(symbols), 0.4) / span;
    const int points = min(kMaxPoints, 32 * (1 + int(wanted / spacing / 16)));
    // At the edge of the search, s then turns by 0.3 cycles in a bin.
    const float width = max(0.3 / (points * spacing), duration / (kMaxBins - 4));
    const int bins = int(duration / width) / 2 * 2 + 4;
    Complex squares[kMaxBins], known[kMaxBins];
    sum_in_bins(symbols, -width / 2, width, bins, squares, known);

    alignas(64) float re[kMaxPoints], im[kMaxPoints], known_re[kMaxPoints], known_im[kMaxPoints];
    spectrum(squares, bins, -2 * spacing * width, points, re, im);
    spectrum(known, symbols.has_known ? bins : 0, -spacing * width, points, known_re, known_im);
    const float metric = max(symbols.pilot_metric, 1e-6f), angle = 2 * kPi * spacing * span;
    const float pilot_curvature = metric * angle * angle / 12;
    for (int p = 0; p < points; ++p) {
        const Complex anchor{metric + known_re[p], known_im[p]}, line{re[p], im[p]};
        const float size = __builtin_sqrtf(norm(anchor)) + 1e-9f,
                    height = __builtin_sqrtf(norm(line));
        const Complex back = conj(anchor) * (1 / size);
        // The phase settles between the anchor's and the line's, each by its Fisher information.
        const float disagreement = (height - (line * back * back).re) * size / (size + 2 * height);
        const float off = p - points / 2;
        re[p] = 2 * (size - metric) + height - disagreement - pilot_curvature * off * off;
    }
    return spacing * (peak_position(re, points, rank) - points / 2);
}

// Viterbi's algorithm over phase and frequency. A frequency state is a number of phase steps in
// a block. From block to block the phase may stray by three steps, and the frequency by one.
void track_phase(const Track& track, const Combined& symbols, float* phases) {
    constexpr int kBlocks = kSegments - kPilotSegments, kStates = 32, kMaxStray = 3, kMaxRate = 15;
    constexpr float kStep = 2 * kPi / kStates;
    // In nats. The first is that of a walk of 0.33 rad a block, or 6 Hz of linewidth for `radio`;
    // 1,000 Hz/s pays the second once in four blocks.
    constexpr float kStrayCost = 0.18f, kRateCost = 1.2f;
    const Shape shape = track.shape;
    const float first = 2 * (shape.pilot_length - pilot_middle(shape)) - 1;
    const float width = 2.f * (shape.packet_length - shape.pilot_length) / kBlocks;
    Complex squares[2 * kBlocks], known[2 * kBlocks];
    sum_in_bins(symbols, first, width / 2, 2 * kBlocks, squares, known);

    // A switch-on pull or a moving channel adds to the pilot's own error.
    const float deviation =
        pilot_deviation(symbols) / (2 * shape.pilot_length) * width * kStates + 1;
    const int reach = min(kMaxRate, int(3 * deviation) + 5), rates = 2 * reach + 1;
    const float lead = first / width + 0.5f;  // blocks from the pilot's middle to the first's
    alignas(64) float cosines[2][kStates], sines[2][kStates];
    for (int p = 0; p < kStates; ++p) {
        const Complex once = phasor(float(p) / kStates), twice = once * once;
        cosines[0][p] = 2 * once.re, sines[0][p] = 2 * once.im;
        cosines[1][p] = twice.re, sines[1][p] = twice.im;
    }
    // Rows of rates have a border, and phases stand three times over, so that no index wraps.
    constexpr int kRow = 3 * kStates;
    alignas(64) float scores[kBlocks][2 * kMaxRate + 3][kStates], mixed[2 * kMaxRate + 1][kRow];
    Complex quarters[2 * kMaxRate + 1];
    for (int r = 0; r < rates; ++r) quarters[r] = phasor((r - reach) / (4.f * kStates));
    const float phase_precision =
        1 / (1 / max(2 * symbols.pilot_metric, 1.f) + kStep * kStep * lead / (2 * kStrayCost));
    for (int b = 0; b < kBlocks; ++b) {
        for (int p = 0; p < kStates; ++p) scores[b][0][p] = scores[b][rates + 1][p] = -1e30f;
        for (int r = 0; r < rates && b; ++r) {
            const float (*before)[kStates] = scores[b - 1] + r;
            for (int p = 0; p < kStates; ++p) {
                mixed[r][p] = mixed[r][p + kStates] = mixed[r][p + 2 * kStates] =
                    max(before[1][p], max(before[0][p], before[2][p]) - kRateCost);
            }
        }
        for (int r = 0; r < rates; ++r) {
            const int rate = r - reach;
            float* __restrict now = scores[b][r + 1];
            const float* __restrict from = mixed[r] + kStates - rate;
            for (int p = 0; p < kStates && !b; ++p) {
                const float agreement = phasor((p - rate * lead) / kStates).re;
                now[p] =
                    phase_precision * (agreement - 1) - rate * rate / (2 * deviation * deviation);
            }
            if (b) {
#pragma GCC unroll 1
                for (int p = 0; p < kStates; ++p) {
                    float best = from[p];
#pragma GCC unroll 3
                    for (int d = 1; d <= kMaxStray; ++d) {
                        best = max(best, max(from[p - d], from[p + d]) - kStrayCost * d * d);
                    }
                    now[p] = best;
                }
            }
            const Complex quarter = quarters[r], half = quarter * quarter;
            const Complex anchor = known[2 * b] * quarter + known[2 * b + 1] * conj(quarter);
            const Complex line = squares[2 * b] * half + squares[2 * b + 1] * conj(half);
            for (int p = 0; p < kStates; ++p) {
                now[p] += anchor.re * cosines[0][p] + anchor.im * sines[0][p] +
                          line.re * cosines[1][p] + line.im * sines[1][p];
            }
        }
    }

    int row = 1, state = 0;
    for (int r = 1; r <= rates; ++r) {
        for (int p = 0; p < kStates; ++p) {
            if (scores[kBlocks - 1][r][p] > scores[kBlocks - 1][row][state]) row = r, state = p;
        }
    }
    int path[kBlocks], path_rates[kBlocks];
    for (int b = kBlocks; b--;) {
        path[b] = state, path_rates[b] = row - 1 - reach;
        const int predicted = state - path_rates[b], centre = row;
        float best = -3e38f;
        for (int r = centre - 1; b && r <= centre + 1; ++r) {
            for (int d = -kMaxStray; d <= kMaxStray; ++d) {
                const float score = scores[b - 1][r][(predicted + d) & (kStates - 1)] -
                                    kStrayCost * d * d - kRateCost * (r != centre);
                if (score > best) best = score, row = r, state = predicted + d;
            }
        }
    }
    const float whole_turns = __builtin_roundf((path[0] - path_rates[0] * lead) / kStates);
    for (int k = 0; k < kSegments; ++k) {
        const int b = max(k - kPilotSegments, 0);
        const float blocks = 2 * (track.layout->centre[k] - pilot_middle(shape)) / width;
        const float steps = path[b] - whole_turns * kStates + path_rates[b] * (blocks - lead - b);
        phases[k] = kStep * (k < kPilotSegments ? path_rates[0] * blocks : steps);
    }
}

}  // namespace ura::URA_ISA
