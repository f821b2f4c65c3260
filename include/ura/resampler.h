// Shifting a stream in frequency, then filtering it to another rate.
#pragma once

#include <vector>

#include "ura/kernels.h"

namespace ura {

// Output n is centred on input n * step, so the filter delays nothing. `shift`, in cycles an input
// sample, is moved to zero first. A NaN is an absent sample: it counts as zero, and the outputs
// nearest to it are absent too.
class Resampler {
public:
    // `table` is (rows, taps): a polyphase table as gr_ura.frontend.filters makes it, or one row
    // for a whole step.
    Resampler(const float* table, int rows, int taps, double step, double shift,
              int64_t first_input, int64_t first_output);

    int64_t position() const { return position_; }  // of the next output
    int64_t outputs_for(int64_t inputs) const;      // that this many more samples complete

    // `dc` is subtracted from each sample first.
    void push(const Complex* samples, int64_t length, Complex dc, Complex* out);

private:
    void mix(const Complex* samples, int length, Complex dc);
    int64_t first_needed() const;

    const int phases_, half_, taps_;
    const double step_, shift_;
    std::vector<Sixteen> table_;
    float ramp_re_[MixJob::kRamp], ramp_im_[MixJob::kRamp];
    int64_t position_, origin_, end_, present_from_;
    // The input from `origin_` to `end_`, once it has been shifted.
    std::vector<float> re_, im_;
    std::vector<uint8_t> is_absent_;
};

}  // namespace ura
