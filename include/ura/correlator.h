// Finds, at each start, the template that correlates best with a block of weighted samples.
#pragma once

#include <vector>

#include "ura/kernels.h"

namespace ura {

// Arrays (antennas, samples) whose rows lie `stride` apart.
struct WeightedSamples {
    int antennas;
    ptrdiff_t stride;
    const Complex* samples;
    const float* weights;
};

class Correlator {
public:
    // `templates` is (count, span), all of one energy. The transform's size is a power of two.
    Correlator(const Complex* templates, int count, int span, int size);

    int span() const { return span_; }
    int max_starts() const { return size_ - span_ + 1; }

    // A start's metric is |a^H (w y)|^2 / a^H w a, summed over antennas. Where the best exceeds the
    // threshold it is written with its template; elsewhere both are zero.
    void search(const WeightedSamples& block, int starts, float threshold, float* metrics,
                int32_t* choices) const;

private:
    Fourier fourier() const { return {size_, twiddles_.data(), cross_twiddles_.data()}; }

    int templates_, span_, size_;
    float power_ = 0;
    std::vector<Complex> twiddles_;
    std::vector<Sixteen> cross_twiddles_, bank_;
};

}  // namespace ura
