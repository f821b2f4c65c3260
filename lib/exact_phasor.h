// A phasor in double precision. The vector kernels have a faster one of their own.
#pragma once

#include <cmath>

#include "ura/views.h"

namespace ura {

// exp(2 pi j cycles)
inline Complex exact_phasor(double cycles) {
    const double angle = 2 * M_PI * (cycles - std::floor(cycles));
    return {float(std::cos(angle)), float(std::sin(angle))};
}

}  // namespace ura
