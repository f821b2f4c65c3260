// The list decoder's entry point, once per instruction set.
#pragma once

#include "ura/polar_decoder.h"

namespace ura {

using ListDecode = bool(const PolarLayout& layout, const float* llrs, int list_size, uint8_t* info,
                        uint8_t* codeword);

namespace baseline {
ListDecode list_decode;
}
namespace avx2 {
ListDecode list_decode;
}
namespace avx512 {
ListDecode list_decode;
}

}  // namespace ura
