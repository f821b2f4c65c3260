// Views of the receiver's arrays. gr_ura.receive.sliding describes what each one holds.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ura {

constexpr int kMaxCodeLength = 1024;
constexpr int kMaxAntennas = 64;

struct Complex {
    float re, im;
};

// Arrays (antennas, length).
struct Window {
    int antennas;
    ptrdiff_t length;
    double origin;
    Complex *residual, *pseudo;
    float *variance, *precision;
};

// One index's part of the codebook. The pattern lies after the pilot and within the packet.
struct Shape {
    int pilot_length, code_length, packet_length;
    float amplitude;
    const Complex* pilot;
    const int32_t* pattern;
};

// One row of the table of tracks. Its signs are zero until it is decoded.
struct Track {
    Shape shape;
    const int8_t* signs;
    double *start, *frequency, *clock, *drift;
    Complex *gain, *estimate;  // these three have an entry for each antenna
    double* certainty;
};

// One track's entries of gr_ura.receive.demap.Symbols.
struct Symbols {
    float* matched;  // (antennas, 2, code_length)
    double* weight;
    double* skew;  // (antennas, 2)
};

}  // namespace ura
