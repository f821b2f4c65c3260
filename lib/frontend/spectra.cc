// Finding and estimating narrowband interference, with a frame in each vector lane.
// docs/front-end.md has the method. Bins are in mirrored order, which no step can tell.
#include "frontend/kernels.h"
#include "signal/fourier.h"
#include "vector/arithmetic.h"

namespace ura::URA_ISA {
namespace {

// The detector is a greatest-of CFAR test along frequency. The edge of a wideband signal, such as a
// packet that is off centre, passes it on one side only.
constexpr int kGuardBins = 4, kReferenceBins = 4;  // a 125 kHz chirp of 1 ms fills 4 bins each way
constexpr int kReach = kGuardBins + kReferenceBins;
constexpr float kPeakRatio = 3;  // of three bins' mean power to the reference
constexpr float kCeiling = 4;    // times a frame's harmonic mean power: cells above are scaled down
constexpr float kTakenGain = 0.5f;  // a cell that is scaled by less than this counts as taken

URA_INLINE Floats larger(Floats a, Floats b) { return a > b ? a : b; }

// Up to kWidth frames, from number `first` on.
struct Frames {
    const SpectraJob& job;
    const int first, count;
    Point *const samples = (Point*)job.scratch, *const spare = samples + job.size;
    Point* const spectra = spare + job.size;  // (antennas, size)
    // Whitened and summed over the antennas. They wrap around for kReach bins at either end.
    Floats* const powers = (Floats*)(spectra + job.antennas * job.size) + kReach;

    Frames(const SpectraJob& job, int first)
        : job(job), first(first), count(min(kWidth, job.frames - first)) {
        for (int n = 0; n < job.size; ++n) powers[n] = Floats{};
        for (int a = 0; a < job.antennas; ++a) {
            load(job.samples + ptrdiff_t{a} * job.length);
            Point* spectrum = spectra + a * job.size;
            const auto windowed = [&](int n) {
                return Point{samples[n].re * job.window[n], samples[n].im * job.window[n]};
            };
            transform_lanes(job.size, windowed, {}, 1, job.twiddles, spectrum);
            for (int n = 0; n < job.size; ++n) {
                powers[n] += (spectrum[n].re * spectrum[n].re + spectrum[n].im * spectrum[n].im) *
                             job.whitening[n];
            }
        }
        for (int n = 0; n < kReach; ++n)
            powers[-1 - n] = powers[job.size - 1 - n], powers[job.size + n] = powers[n];
    }

    void load(const Complex* row) {
        const Complex* sources[kWidth];
        for (int lane = 0; lane < kWidth; ++lane) {
            const int64_t start = job.starts[first + min(lane, count - 1)];
            Complex* padded = (Complex*)spare + lane * job.size;
            const bool is_inside = start >= 0 && start + job.size <= job.length;
            for (int64_t n = start; !is_inside && n < start + job.size; ++n) {
                padded[n - start] = n >= 0 && n < job.length ? row[n] : Complex{};
            }
            sources[lane] = is_inside ? row + start : padded;
        }
        for (int n = 0; n < job.size; n += kWidth / 2) {
            Floats rows[kWidth];
            for (int lane = 0; lane < kWidth; ++lane)
                rows[lane] = *(const LooseFloats*)(sources[lane] + n);
            transpose<1>(rows, &samples[n].re);
        }
    }

    // The reverse of `load`, which adds.
    void overlap_add(Complex* row) {
        for (int n = 0; n < job.size; n += kWidth / 2) {
            Floats rows[kWidth];
            transpose<1>(&samples[n].re, rows);
            for (int lane = 0; lane < kWidth; ++lane)
                *(Floats*)((Complex*)spare + lane * job.size + n) = rows[lane];
        }
        for (int lane = 0; lane < count; ++lane) {
            const int64_t start = job.starts[first + lane], low = max<int64_t>(start, 0);
            const int64_t high = min<int64_t>(start + job.size, job.length);
            const float* __restrict frame = &((Complex*)spare)[lane * job.size].re;
            for (int64_t n = 2 * low; n < 2 * high; ++n) (&row->re)[n] += frame[n - 2 * start];
        }
    }

    void store(Floats values, float* out) const {
        for (int lane = 0; lane < count; ++lane) out[first + lane] = values[lane];
    }
};

}  // namespace

void peak_powers(const SpectraJob& job, float* peaks, float* totals) {
    for (int first = 0; first < job.frames; first += kWidth) {
        const Frames frames(job, first);
        Floats peak{}, total{};
        for (const Floats* bin = frames.powers; bin < frames.powers + job.size; ++bin) {
            Floats below{}, above{};
            for (int k = kGuardBins + 1; k <= kReach; ++k) below += bin[-k], above += bin[k];
            const Floats cell = (bin[-1] + bin[0] + bin[1]) * (1 / 3.f);
            peak += larger(cell - kPeakRatio / kReferenceBins * larger(below, above), Floats{});
            total += cell;
        }
        frames.store(peak, peaks), frames.store(total, totals);
    }
}

// Each cell is scaled by 1 - min(1, ceiling / power)^2. Its power is smoothed over three bins, and
// not over time, in which a chirp moves. Strong cells hardly raise a harmonic mean.
void excess(const SpectraJob& job, const float* band, const float* synthesis, Complex* out,
            float* taken) {
    for (int first = 0; first < job.frames; first += kWidth) {
        Frames frames(job, first);
        Floats *const powers = frames.powers, *const gains = powers + job.size + kReach;
        Floats inverse{}, share{};
        for (int n = 0; n < job.size; ++n) {
            gains[n] = 1 / (powers[n - 1] + 2 * powers[n] + powers[n + 1] + 1e-30f);
            inverse += band[n] * gains[n];
        }
        const Floats ceiling = kCeiling / inverse, one = Floats{} + 1;
        for (int n = 0; n < job.size; ++n) {
            const Floats ratio = ceiling * gains[n] < one ? ceiling * gains[n] : one;
            share += ratio * ratio < kTakenGain ? one * band[n] : Floats{};
            gains[n] = (1 - ratio * ratio) * (1.f / job.size);
        }
        frames.store(share, taken);
        for (int a = 0; a < job.antennas; ++a) {
            // Swapping the parts before and after turns the transform round.
            const Point* spectrum = frames.spectra + a * job.size;
            const auto kept = [&](int n) {
                return Point{spectrum[n].im * gains[n], spectrum[n].re * gains[n]};
            };
            transform_lanes(job.size, kept, {}, 1, job.twiddles, frames.samples);
            for (int n = 0; n < job.size; ++n) {
                frames.samples[n] = {frames.samples[n].im * synthesis[n],
                                     frames.samples[n].re * synthesis[n]};
            }
            frames.overlap_add(out + ptrdiff_t{a} * job.length);
        }
    }
}

}  // namespace ura::URA_ISA
