#include "kernels.h"

#include "frontend/kernels.h"

namespace ura::URA_ISA {

// A global's initialiser would run on loading, even where the processor lacks this set.
const Kernels& kernel_table() {
    static const Kernels table{
        {moments, blank, mix, polyphase, peak_powers, excess},
        list_decode,
        information_density,
        error_bits,
        correlate,
        conjugate_spectrum,
        filter,
        filter_to_largest,
        find_pilot,
        add_pilot_powers,
        add_scores,
        pattern_peaks,
        add_energy_terms,
        search_gmsk,
        add_block,
        weigh_block,
        {symbol_kernels(), real_symbol_kernels(), pulse_kernels(), gmsk_kernels()}};
    return table;
}

}  // namespace ura::URA_ISA
