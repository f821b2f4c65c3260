#include "ura/correlator.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ura {
namespace {

// The frequencies in the order that a depth-first transform by fours reads them.
void list_leaves(int size, int first, int stride, std::vector<int>& order) {
    for (int part = 0; part < std::min(size, 4); ++part) {
        if (size <= 4) {
            order.push_back(first + part * stride);
        } else {
            list_leaves(size / 4, first + part * stride, 4 * stride, order);
        }
    }
}

}  // namespace

Correlator::Correlator(const Complex* spectra, int templates, int size)
    : size_(size), templates_(templates) {
    if (size < 8 || size > 1 << 20 || (size & (size - 1)) || templates < 1) {
        throw std::invalid_argument("templates must have a power of two from 8 to 2^20 points");
    }
    twiddles_.resize(2 * size);
    for (int n = 4; n <= size; n *= 2) {
        for (int i = 0; i < n; ++i) {
            const double angle = 2 * M_PI * (i / 4) * (i % 4) / n;
            twiddles_[n + i] = {float(std::cos(angle)), float(std::sin(angle))};
        }
    }
    constexpr int kLanes = TemplatePoint::kLanes;
    std::vector<int> order;
    list_leaves(size, 0, 1, order);
    bank_.resize(size_t(size) * ((templates + kLanes - 1) / kLanes));
    for (int t = 0; t < templates; ++t) {
        for (int i = 0; i < size; ++i) {
            TemplatePoint& point = bank_[size_t(t / kLanes) * size + i];
            const Complex value = spectra[size_t(t) * size + order[i]];
            point.re[t % kLanes] = value.re, point.im[t % kLanes] = value.im;
        }
    }
}

void Correlator::search(const Complex* spectra, const float* scales, int antennas, int count,
                        float threshold, float* metrics, int32_t* choices) const {
    thread_local std::vector<TemplatePoint> scratch;
    scratch.resize(std::max(scratch.size(), size_t(2) * size_));
    std::fill_n(metrics, count, 0.f);
    std::fill_n(choices, count, 0);
    kernels().correlate({size_, antennas, count, templates_, twiddles_.data(), bank_.data(),
                         spectra, scales, threshold, scratch.data(), metrics, choices});
}

}  // namespace ura
