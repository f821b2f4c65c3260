// The vector kernels. Each is compiled once per instruction set; kernels() picks at run time.
#pragma once

#include "ura/polar_decoder.h"
#include "ura/scene.h"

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

// One block of one antenna.
struct WeighJob {
    int length;
    const Complex* residual;
    const float *variance, *present;
    float lowest, *floor;  // the floor comes in as the first guess
    float* precision;
};

// Polyphase tables for two samples a symbol, as gr_ura.schemes.fading.radio.tables makes them.
struct PulseTables {
    static constexpr int kPhases = 128, kPulseTaps = 24, kShortTaps = 8, kOffsets = 26;
    static constexpr double kOffsetStep = 0.01, kMostClockError = 5e-4;
    const float *pulses, *powers, *values, *slopes;
    double curvature;
};

struct ClockPrior {
    double mean, deviation;
};

struct DemapJob {
    int antennas, length, refinements;
    Symbols symbols;
    const Complex* gains;
    const double* certainties;
    float* llrs;
    double *information, *presence;
};

using ListDecode = bool(const PolarLayout&, const float* llrs, int list_size, uint8_t* info,
                        uint8_t* codeword);
using Correlate = void(const CorrelationJob&);
using InverseTransform = void(const Fourier&, const Sixteen* in, Sixteen* scratch, Sixteen* out);
using WeighBlock = float(const WeighJob&);  // returns the sum of the precisions
using Demap = void(const DemapJob&);
using Evidence = double(const float* llrs, const int8_t* signs, int length);

// One sample a symbol. An estimate leaves the window alone.
using SymbolEstimate = void(const Window&, const Track&, double ridge);
using SymbolMove = void(const Window&, const Track&, const Complex* gains);
using SymbolCancel = void(const Window&, const Track&);
using SymbolGather = void(const Window&, const Track&, const Symbols&);

// Two samples a symbol, on one antenna. A refit returns its step in units of the estimate's
// variance, and a gather the frequency that it used.
using PulseApply = void(const Window&, const Track&, const PulseTables&, float weight);
using PulseEstimate = void(const Window&, const Track&, const PulseTables&);
using PulseRefit = double(const Window&, const Track&, const PulseTables&, ClockPrior);
using PulseGather = double(const Window&, const Track&, const PulseTables&, double clock, int rank,
                           const Symbols&);

struct Kernels {
    ListDecode* list_decode;
    Correlate* correlate;
    InverseTransform* inverse_transform;
    WeighBlock* weigh_block;
    Demap* demap;
    Evidence* evidence;
    SymbolEstimate* symbol_estimate;
    SymbolMove* symbol_move;
    SymbolCancel* symbol_cancel;
    SymbolGather* symbol_gather;
    PulseApply* pulse_apply;
    PulseEstimate* pulse_estimate;
    PulseRefit* pulse_refit;
    PulseGather* pulse_gather;
};

const Kernels& kernels();

}  // namespace ura
