// The vector kernels. Each is compiled once per instruction set; kernels() picks at run time.
#pragma once

#include "ura/front_end.h"
#include "ura/gmsk.h"
#include "ura/polar_decoder.h"
#include "ura/pulses.h"
#include "ura/views.h"

namespace ura {

// Sixteen consecutive complex values.
struct alignas(64) Sixteen {
    static constexpr int kLanes = 16;
    float re[kLanes], im[kLanes];
};

struct Fourier {
    int size;
    const Complex* twiddles;        // for each n = 4, 8, ... size / 4: n entries from position n on
    const Sixteen* cross_twiddles;  // (size / 64, 16): exp(2 pi j n lane / size), n within each
};

struct CorrelationJob {
    Fourier fourier;
    const Sixteen* bank;  // each template's conjugate spectrum over the size
    int templates, span;
    float power;  // of a template's sample
    int antennas;
    ptrdiff_t stride;  // between the antennas of these two
    const Complex* samples;
    const float* weights;
    int starts;
    float threshold;
    Sixteen* scratch;
    float* metrics;
    int32_t* choices;

    static constexpr size_t scratch_size(size_t size, int antennas) {
        return size / Sixteen::kLanes * (4 + 2 * antennas);
    }
};

// One pilot at one start, among samples at two a symbol. Arrays are (antennas, samples).
struct PilotJob {
    Fourier fourier;  // at least twice the pilot's length
    const Complex* pilot;
    int length, antennas;
    ptrdiff_t stride;
    const Complex* samples;  // these two from the start on; one sample before it is read too
    const float* weights;
    float lowest, highest;  // frequencies, in cycles a sample
    float threshold;
    Sixteen* scratch;  // room for four transforms
};

struct PilotPeak {
    float metric, frequency;  // zero if below the threshold
};

// The local maxima among one pattern's sums of scores that pass a threshold.
struct PatternPeaksJob {
    static constexpr int kStep =
        64;  // starts that share one variance; both arrays are padded by it
    const float *scores, *sums;
    int count, span, arrived;  // in samples: the starts, the pattern, and the scores that are in
    float score, early_score;
    float* scratch;  // as long as the scores
    int32_t* starts;
    float* standard_scores;
};

// One block of one antenna.
struct WeighJob {
    int length;
    const Complex* residual;
    const float *variance, *present;
    float lowest, *floor;  // the floor comes in as the first guess
    float* precision;
};

// One crystal drives a device's carrier and clock, so the clock error is about
// bias + slope * frequency.
struct ClockPrior {
    double bias, slope, deviation;
};

struct Context {
    WindowView window;
    PulseTables tables;
    ClockPrior clock;
    // For each index, since a refit may find that an open track has another.
    const Shape* shapes;
    const PulseLayout* const* layouts;
    double usual_gain;  // of real symbols; zero until it is known
};

// Where one track's demodulation goes.
struct Demodulation {
    float *scratch, *llrs;
    double *information, *detection_llr, *hypothesis;
    // If given, each antenna's gain gets one more complex factor, fitted to these data symbols.
    const int8_t* signs;
};

// How tracks lie on the samples.
struct ModelKernels {
    // Scratch space has this much for each antenna, and then three floats for each symbol.
    static constexpr int kScratchFloats = 7 * kMaxScattered;
    int samples_per_symbol;
    int reach;         // how many samples a track touches beyond its first and last symbol
    int channel_size;  // bytes for each antenna, which start as zeros
    int hypothesis_size, hypothesis_size_per_antenna;
    void (*estimate)(const Context&, Track&, float* scratch);
    double (*refit)(const Context&, Track&, double ridge, float* scratch);  // returns its step
    void (*hold)(const Context&, Track&, const Complex* gains, float* scratch);
    void (*demodulate)(const Context&, const Track&, const Guess&, const Demodulation&);
    void (*reconstruct)(const Context&, Track&, const int8_t* signs, const double* hypothesis,
                        float* scratch);
    int more_scratch_floats = 0;
    bool is_hypothesis_a_fit = false;  // so no refit need follow a word's cancellation
};

using ListDecode = bool(const PolarLayout&, const float* llrs, int list_size, uint8_t* info,
                        uint8_t* codeword);
using InformationDensity = double(const float* llrs, const uint8_t* bits, int length);
using ErrorBits = double(const PolarLayout&, const float* llrs, const uint8_t* codeword);
using Correlate = void(const CorrelationJob&);
using ConjugateSpectrum = void(const Fourier&, const Complex* samples, int length, Sixteen* scratch,
                               Sixteen* out);
using Filter = void(const Fourier&, const Sixteen* spectrum, const Sixteen* bank, Sixteen* scratch,
                    int count, Complex* out);
// The same, but it keeps the largest of either part at each start. Positive floats are ordered as
// their bits are. With `tag` or `tag + 1` in the lowest byte, one maximum also says which it was.
using FilterToLargest = void(const Fourier&, const Sixteen* spectrum, const Sixteen* bank,
                             Sixteen* scratch, int count, int32_t tag, int32_t* largest);
using FindPilot = PilotPeak(const PilotJob&);
// Adds a weighted correlation's power at each frequency to `total`, and keeps the `highest`.
using AddPilotPowers = void(const Fourier&, const Complex* samples, const Complex* pilot,
                            int length, float weight, Sixteen* scratch, float* highest,
                            float* total);
using AddScores = void(int length, const Complex* residual, const float* precision, float* scratch,
                       float* scores);
// Each sample's weighted excess of power, and the variance of that. `unit` scales the weights.
using AddEnergyTerms = void(int length, const Complex* residual, const float* precision, float unit,
                            float* excess, float* variance);
using PatternPeaks = int(const PatternPeaksJob&);  // returns their number
using SearchGmsk = int(const GmskSearchJob&);      // returns the number of peaks
using AddBlock = void(int length, const Complex* samples, const bool* is_present, Complex* residual,
                      float* present, float* power, float* count);
using WeighBlock = float(const WeighJob&);  // returns the sum of the precisions

struct Kernels {
    FrontEndKernels front_end;
    ListDecode* list_decode;
    InformationDensity* information_density;
    ErrorBits* error_bits;
    Correlate* correlate;
    ConjugateSpectrum* conjugate_spectrum;
    Filter* filter;
    FilterToLargest* filter_to_largest;
    FindPilot* find_pilot;
    AddPilotPowers* add_pilot_powers;
    AddScores* add_scores;
    PatternPeaks* pattern_peaks;
    AddEnergyTerms* add_energy_terms;
    SearchGmsk* search_gmsk;
    AddBlock* add_block;
    WeighBlock* weigh_block;
    ModelKernels models[4];  // in the order of ModelKind
};

const Kernels& kernels();

}  // namespace ura
