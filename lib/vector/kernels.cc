#include "kernels.h"

namespace ura::URA_ISA {

extern const Kernels kKernels;
const Kernels kKernels{list_decode,   correlate,     inverse_transform, weigh_block,
                       demap,         evidence,      symbol_estimate,   symbol_move,
                       symbol_cancel, symbol_gather, pulse_apply,       pulse_estimate,
                       pulse_refit,   pulse_gather};

}  // namespace ura::URA_ISA
