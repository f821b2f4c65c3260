// The front end's kernels for one instruction set.
#pragma once

#include "ura/front_end.h"

namespace ura::URA_ISA {

Moments moments(const Complex* samples, ptrdiff_t length);
int blank(const BlankJob&);
bool mix(const MixJob&);
void polyphase(const PolyphaseJob&);
void peak_powers(const SpectraJob&, float* peaks, float* totals);
void excess(const SpectraJob&, const float* band, const float* synthesis, Complex* out,
            float* taken);

}  // namespace ura::URA_ISA
