// The vector kernels. Each is compiled once per instruction set; kernels() picks at run time.
#pragma once

#include "ura/polar_decoder.h"
#include "ura/scene.h"

namespace ura {

// Sixteen templates' values at one frequency.
struct alignas(64) TemplatePoint {
    static constexpr int kLanes = 16;
    float re[kLanes], im[kLanes];
};

struct CorrelationJob {
    int size, antennas, count, templates;
    const Complex* twiddles;    // for each n = 4, 8, ... size: n entries from position n on
    const TemplatePoint* bank;  // (groups of 16, size), in the order that the transform reads
    const Complex* spectra;     // (antennas, size)
    const float* scales;        // (antennas, count)
    float threshold;
    TemplatePoint* scratch;  // 2 * size
    float* metrics;          // (count,), zero on entry
    int32_t* choices;
};

// Polyphase tables for two samples a symbol, as gr_ura.receive.fading.radio.tables makes them.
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
using Demap = void(const DemapJob&);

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
    Demap* demap;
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
