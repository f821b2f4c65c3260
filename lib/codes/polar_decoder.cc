#include "ura/polar_decoder.h"

#include <stdexcept>

#include "ura/kernels.h"

namespace ura {

PolarDecoder::PolarDecoder(int length, const std::vector<int>& info_positions,
                           const std::vector<uint32_t>& checks) {
    if (length < kMinPolarLength || length > kMaxPolarLength || (length & (length - 1))) {
        throw std::invalid_argument("the code length must be a power of two from 32 to 1024");
    }
    if (info_positions.empty() || checks.size() != info_positions.size()) {
        throw std::invalid_argument("there must be one check word per information position");
    }
    layout_.length = length;
    int previous = -1;
    for (const int position : info_positions) {
        if (position <= previous || position >= length) {
            throw std::invalid_argument("information positions must ascend within the code");
        }
        layout_.checks[layout_.info_count] = checks[layout_.info_count];
        layout_.info_positions[layout_.info_count++] = static_cast<int16_t>(position);
        layout_.info_before[position + 1] = 1;
        previous = position;
    }
    uint32_t checked = 0;
    for (const uint32_t check : checks) checked |= check;
    layout_.data_count = layout_.info_count - __builtin_popcount(checked);
    for (int i = 0; i < length; ++i) layout_.info_before[i + 1] += layout_.info_before[i];
}

void PolarDecoder::check_list_size(int list_size) {
    if (list_size < 1 || list_size > kMaxListSize) {
        throw std::invalid_argument("the list size must be from 1 to 128");
    }
}

bool PolarDecoder::decode(const float* llrs, int list_size, uint8_t* info,
                          uint8_t* codeword) const {
    check_list_size(list_size);
    return kernels().list_decode(layout_, llrs, list_size, info, codeword);
}

double PolarDecoder::error_bits(const float* llrs, const uint8_t* codeword) const {
    return kernels().error_bits(layout_, llrs, codeword);
}

}  // namespace ura
