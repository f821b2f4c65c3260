// CRC-aided successive-cancellation list decoding of polar codes.
#pragma once

#include <cstdint>
#include <vector>

namespace ura {

constexpr int kMinPolarLength = 32;
constexpr int kMaxPolarLength = 1024;
constexpr int kMaxListSize = 128;

// x = u F^(kron n), without bit reversal. A word is valid when the XOR of `checks` over its set
// information bits is zero, which describes any CRC of up to 32 bits.
struct PolarLayout {
    int length;
    int info_count;
    int data_count;  // the information bits before the CRC
    int16_t info_positions[kMaxPolarLength];
    int16_t info_before[kMaxPolarLength + 1];  // how many information bits precede a position
    uint32_t checks[kMaxPolarLength];
};

// Immutable, so that several threads may decode at once.
class PolarDecoder {
public:
    PolarDecoder(int length, const std::vector<int>& info_positions,
                 const std::vector<uint32_t>& checks);

    static void check_list_size(int list_size);

    int length() const { return layout_.length; }
    int info_count() const { return layout_.info_count; }

    // Decodes length() LLRs, positive for bit 0. On success writes info_count() bits and length()
    // code bits of the likeliest valid word in the list. LLRs that are all zero or not finite fail.
    bool decode(const float* llrs, int list_size, uint8_t* info, uint8_t* codeword) const;

    // The log2 of the odds that a codeword is not the one that gave these LLRs.
    double error_bits(const float* llrs, const uint8_t* codeword) const;

private:
    PolarLayout layout_{};
};

}  // namespace ura
