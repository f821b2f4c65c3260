// Finds, at each start, the template that correlates best with a block of weighted samples.
#pragma once

#include <vector>

#include "ura/kernels.h"
#include "ura/thread_pool.h"

namespace ura {

// Arrays (antennas, samples) whose rows lie `stride` apart.
struct WeightedSamples {
    int antennas;
    ptrdiff_t stride;
    const Complex* samples;
    const float* weights;
};

struct Peak {
    int64_t index;
    double start, metric, frequency;
};

// The tables of a transform whose size is a power of two.
class Transform {
public:
    explicit Transform(int size);
    Fourier fourier() const { return {size_, twiddles_.data(), cross_twiddles_.data()}; }

private:
    int size_;
    std::vector<Complex> twiddles_;
    std::vector<Sixteen> cross_twiddles_;
};

class Correlator {
public:
    // `templates` is (count, span), all of one energy. The transform's size is a power of two.
    Correlator(const Complex* templates, int count, int span, int size);

    int span() const { return span_; }
    int max_starts() const { return size_ - span_ + 1; }

    // A start's metric is |a^H (w y)|^2 / a^H w a, summed over antennas. Where the best exceeds the
    // threshold it is written with its template; elsewhere both are zero.
    void search(const WeightedSamples& given, int starts, float threshold, float* metrics,
                int32_t* choices, ThreadPool* pool) const;

    // The plain correlations a^H y of up to a transform's size of samples, as (templates, starts).
    // The rows lie `stride` apart, which is `starts` rounded up to a multiple of 16.
    void correlate(const Complex* samples, int starts, ptrdiff_t stride, Complex* out,
                   ThreadPool* pool) const;

    // For real samples and up to 128 templates, each of which holds two real ones: the largest
    // correlation at each start, or zero, and twice its template's number plus one if imaginary.
    void largest(const Complex* samples, int starts, float* sums, int32_t* choices,
                 ThreadPool* pool) const;

    int templates() const { return templates_; }

private:
    Fourier fourier() const { return transform_.fourier(); }
    Sixteen* space(int part) const;  // the calling thread's, for two transforms

    const Kernels& kernels_;  // the order of a stored spectrum depends on the instruction set
    Transform transform_;
    int templates_, span_, size_;
    float power_ = 0;
    std::vector<Sixteen> bank_;
};

}  // namespace ura
