#include "kernels.h"

namespace ura::URA_ISA {

extern const Kernels kKernels;
const Kernels kKernels{list_decode,
                       information_density,
                       correlate,
                       inverse_transform,
                       filter,
                       find_pilot,
                       add_block,
                       weigh_block,
                       {symbol_kernels(), real_symbol_kernels(), pulse_kernels()}};

}  // namespace ura::URA_ISA
