// Correlating one pilot with the samples at one start, at all frequencies.
#include "fourier.h"
#include "vector/arithmetic.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

// Samples a symbol apart cannot tell a frequency from those that are a symbol rate away. The
// samples on either side of them can, since a pulse rotates at half its true offset. Returns what
// to add.
float alias_shift(const PilotJob& job, float frequency) {
    // A pulse's height half a symbol from its peak. Far off tune the filter leaves a longer one.
    constexpr float kNearSide = 0.62f, kFarSide = 0.85f;
    // A far frequency that is right fits 3.5 times better than the near one, or more. Two paths in
    // opposite phase make a wrong one fit up to 1.5 times better.
    constexpr float kMargin = 2;
    const Complex half_step = phasor(frequency / 2);
    float near = 0, above = 0, below = 0;
    for (int a = 0; a < job.antennas; ++a) {
        const Complex* samples = job.samples + a * job.stride;
        const float* weights = job.weights + a * job.stride;
        Complex before{}, centre{}, after{};
        float total = 1e-37f;
        for (int i = 0; i < job.length; ++i) {
            const Complex back = conj(job.pilot[i] * phasor(2 * frequency * i)) * weights[2 * i];
            before = before + samples[2 * i - 1] * back, after = after + samples[2 * i + 1] * back;
            centre = centre + samples[2 * i] * back, total += weights[2 * i];
        }
        const auto fit = [&](Complex side) {
            const Complex step = side * half_step,
                          sum = centre + before * step + after * conj(step);
            return norm(sum * (1 / __builtin_sqrtf(total))) / (1 + 2 * norm(side));
        };
        near += fit({kNearSide, 0}), above += fit({0, kFarSide}), below += fit({0, -kFarSide});
    }
    return max(above, below) < kMargin * near ? 0 : above > below ? 0.5f : -0.5f;
}

}  // namespace

void add_pilot_powers(const Fourier& fourier, const Complex* samples, const Complex* pilot,
                      int length, float weight, Sixteen* scratch, float* highest, float* total) {
    float* __restrict re = scratch[fourier.size / Sixteen::kLanes].re, * __restrict im =
                                                                           re + fourier.size;
    for (int i = 0; i < length; ++i) {
        re[i] = samples[i].re * pilot[i].re + samples[i].im * pilot[i].im;
        im[i] = samples[i].re * pilot[i].im - samples[i].im * pilot[i].re;
    }
    for (int i = length; i < fourier.size; ++i) re[i] = im[i] = 0;
    transform(
        fourier, [=](int k) { return Point{((Floats*)re)[k], ((Floats*)im)[k]}; }, scratch,
        [=](int k, Point sum) {
            const Floats power = norm(sum) * weight;
            ((LooseFloats*)highest)[k] = max(load_floats(highest + k * kWidth), power);
            ((LooseFloats*)total)[k] += power;
        });
}

// The metric is |a^H (w y)|^2 / a^H w a, summed over antennas. It is divided by the mean of
// w |y|^2 where that exceeds 1, or a strong packet's sidelobes would pass for pilots.
PilotPeak find_pilot(const PilotJob& job) {
    const int size = job.fourier.size, points = size / Sixteen::kLanes;
    float* __restrict re = job.scratch[points].re, * __restrict im = re + size;
    float* __restrict metrics = im + size;
    for (int a = 0; a < job.antennas; ++a) {
        const Complex* __restrict samples = job.samples + a * job.stride, * __restrict pilot =
                                                                              job.pilot;
        const float* __restrict weights = job.weights + a * job.stride;
        const auto add = [](auto sample, auto known, auto weight, auto& energy, auto& power) {
            energy += weight * norm(known), power += weight * norm(sample);
            return decltype(sample){sample.re * weight, -sample.im * weight} * known;
        };
        Floats energies{}, powers{};
        int i = 0;
        for (; i + kWidth <= job.length; i += kWidth) {
            const Point early = load_apart(samples + 2 * i),
                        late = load_apart(samples + 2 * i + kWidth);
            const Point sample{pick<part_of<0>>(early.re, late.re),
                               pick<part_of<0>>(early.im, late.im)};
            const Floats weight = load_apart((const Complex*)weights + i).re;
            const Point value = add(sample, load_apart(pilot + i), weight, energies, powers);
            *(Floats*)(re + i) = value.re, *(Floats*)(im + i) = value.im;
        }
        float energy = sum_of(energies) + 1e-37f, power = sum_of(powers);
        for (; i < job.length; ++i) {
            const Complex value = add(samples[2 * i], pilot[i], weights[2 * i], energy, power);
            re[i] = value.re, im[i] = value.im;
        }
        for (; i < size; ++i) re[i] = im[i] = 0;
        const float scale = 1 / __builtin_sqrtf(energy * max(power / job.length, 1.f));
        Floats* sums = (Floats*)metrics;
        transform(
            job.fourier, [=](int k) { return Point{((Floats*)re)[k], ((Floats*)im)[k]}; },
            job.scratch,
            [=](int k, Point sum) {
                const Floats x = sum.re * scale, y = sum.im * scale;
                sums[k] = a ? sums[k] + x * x + y * y : x * x + y * y;
            });
    }
    // A band wider than the symbol rate holds every bin, and some of them twice.
    const int lowest = int(job.lowest * 2 * size),
              highest = min(int(job.highest * 2 * size), lowest + size - 1);
    float best = 0;
    for (int k = lowest; k <= min(highest, -1); ++k) best = max(best, metrics[size + k]);
    for (int k = max(lowest, 0); k <= highest; ++k) best = max(best, metrics[k]);
    if (!(best > job.threshold)) return {};
    int k = lowest;
    while (k < highest && metrics[k & (size - 1)] != best) ++k;
    float frequency = 0.5f * k / size;
    frequency -= __builtin_fabsf(frequency) > 0.25f ? __builtin_copysignf(0.5f, frequency) : 0;
    frequency += alias_shift(job, frequency);
    const float bin = 0.5f / size;
    return job.lowest - bin < frequency && frequency < job.highest + bin
               ? PilotPeak{best, frequency}
               : PilotPeak{};
}

}  // namespace ura::URA_ISA
