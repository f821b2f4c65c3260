#include "ura/correlator.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "exact_phasor.h"
#include "ura/aligned_vector.h"

namespace ura {
namespace {

constexpr int kLanes = Sixteen::kLanes;

void put(Sixteen* values, size_t i, Complex value) {
    values[i / kLanes].re[i % kLanes] = value.re, values[i / kLanes].im[i % kLanes] = value.im;
}

}  // namespace

Transform::Transform(int size) : size_(size) {
    if (size < kLanes * kLanes || size > 1 << 22 || (size & (size - 1))) {
        throw std::invalid_argument("the transform's size must be a power of two from 2^8 to 2^22");
    }
    const int longest = size / 4;  // of the transforms within a lane
    twiddles_.resize(2 * longest);
    for (int n = 4; n <= longest; n *= 2) {
        for (int i = 0; i < n; ++i) twiddles_[n + i] = exact_phasor(double(i / 4) * (i % 4) / n);
    }
    cross_twiddles_.resize(longest);
    for (int n = 0; n < longest; ++n) {
        for (int lane = 0; lane < kLanes; ++lane) {
            put(&cross_twiddles_[n / kLanes * kLanes + lane], n % kLanes,
                exact_phasor(double(n) * lane / size));
        }
    }
}

Correlator::Correlator(const Complex* templates, int count, int span, int size)
    : kernels_(kernels()), transform_(size), templates_(count), span_(span), size_(size) {
    if (count < 1 || span < 1 || span > size) {
        throw std::invalid_argument("there must be templates, and they must fit the transform");
    }
    const size_t points = size / kLanes;
    std::vector<Sixteen> scratch(points);
    std::vector<Complex> scaled(span);
    bank_.resize(points * count);
    double energy = 0;
    for (int t = 0; t < count; ++t) {
        for (int i = 0; i < span; ++i) {
            const Complex value = templates[size_t(t) * span + i];
            scaled[i] = {value.re / size, value.im / size};
            energy += value.re * value.re + value.im * value.im;
        }
        kernels_.conjugate_spectrum(fourier(), scaled.data(), span, scratch.data(),
                                    &bank_[t * points]);
    }
    power_ = float(energy / count / span);
}

void Correlator::search(const WeightedSamples& given, int starts, float threshold, float* metrics,
                        int32_t* choices, ThreadPool* pool) const {
    const int64_t blocks = (starts - 1) / max_starts() + 1;
    share(pool, blocks, [&](int64_t block) {
        thread_local std::vector<Sixteen> scratch;
        scratch.resize(
            std::max(scratch.size(), CorrelationJob::scratch_size(size_, given.antennas)));
        const int first = starts * block / blocks, stop = starts * (block + 1) / blocks;
        kernels_.correlate({fourier(), bank_.data(), templates_, span_, power_, given.antennas,
                            given.stride, given.samples + first, given.weights + first,
                            stop - first, threshold, scratch.data(), metrics + first,
                            choices + first});
    });
}

Sixteen* Correlator::space(int part) const {
    thread_local std::vector<Sixteen> scratch;
    scratch.resize(std::max<size_t>(scratch.size(), 2 * size_ / kLanes));
    return &scratch[part * (size_ / kLanes)];
}

void Correlator::correlate(const Complex* samples, int starts, ptrdiff_t stride, Complex* out,
                           ThreadPool* pool) const {
    const size_t points = size_ / kLanes;
    Sixteen* spectrum = space(1);
    kernels_.conjugate_spectrum(fourier(), samples, starts + span_ - 1, space(0), spectrum);
    share(pool, templates_, [&](int t) {
        kernels_.filter(fourier(), spectrum, &bank_[t * points], space(0), starts,
                        out + t * stride);
    });
}

void Correlator::largest(const Complex* samples, int starts, float* sums, int32_t* choices,
                         ThreadPool* pool) const {
    const size_t points = size_ / kLanes, stride = (starts + kLanes - 1) / kLanes * kLanes;
    const int parts = pool ? 4 : 1;
    AlignedVector<int32_t> largest(parts * stride);
    Sixteen* spectrum = space(1);
    kernels_.conjugate_spectrum(fourier(), samples, starts + span_ - 1, space(0), spectrum);
    share(pool, parts, [&](int part) {
        for (int t = part; t < templates_; t += parts) {
            kernels_.filter_to_largest(fourier(), spectrum, &bank_[t * points], space(0), starts,
                                       2 * t, &largest[part * stride]);
        }
    });
    for (int t = 0; t < starts; ++t) {
        int32_t best = 0;
        for (int part = 0; part < parts; ++part) best = std::max(best, largest[part * stride + t]);
        std::memcpy(sums + t, &best, sizeof(best));
        choices[t] = best & 0xff;
    }
}

}  // namespace ura
