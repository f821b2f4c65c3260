// Finds, at each start, the template that correlates best with a block of samples.
#pragma once

#include <vector>

#include "ura/kernels.h"

namespace ura {

class Correlator {
public:
    // `spectra` is (templates, size): what a block's spectrum is multiplied by before an inverse
    // transform that is not normalised. The size is a power of two.
    Correlator(const Complex* spectra, int templates, int size);

    int size() const { return size_; }

    // A start's metric is |correlation|^2 * scale, summed over antennas. Where the best exceeds the
    // threshold it is written with its template; elsewhere both are zero.
    void search(const Complex* spectra, const float* scales, int antennas, int count,
                float threshold, float* metrics, int32_t* choices) const;

private:
    int size_, templates_;
    std::vector<Complex> twiddles_;
    std::vector<TemplatePoint> bank_;
};

}  // namespace ura
