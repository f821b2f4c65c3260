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
typedef float Four __attribute__((vector_size(16), may_alias, aligned(4)));

struct Antenna {
    Polyphase polyphase;
    float re[2][kRow], im[2][kRow];  // the weighted symbols, for each of the two starts in a symbol
    float pair_re[2][kRow], pair_im[2][kRow];  // for one of those: neighbours' sum and difference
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
        for (int bin = 0; bin < kBins; ++bin) {
            for (int p = 0; p < job.pilot_length; ++p) {
                const Complex value = phasor((bin - kBins / 2) * kBinWidth * p) * job.pilot[p];
                back_re_[bin][p] = value.re, back_im_[bin][p] = value.im;
            }
        }
        for (int a = 0; a < job.antennas; ++a) {
            antennas_[a].polyphase.load(job.samples + a * job.stride,
                                        job.precision + a * job.stride,
                                        symbols_ + 2 * Gmsk::kMargin / kOversampling);
        }
    }

    void search_band(float centre) {
        for (int a = 0; a < job_.antennas; ++a)
            filter(antennas_[a], job_.precision + a * job_.stride + kLead, centre);
        for (int half = 0; half < 2; ++half) {
            for (int a = 0; a < job_.antennas; ++a) add_pairs(antennas_[a], half);
            for (int first = 0; first < job_.symbols; first += kWidth) {
                const Floats best = best_bins(first);
                if (!any_above(best, job_.common_threshold)) continue;
                for (int i = 0; i < min(kWidth, job_.symbols - first); ++i) {
                    if (best[i] > job_.common_threshold)
                        try_sizes(centre, half, first + i, ((Integers)best)[i] % kBins);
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
    void filter(Antenna& __restrict antenna, const float* precision, float centre) {
        for (int half = 0; half < 2; ++half) {
            antenna.polyphase.match(kLead + half * kOversampling / 2, centre, symbols_,
                                    antenna.re[half], antenna.im[half]);
        }
        const uint32_t step = int64_t(-centre * kOversampling * 0x1p32);
        for (int m = 0; m < symbols_; ++m) {
            const Complex back = phasor(int32_t(step * uint32_t(m)) * 0x1p-32f);
#pragma GCC unroll 2
            for (int half = 0; half < 2; ++half) {
                const Complex value = Complex{antenna.re[half][m], antenna.im[half][m]} * back;
                antenna.re[half][m] = value.re, antenna.im[half][m] = value.im;
            }
        }
        float measured[kRow / kNoiseBlock], weights[kRow];
        find_weights(antenna.re[0], antenna.im[0], precision, symbols_, measured);
        const Whitener whitener(antenna.re[0], antenna.im[0], measured, symbols_);
        if (whitener.apply(antenna.re[0], antenna.im[0], symbols_)) {
            whitener.apply(antenna.re[1], antenna.im[1], symbols_);
            find_weights(antenna.re[0], antenna.im[0], precision, symbols_, measured);
        }
        const float white = kOversampling / whitener.noise_power / max(job_.noise, 1e-36f);
        const int padded = (symbols_ + kNoiseBlock - 1) / kNoiseBlock * kNoiseBlock;
        for (int m = 0; m < padded; m += kNoiseBlock) {
            // A level a little above the noise may be that of the very packet that is sought.
            const float least = measured[m / kNoiseBlock];
            const float weight = max(min(white, least * whitener.own_power), least);
            *(Four*)(weights + m) = weight + Four{};
        }
        for (int m = padded; m < kRow; ++m) weights[m] = 0;
        for (int m = 0; m < padded + kWidth; ++m) {
            float sum = 0;
#pragma GCC unroll 16
            for (int i = 0; i < 16; ++i) sum += weights[m + i];
            antenna.weights[m] = sum;
        }
        // Each symbol is a quarter turn on from the last.
        for (int half = 0; half < 2; ++half) {
            for (int m = 0; m < padded; m += 4) {
                const Four re = *(Four*)(antenna.re[half] + m) * weights[m],
                           im = *(Four*)(antenna.im[half] + m) * weights[m];
                *(Four*)(antenna.re[half] + m) = Four{re[0], im[1], -re[2], -im[3]};
                *(Four*)(antenna.im[half] + m) = Four{im[0], -re[1], -im[2], re[3]};
            }
        }
    }

    void add_pairs(Antenna& __restrict antenna, int half) const {
        for (int m = 0; m < job_.symbols + kCommon; ++m) {
            const Complex early{antenna.re[half][m], antenna.im[half][m]},
                late{antenna.re[half][m + 1], antenna.im[half][m + 1]};
            antenna.pair_re[0][m] = early.re + late.re, antenna.pair_im[0][m] = early.im + late.im;
            antenna.pair_re[1][m] = early.re - late.re, antenna.pair_im[1][m] = early.im - late.im;
        }
    }

    // The highest metric of the common part at each of kWidth starts, with its bin in the low bits.
    Floats best_bins(int first) const {
        Floats metrics[kBins] = {};
        for (int a = 0; a < job_.antennas; ++a) {
            const Antenna& antenna = antennas_[a];
            const auto load = [=](const float* row, int p) -> Floats {
                return *(const LooseFloats*)(row + first + p);
            };
            Floats total = 1e-36f + Floats{};
            for (int p = 0; p < kCommon; p += 16) total += load(antenna.weights, p);
            const Floats scale = 1 / total;
            const auto pair = [&](int m) {
                const int kind = job_.pilot[2 * m] != job_.pilot[2 * m + 1];
                return Point{job_.pilot[2 * m] * load(antenna.pair_re[kind], 2 * m),
                             job_.pilot[2 * m] * load(antenna.pair_im[kind], 2 * m)};
            };
            Point sums[kPairs];
            short_transform<kPairs>(pair, {}, 1, job_.twiddles, sums);
#pragma GCC unroll 16
            for (int bin = 0; bin < kBins; bin += 2) {
                const Point on = sums[(bin / 2 - kBins / 4) & (kPairs - 1)];
                const Point between = on - sums[(bin / 2 + 1 - kBins / 4) & (kPairs - 1)];
                metrics[bin] += on.re * scale * on.re + on.im * scale * on.im;
                metrics[bin + 1] +=
                    between.re * (scale / 2) * between.re + between.im * (scale / 2) * between.im;
            }
        }
        Integers best{};  // positive floats are in the order of their bits
#pragma GCC unroll 32
        for (int bin = 0; bin < kBins; ++bin) {
            const Integers marked = ((Integers)metrics[bin] & -kBins) | bin;
            best = marked > best ? marked : best;
        }
        return (Floats)best;
    }

    // The sizes' pilots differ by Walsh sequences of period 4. Turning their part a little either
    // way stands for the frequencies between two bins.
    void try_sizes(float centre, int half, int start, int bin) {
        constexpr int kTurns = 3;
        constexpr float kTurn = 0.15f;  // in cycles
        const Complex turns[kTurns] = {phasor(kTurn), {1, 0}, phasor(-kTurn)};
        Four metrics[kTurns] = {}, powers[kTurns] = {};
        for (int a = 0; a < job_.antennas; ++a) {
            const Antenna& antenna = antennas_[a];
            Four re[2] = {}, im[2] = {};
            for (int part = 0; part < 2; ++part) {
                Point sum{};
                for (int p = part * kCommon; p < (part ? job_.pilot_length : kCommon);
                     p += kWidth) {
                    const auto load = [=](const float* row) -> Floats {
                        return *(const LooseFloats*)(row + p);
                    };
                    sum = sum +
                          Point{load(antenna.re[half] + start), load(antenna.im[half] + start)} *
                              Point{load(back_re_[bin]), load(back_im_[bin])};
                }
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
        GmskPeak best{0, 0, 0, job_.threshold, -1};
        for (int k = 0; k < kTurns; ++k) {
            for (int index = 0; index < Gmsk::kSizes; ++index) {
                if (!(metrics[k][index] > best.metric)) continue;
                const float cycles =
                    (kBins / 2 - bin) * kBinWidth + (k - 1) * 2 * kTurn / job_.pilot_length;
                best = {index, kOversampling * (start + half / 2.f),
                        centre + cycles / kOversampling, metrics[k][index], powers[k][index]};
            }
        }
        if (best.power >= 0 && count_ < GmskSearchJob::kMaxPeaks) job_.peaks[count_++] = best;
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
    float back_re_[kBins][Gmsk::kMaxPilot],
        back_im_[kBins][Gmsk::kMaxPilot];  // the pilot, off each bin
};

}  // namespace

int search_gmsk(const GmskSearchJob& job) {
    Search search(job);
    for (int band = 0; band < job.bands; ++band)
        search.search_band(job.first_centre + band * GmskSearchJob::kBandWidth);
    return search.drop_sidelobes();
}

}  // namespace ura::URA_ISA
