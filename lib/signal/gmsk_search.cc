// The search for GMSK pilots over start and frequency.
//
// 1. Each band has its own matched filter, and its own weights.
// 2. A vector holds consecutive starts. The pilot's common part is taken off their symbols,
//    pairs of those are summed, and a transform gives 16 frequencies. Two neighbours' difference
//    stands for the frequency between them, at a loss of 0.9 dB and half the cost.
// 3. The few starts that pass have the rest of each size's pilot tried, at their best frequency.
#include "fourier.h"
#include "models/gmsk_match.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

constexpr int kCommon = Gmsk::kCommonPilot, kPairs = kCommon / 2, kBins = 32;
constexpr int kRow = GmskSearchJob::kRow;
constexpr float kBinWidth = 1.f / (2 * kCommon);          // in cycles a symbol
constexpr int kLead = Gmsk::kMargin + kOversampling / 2;  // samples before the first symbol

struct Antenna {
    Polyphase polyphase;
    Presence presence;
    float re[2][kRow], im[2][kRow];  // the weighted symbols, for each of the two starts in a symbol
    // For one of those: each symbol and the next, summed with each of the four pairs of signs.
    float pairs[4][2][kRow];
    // The sum of 16 weights from each symbol on. A running sum would lose a packet's beside a
    // silence.
    float weights[kRow];
};
static_assert(sizeof(Antenna) <= GmskSearchJob::kScratchFloats * sizeof(float));

class Search {
public:
    explicit Search(const GmskSearchJob& job)
        : job_(job),
          antennas_((Antenna*)job.scratch),
          symbols_(job.symbols + job.pilot_length - 1) {
        for (int m = 0; m < kPairs; ++m) {
            const int signs = (job.pilot[2 * m] < 0) + 2 * (job.pilot[2 * m + 1] < 0);
            pair_places_[m] = signs * 2 * kRow + 2 * m;
        }
        for (int a = 0; a < job.antennas; ++a) {
            antennas_[a].presence.read(job.precision + a * job.stride + kLead, symbols_);
            antennas_[a].polyphase.load(job.samples + a * job.stride,
                                        job.precision + a * job.stride,
                                        symbols_ + 2 * Gmsk::kMargin / kOversampling);
        }
    }

    void search_band(float centre, int halves) {
        for (int a = 0; a < job_.antennas; ++a) filter(antennas_[a], centre, halves);
        for (int half = 0; half < halves; ++half) {
            for (int a = 0; a < job_.antennas; ++a) add_pairs(antennas_[a], half);
            for (int first = 0; first < job_.symbols; first += kWidth) {
                Floats metrics[kBins],
                    highest = common_metrics<false>(antennas_[0], first, metrics);
                for (int a = 1; a < job_.antennas; ++a)
                    highest = common_metrics<true>(antennas_[a], first, metrics);
                if (!any_above(highest, job_.common_threshold)) continue;
                const Integers bins = best_bins(metrics);
                for (int i = 0; i < min(kWidth, job_.symbols - first); ++i) {
                    if (highest[i] > job_.common_threshold)
                        try_sizes(centre, half, first + i, bins[i]);
                }
            }
        }
    }

    // A pilot also correlates at the starts beside its own, and a symbol rate away from its
    // carrier.
    int drop_sidelobes() {
        constexpr float kNear = 6, kRate = 1.f / kOversampling;  // in samples, and cycles a sample
        const float lobe = 1.5f * kRate / job_.pilot_length;
        GmskPeak* peaks = job_.peaks;
        bool is_dropped[GmskSearchJob::kMaxPeaks] = {};
        for (int k = 0; k < count_; ++k) {
            for (int other = 0; other < k; ++other) {
                if (__builtin_fabsf(peaks[k].start - peaks[other].start) > kNear) continue;
                const float apart = __builtin_fabsf(peaks[k].frequency - peaks[other].frequency);
                if (min(apart, __builtin_fabsf(apart - kRate)) < lobe)
                    is_dropped[peaks[k].power < peaks[other].power ? k : other] = true;
            }
        }
        int kept = 0;
        for (int k = 0; k < count_; ++k) {
            if (!is_dropped[k]) peaks[kept++] = peaks[k];
        }
        return kept;
    }

private:
    void filter(Antenna& __restrict antenna, float centre, int halves) {
        for (int half = 0; half < halves; ++half) {
            antenna.polyphase.match(kLead + half * kOversampling / 2, centre, 0, symbols_,
                                    antenna.re[half], antenna.im[half]);
        }
        float weights[Presence::kRoom];
        find_weights(antenna.re[0], antenna.im[0], antenna.presence, weights);
        const Whitener whitener(antenna.re[0], antenna.im[0], weights, symbols_);
        if (whitener.apply(antenna.re[0], antenna.im[0], symbols_)) {
            if (halves > 1) whitener.apply(antenna.re[1], antenna.im[1], symbols_);
            find_weights(antenna.re[0], antenna.im[0], antenna.presence, weights);
        }
        const float white = kOversampling / whitener.noise_power / max(job_.noise, 1e-36f);
        const int blocks = antenna.presence.blocks;
        for (int b = 0; b < blocks; ++b) {
            // A level a little above the noise may be that of the very packet that is sought.
            weights[b] = max(min(white, weights[b] * whitener.own_power), weights[b]);
        }
        for (int b = blocks; b < blocks + 2 * kWidth; ++b) weights[b] = 0;
        weigh(antenna, weights, halves);
    }

    // `weights` are those of the blocks.
    void weigh(Antenna& antenna, const float* weights, int halves) const {
        // Each symbol is a quarter turn on from the last.
        constexpr float kBack[4 + kWidth] = {0, 1, 0, -1, 0};
        const Point back{load_repeated(kBack + 1), -load_repeated(kBack)};
        constexpr float kLate[4 + kWidth] = {0, 1, 2, 3};  // within its block
        const Floats late = load_repeated(kLate);
        for (int m = 0; m < symbols_; m += kWidth) {
            const auto block = [&](int on) {
                return load_four_times(weights + m / kNoiseBlock + on);
            };
            store_floats(antenna.weights + m, kNoiseBlock * (block(1) + block(2) + block(3)) +
                                                  (kNoiseBlock - late) * block(0) +
                                                  late * block(4));
            // The levels are those of the first half. A block's last symbol in the second half may
            // already hold the onset of a far stronger packet, whose click would pass for pilots.
            const Floats weight = late < kNoiseBlock - 1 ? block(0) : min(block(0), block(1));
            for (int half = 0; half < halves; ++half) {
                float *re = antenna.re[half] + m, *im = antenna.im[half] + m;
                store_point(re, im, scaled(load_point(re, im) * back, weight));
            }
        }
    }

    void add_pairs(Antenna& __restrict antenna, int half) const {
        for (int m = 0; m < job_.symbols + kCommon; m += kWidth) {
            const float *re = antenna.re[half] + m, *im = antenna.im[half] + m;
            const Point early = load_point(re, im), late = load_point(re + 1, im + 1);
            const Point sums[] = {early + late, late - early, early - late, Point{} - early - late};
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k)
                store_point(antenna.pairs[k][0] + m, antenna.pairs[k][1] + m, sums[k]);
        }
    }

    // An antenna's metrics of the common part at kWidth starts. Returns the highest at each.
    template <bool IsAdded>
    Floats common_metrics(const Antenna& antenna, int first, Floats* metrics) const {
        Floats total = 1e-36f + Floats{};
#pragma GCC unroll 4
        for (int p = 0; p < kCommon; p += 16) total += load_floats(antenna.weights + first + p);
        Floats root;
        for (int i = 0; i < kWidth; ++i) root[i] = 1 / __builtin_sqrtf(total[i]);
        // The transform of 32 pairs is eight of four, and then four of eight.
        Point parts[4][8];
        const float* pairs = antenna.pairs[0][0] + first;
#pragma GCC unroll 1
        for (int n = 0; n < 8; ++n) {
            const auto pair = [&](int quarter) {
                const float* at = pairs + pair_places_[n + 8 * quarter];
                return load_point(at, at + kRow);
            };
            const Fours sums = butterfly(pair(0), pair(1), pair(2), pair(3));
            const Complex* w = job_.twiddles + kPairs + 4 * n;
            parts[0][n] = sums.a, parts[1][n] = sums.b * w[1];
            parts[2][n] = sums.c * w[2], parts[3][n] = sums.d * w[3];
        }
        // Only the outputs from -8 to 8 lie in the band.
        constexpr float kRoot = 0.70710678f;
        Point lines[kBins / 2 + 4];
#pragma GCC unroll 1
        for (int k = 0; k < 4; ++k) {
            const Point* x = parts[k];
            const auto [a, b, c, d] = butterfly(x[1], x[3], x[5], x[7]);
            const Fours even = butterfly(x[0], x[2], x[4], x[6]);
            lines[k] = even.c - Point{-c.im, c.re}, lines[16 + k] = even.c + Point{-c.im, c.re};
            lines[4 + k] = even.d + Point{(d.re + d.im) * kRoot, (d.im - d.re) * kRoot};
            lines[8 + k] = even.a + a;
            lines[12 + k] = even.b + Point{(b.re - b.im) * kRoot, (b.re + b.im) * kRoot};
        }
        Floats highest[2] = {};
        Point line = scaled(lines[0], root);
#pragma GCC unroll 4
        for (int bin = 0; bin < kBins; bin += 2) {
            const Point next = scaled(lines[bin / 2 + 1], root);
            Floats on = norm(line), between = norm(line - next) / 2;
            if (IsAdded) on += metrics[bin], between += metrics[bin + 1];
            metrics[bin] = on, metrics[bin + 1] = between, line = next;
            highest[0] = max(highest[0], on), highest[1] = max(highest[1], between);
        }
        return max(highest[0], highest[1]);
    }

    // At each start, the bin with the highest metric.
    static Integers best_bins(const Floats* metrics) {
        Integers best{}, number{};  // positive floats are in the order of their bits
#pragma GCC unroll 4
        for (int bin = 0; bin < kBins; ++bin, number += 1)
            best = max(best, ((Integers)metrics[bin] & -kBins) | number);
        return best & (kBins - 1);
    }

    // The pilot, off a bin. Most searches need only a few of these.
    void make_back(int bin) {
        if (has_back_ >> bin & 1) return;
        has_back_ |= 1u << bin;
        const float cycles = (bin - kBins / 2) * kBinWidth;
        const Complex step = phasor(cycles * kWidth);
        Point back = phasors(0, cycles);
        for (int p = 0; p < job_.pilot_length; p += kWidth, back = back * step) {
            const Floats signs = load_floats(job_.pilot + p);
            store_point(back_re_[bin] + p, back_im_[bin] + p, {back.re * signs, back.im * signs});
        }
    }

    // The sizes' pilots differ by Walsh sequences of period 4. Turning their part a little either
    // way stands for the frequencies between two bins.
    void try_sizes(float centre, int half, int start, int bin) {
        constexpr int kTurns = 3;
        constexpr float kTurn = 0.15f;  // in cycles
        const Complex turns[kTurns] = {phasor(kTurn), {1, 0}, phasor(-kTurn)};
        make_back(bin);
        Four metrics[kTurns] = {}, powers[kTurns] = {};
        for (int a = 0; a < job_.antennas; ++a) {
            const Antenna& antenna = antennas_[a];
            Four re[2] = {}, im[2] = {};
            for (int part = 0; part < 2; ++part) {
                Point sum{};
                const float *row_re = antenna.re[half] + start, *row_im = antenna.im[half] + start;
                for (int p = part * kCommon; p < (part ? job_.pilot_length : kCommon); p += kWidth)
                    add_product(sum, load_point(row_re + p, row_im + p),
                                load_point(back_re_[bin] + p, back_im_[bin] + p));
                for (int i = 0; i < kWidth; i += 4) {
                    re[part] += Four{sum.re[i], sum.re[i + 1], sum.re[i + 2], sum.re[i + 3]};
                    im[part] += Four{sum.im[i], sum.im[i + 1], sum.im[i + 2], sum.im[i + 3]};
                }
                re[part] = walsh(re[part]), im[part] = walsh(im[part]);
            }
            float total = 1e-36f;
            for (int p = 0; p < job_.pilot_length; p += 16) total += antenna.weights[start + p];
            const float scale = 1 / total;
            for (int k = 0; k < kTurns; ++k) {
                const Four x = re[0][0] + re[1] * turns[k].re - im[1] * turns[k].im;
                const Four y = im[0][0] + re[1] * turns[k].im + im[1] * turns[k].re;
                const Four metric = x * scale * x + y * scale * y;
                metrics[k] += metric, powers[k] += metric * scale;
            }
        }
        const auto above = max(max(metrics[0], metrics[1]), metrics[2]) > job_.threshold;
        if (!(above[0] | above[1] | above[2] | above[3])) return;
        GmskPeak best{};
        for (int k = 0; k < kTurns; ++k) {
            for (int index = 0; index < Gmsk::kSizes; ++index) {
                if (!(metrics[k][index] > best.metric)) continue;
                const float cycles =
                    (kBins / 2 - bin) * kBinWidth + (k - 1) * 2 * kTurn / job_.pilot_length;
                best = {index, kOversampling * (start + half / 2.f),
                        centre + cycles / kOversampling, metrics[k][index], powers[k][index]};
            }
        }
        if (count_ < GmskSearchJob::kMaxPeaks) job_.peaks[count_++] = best;
    }

    static Four walsh(Four x) {
        const Four pairs = Four{x[0], x[0], x[2], x[2]} + Four{x[1], -x[1], x[3], -x[3]};
        return Four{pairs[0], pairs[1], pairs[0], pairs[1]} +
               Four{pairs[2], pairs[3], -pairs[2], -pairs[3]};
    }

    const GmskSearchJob& job_;
    Antenna* const antennas_;
    const int symbols_;
    int count_ = 0;
    ptrdiff_t pair_places_[kPairs];  // in `Antenna::pairs`, of each pair of the common part
    uint32_t has_back_ = 0;          // a bit for each bin
    alignas(64) float back_re_[kBins][Gmsk::kMaxPilot],
        back_im_[kBins][Gmsk::kMaxPilot];  // the pilot, off each bin
};

}  // namespace

int search_gmsk(const GmskSearchJob& job) {
    Search search(job);
    for (int band = job.first_band; band <= job.last_band; ++band)
        search.search_band(job.centre + band * GmskSearchJob::kBandWidth, job.is_fine ? 2 : 1);
    return search.drop_sidelobes();
}

}  // namespace ura::URA_ISA
