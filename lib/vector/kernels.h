// The kernels of one instruction set.
//
// Files that include this are compiled once per set, so they use nothing from the standard library
// that the linker could share between the sets, and no global that is initialised at run time.
#pragma once

#include "ura/kernels.h"

namespace ura::URA_ISA {

ListDecode list_decode;
InformationDensity information_density;
ErrorBits error_bits;
Correlate correlate;
ConjugateSpectrum conjugate_spectrum;
Filter filter;
FilterToLargest filter_to_largest;
FindPilot find_pilot;
AddPilotPowers add_pilot_powers;
AddScores add_scores;
PatternPeaks pattern_peaks;
AddEnergyTerms add_energy_terms;
SearchGmsk search_gmsk;
AddBlock add_block;
WeighBlock weigh_block;
ModelKernels symbol_kernels(), real_symbol_kernels(), pulse_kernels(), gmsk_kernels();

struct LlrSummary {
    double information;  // in bits
    double log_cosh;     // the sum of log cosh(L / 2)
};
// Also limits the LLRs.
LlrSummary summarise(float* llrs, int length);

// BPSK LLRs from gathered symbols, given each antenna's gain and its Fisher information.
void demap(const Shape& shape, int antennas, const Symbols& symbols, const Complex* gains,
           const double* fisher, int refinements, const Demodulation& out);

}  // namespace ura::URA_ISA
