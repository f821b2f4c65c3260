// Correlation of one block of weighted samples with many templates, by overlap-save.
#include "fourier.h"
#include "vector/arithmetic.h"
#include "vector/kernels.h"

namespace ura::URA_ISA {
namespace {

constexpr int kLanes = Sixteen::kLanes;
constexpr float kRounding = 1e-11f;  // a hundred times a float transform's relative squared error

// The job's scratch space. Each part has room for a transform's values.
struct Work {
    Sixteen *lanes, *weighted, *spectra;  // the last for each antenna
    float *totals, *best, *scales;        // the last for each antenna
    int32_t* choices;

    explicit Work(const CorrelationJob& job) {
        const ptrdiff_t size = job.fourier.size, points = size / kLanes;
        lanes = job.scratch, weighted = lanes + points, spectra = weighted + points;
        totals = reinterpret_cast<float*>(spectra + job.antennas * points);
        best = totals + size, scales = best + size;
        choices = reinterpret_cast<int32_t*>(scales + job.antennas * size);
    }
};

// The inverse transform of the conjugate is the conjugate of the spectrum. It is stored in
// digit-reversed order.
template <class Input>
void store_conjugate_spectrum(const Fourier& fourier, Input input, Sixteen* scratch, Sixteen* out) {
    const int points = fourier.size / kWidth;
    transform(
        fourier,
        [=](int k) {
            const Point value = input(k);
            return Point{value.re, -value.im};
        },
        scratch, [=](int k, Point value) { ((Point*)out)[digit_reversed(k, points)] = value; });
}

// The input of the transform that correlates, from two conjugate spectra.
auto product_of(const Sixteen* of_template, const Sixteen* of_samples) {
    return [=](Place place) {
        const Point a = ((const Point*)of_template)[place.reversed],
                    b = ((const Point*)of_samples)[place.reversed];
        return Point{a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
    };
}

// One antenna's weighted spectrum, and what turns each start's squared correlation into a metric.
void prepare(const CorrelationJob& job, const Work& work, ptrdiff_t antenna) {
    const int size = job.fourier.size, length = job.starts + job.span - 1;
    const Complex* __restrict samples = job.samples + antenna * job.stride;
    const float* __restrict weights = job.weights + antenna * job.stride;
    const int whole = length / kWidth * kWidth;
    Floats peaks{}, energies{};
    for (int t = 0; t < whole; t += kWidth) peaks = max(peaks, load_floats(weights + t));
    float peak = 1e-37f;  // dividing by it keeps floats in range at any level
    for (int t = 0; t < kWidth; ++t) peak = max(peak, peaks[t]);
    for (int t = whole; t < length; ++t) peak = max(peak, weights[t]);
    const float root = 1 / __builtin_sqrt(peak);

    float* __restrict re = work.weighted->re, * __restrict im = re + size;
    const auto weigh = [=](auto sample, auto weight, auto& re, auto& im) {
        re = sample.re * (weight * root), im = sample.im * (weight * root);
        return re * re + im * im;
    };
    for (int t = 0; t < whole; t += kWidth) {
        energies += weigh(load_apart(samples + t), load_floats(weights + t), *(Floats*)(re + t),
                          *(Floats*)(im + t));
    }
    float energy = sum_of(energies);
    for (int t = whole; t < length; ++t) energy += weigh(samples[t], weights[t], re[t], im[t]);
    for (int t = length; t < size; ++t) re[t] = im[t] = 0;
    store_conjugate_spectrum(
        job.fourier, [=](int k) { return Point{((const Floats*)re)[k], ((const Floats*)im)[k]}; },
        work.lanes, work.spectra + antenna * (size / kLanes));

    float* __restrict scales = work.scales + antenna * size;
    const double per_peak = 1.0 / peak;
    // In doubles, since a weight that leaves the sum may be far larger than those that stay.
    double total = 0;
    for (int t = 1; t < job.span; t += 2) total += double{weights[t - 1]} + weights[t];
    if (job.span % 2) total += weights[job.span - 1];
    double* __restrict steps = (double*)work.lanes;
    for (int t = 1; t < job.starts; ++t)
        steps[t] = (double{weights[t + job.span - 1]} - weights[t - 1]) * per_peak;
    scales[0] = total *= per_peak;
    for (int t = 1; t < job.starts; ++t) scales[t] = total += steps[t];
    // Far beneath the peak weight, the transform's rounding would pass for a signal.
    const float least = kRounding * job.span * (1 + energy / length);
    for (int t = 0; t < job.starts; ++t) scales[t] = 1 / (max(scales[t], least) * job.power);
    for (int t = job.starts; t < size; ++t) scales[t] = 0;
}

void match(const CorrelationJob& job, const Work work, int choice, ptrdiff_t antenna) {
    const ptrdiff_t points = job.fourier.size / kLanes;
    const auto product = product_of(job.bank + choice * points, work.spectra + antenna * points);
    const Floats* scales = (const Floats*)(work.scales + antenna * job.fourier.size);
    Floats *totals = (Floats*)work.totals, *best = (Floats*)work.best;
    Integers* choices = (Integers*)work.choices;
    const bool is_last = antenna + 1 == job.antennas;
    const int wanted = (job.starts + kWidth - 1) / kWidth;
    const float threshold = job.threshold;
    transform(job.fourier, product, work.lanes, [=](int k, Point sum) {
        if (k >= wanted) return;
        Floats metrics = norm(sum) * scales[k];
        if (antenna) metrics += totals[k];
        if (!is_last) {
            totals[k] = metrics;
        } else if (any_above(metrics, threshold)) {
            const Integers is_best = metrics > max(best[k], Floats{} + threshold);
            choices[k] = is_best ? choice : choices[k], best[k] = is_best ? metrics : best[k];
        }
    });
}

}  // namespace

void conjugate_spectrum(const Fourier& fourier, const Complex* samples, int length,
                        Sixteen* scratch, Sixteen* out) {
    const int whole = length / kWidth;
    Complex last[kWidth] = {};
    for (int t = whole * kWidth; t < length; ++t) last[t % kWidth] = samples[t];
    const auto padded = [&](int k) {
        return k > whole ? Point{} : load_apart(k < whole ? samples + k * kWidth : last);
    };
    store_conjugate_spectrum(fourier, padded, scratch, out);
}

void filter(const Fourier& fourier, const Sixteen* spectrum, const Sixteen* bank, Sixteen* scratch,
            int count, Complex* out) {
    transform(fourier, product_of(bank, spectrum), scratch, [=](int k, Point sum) {
        if (k * kWidth >= count) return;
        LooseFloats* pairs = (LooseFloats*)(out + k * kWidth);
        pairs[0] = pick<zipped<kWidth, 0>>(sum.re, sum.im),
        pairs[1] = pick<zipped<kWidth, 1>>(sum.re, sum.im);
    });
}

void filter_to_largest(const Fourier& fourier, const Sixteen* spectrum, const Sixteen* bank,
                       Sixteen* scratch, int count, int32_t tag, int32_t* largest) {
    transform(fourier, product_of(bank, spectrum), scratch, [=](int k, Point sum) {
        if (k * kWidth >= count) return;
        const Integers re = ((Integers)sum.re & ~0xff) | tag,
                       im = ((Integers)sum.im & ~0xff) | (tag + 1);
        Integers& held = ((Integers*)largest)[k];
        held = max(held, max(re, im));
    });
}

void correlate(const CorrelationJob& job) {
    const Work work(job);
    __builtin_memset(work.best, 0, job.starts * sizeof(float));
    __builtin_memset(work.choices, 0, job.starts * sizeof(int32_t));
    for (int antenna = 0; antenna < job.antennas; ++antenna) prepare(job, work, antenna);
    for (int choice = 0; choice < job.templates; ++choice) {
        for (int antenna = 0; antenna < job.antennas; ++antenna) match(job, work, choice, antenna);
    }
    __builtin_memcpy(job.metrics, work.best, job.starts * sizeof(float));
    __builtin_memcpy(job.choices, work.choices, job.starts * sizeof(int32_t));
}

}  // namespace ura::URA_ISA
