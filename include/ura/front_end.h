// The front end's kernels. The modules of gr_ura.frontend give their methods and keep their state.
#pragma once

#include "ura/views.h"

namespace ura {

// A cell-averaging CFAR test in time. A sample is an impulse if its power exceeds `threshold` times
// the sum of `cells` samples' on each side, beyond `guard` more.
struct BlankJob {
    static constexpr int kBlock = 256;  // samples
    Complex* samples;
    int length;
    Complex dc;
    int guard, cells;
    float threshold;
    Complex* sums;  // out: each block's, of what is left, less the DC
};

struct Moments {
    double sum_re, sum_im, energy;
};

// Subtracts `dc` and multiplies by `first` times the ramp. A NaN becomes zero.
struct MixJob {
    static constexpr int kRamp = 256;  // the most samples, for which an oscillator is tabulated
    const Complex* samples;
    int length;
    Complex dc, first;
    const float *ramp_re, *ramp_im;
    float *re, *im;
    uint8_t* is_absent;
};

// Output n has its first tap at `first` + n `step`, and takes the nearest row of the table.
struct PolyphaseJob {
    static constexpr int kTapMultiple = 16;
    const float *re, *im;
    const float* table;  // (phases + 1, taps), aligned to 64 bytes
    int phases, taps;
    double first, step;
    int count;
    Complex* out;
};

// Short-time spectra of (antennas, length) samples, which are zero beyond their ends.
struct SpectraJob {
    const Complex* samples;
    int antennas, length;
    int size;  // of a frame: a power of two from 16 on
    const Complex* twiddles;
    const float *window, *whitening;  // (size)
    const int64_t* starts;
    int frames;
    float* scratch;  // aligned to 64 bytes

    static constexpr size_t scratch_floats(size_t size, int antennas) {
        return 32 * (size * (antennas + 4) + 16);
    }
};

struct FrontEndKernels {
    Moments (*moments)(const Complex* samples, ptrdiff_t length);
    int (*blank)(const BlankJob&);  // returns the number of impulses
    bool (*mix)(const MixJob&);     // returns whether any sample is absent
    void (*polyphase)(const PolyphaseJob&);
    // Each frame's power above a CFAR threshold along frequency, and all its power.
    void (*peak_powers)(const SpectraJob&, float* peaks, float* totals);
    // Adds what stands above each frame's floor to `out`, which is shaped like the samples. `band`
    // weighs the bins, and `taken` gets each frame's share of it.
    void (*excess)(const SpectraJob&, const float* band, const float* synthesis, Complex* out,
                   float* taken);
};

}  // namespace ura
