// Correlation with many templates at once: an inverse transform with one template in each lane.
//
// The transform decimates in time, by fours and depth first. The product of the spectra is formed
// in its leaves, and the metric straight after it, so the correlations never leave the cache.
#include "arithmetic.h"
#include "kernels.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace ura::URA_ISA {
namespace {

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif
typedef float Floats __attribute__((vector_size(4 * kWidth), may_alias));

struct __attribute__((may_alias)) Point {
    Floats re, im;
};

inline Point operator+(Point a, Point b) { return {a.re + b.re, a.im + b.im}; }
inline Point operator-(Point a, Point b) { return {a.re - b.re, a.im - b.im}; }
inline Point operator*(Point a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

inline bool any_above(Floats values, float limit) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(values, _mm512_set1_ps(limit), _CMP_GT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_ps(_mm256_cmp_ps(values, _mm256_set1_ps(limit), _CMP_GT_OQ));
#else
    return most(most(values[0], values[1]), most(values[2], values[3])) > limit;
#endif
}

inline void butterfly(Point a, Point b, Point c, Point d, Point* out, ptrdiff_t step) {
    const Point even_sum = a + c, even_gap = a - c, odd_sum = b + d, odd_gap = b - d;
    out[0] = even_sum + odd_sum;
    out[step] = {even_gap.re - odd_gap.im, even_gap.im + odd_gap.re};
    out[2 * step] = even_sum - odd_sum;
    out[3 * step] = {even_gap.re + odd_gap.im, even_gap.im - odd_gap.re};
}

inline void combine(Point* points, int size, const Complex* twiddles) {
    const int quarter = size / 4;
    for (int k = 0; k < quarter; ++k) {
        const Complex* w = twiddles + size + 4 * k;
        Point* p = points + k;
        butterfly(p[0], p[quarter] * w[1], p[2 * quarter] * w[2], p[3 * quarter] * w[3], p,
                  quarter);
    }
}

struct Transform {
    const Complex* twiddles;
    int lane;

    Point product(const TemplatePoint& point, Complex value) const {
        return Point{*(const Floats*)(point.re + lane), *(const Floats*)(point.im + lane)} * value;
    }

    template <int Size>
    void fixed(Point* out, const TemplatePoint* bank, const Complex* in, int stride) const {
        const auto leaf = [&](int k) { return product(bank[k], in[k * stride]); };
        if constexpr (Size == 2) {
            const Point a = leaf(0), b = leaf(1);
            out[0] = a + b, out[1] = a - b;
        } else if constexpr (Size == 4) {
            butterfly(leaf(0), leaf(1), leaf(2), leaf(3), out, 1);
        } else {
#pragma GCC unroll 4
            for (int part = 0; part < 4; ++part) {
                fixed<Size / 4>(out + part * Size / 4, bank + part * Size / 4, in + part * stride,
                                4 * stride);
            }
            combine(out, Size, twiddles);
        }
    }

    void run(int size, Point* out, const TemplatePoint* bank, const Complex* in, int stride) const {
        if (size == 16) return fixed<16>(out, bank, in, stride);
        if (size == 8) return fixed<8>(out, bank, in, stride);
        for (int part = 0, quarter = size / 4; part < 4; ++part) {
            run(quarter, out + part * quarter, bank + part * quarter, in + part * stride,
                4 * stride);
        }
        combine(out, size, twiddles);
    }
};

void keep_best(const CorrelationJob& job, int start, int first_template, Floats metrics) {
    if (!any_above(metrics, most(job.threshold, job.metrics[start]))) return;
    float best = job.metrics[start];
    for (int lane = 0; lane < kWidth; ++lane) {
        if (metrics[lane] > best) best = metrics[lane], job.choices[start] = first_template + lane;
    }
    job.metrics[start] = best;
}

}  // namespace

void correlate(const CorrelationJob& job) {
    Point* sums = reinterpret_cast<Point*>(job.scratch);
    Floats* totals = reinterpret_cast<Floats*>(job.scratch + job.size);
    for (int first = 0; first < job.templates; first += kWidth) {
        const Transform transform{job.twiddles, first % TemplatePoint::kLanes};
        const TemplatePoint* bank = job.bank + ptrdiff_t{first / TemplatePoint::kLanes} * job.size;
        for (int antenna = 0; antenna < job.antennas; ++antenna) {
            transform.run(job.size, sums, bank, job.spectra + ptrdiff_t{antenna} * job.size, 1);
            const float* scales = job.scales + ptrdiff_t{antenna} * job.count;
            for (int start = 0; start < job.count; ++start) {
                const Point sum = sums[start];
                Floats metrics = (sum.re * sum.re + sum.im * sum.im) * scales[start];
                if (antenna) metrics += totals[start];
                if (antenna + 1 < job.antennas) {
                    totals[start] = metrics;
                } else {
                    keep_best(job, start, first, metrics);
                }
            }
        }
    }
}

}  // namespace ura::URA_ISA
