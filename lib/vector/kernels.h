// The kernels of one instruction set.
//
// Files in this directory are compiled once per set, so they use nothing from the standard library
// that the linker could share between the sets.
#pragma once

#include "ura/kernels.h"

namespace ura::URA_ISA {

ListDecode list_decode;
Correlate correlate;
InverseTransform inverse_transform;
WeighBlock weigh_block;
Demap demap;
Evidence evidence;
SymbolEstimate symbol_estimate;
SymbolMove symbol_move;
SymbolCancel symbol_cancel;
SymbolGather symbol_gather;
PulseApply pulse_apply;
PulseEstimate pulse_estimate;
PulseRefit pulse_refit;
PulseGather pulse_gather;

}  // namespace ura::URA_ISA
