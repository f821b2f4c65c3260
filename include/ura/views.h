// What the vector kernels see of a window and of a track. docs/receiver.md has the model.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ura {

constexpr int kMaxCodeLength = 1024;
constexpr int kMaxAntennas = 64;

struct Complex {
    float re, im;
};

// A Window's arrays, (antennas, length), whose rows lie `stride` apart.
struct WindowView {
    int antennas;
    ptrdiff_t length, stride;
    double origin;
    Complex *residual, *pseudo;  // no pseudo-variance where interference is taken as circular
    float *variance, *precision;
};

struct PulseLayout;
struct PulseChannel;

// What the packets of one index look like. Lengths are in symbols.
struct Shape {
    int pilot_length, code_length, packet_length;
    float amplitude;  // of a data symbol, in a packet of mean power 1
    float level;      // the root of this index's mean power
    const Complex* pilot;
    const int32_t* pattern;  // where each code bit lies, after the pilot
    const int8_t* scrambler;
};

// In samples, and cycles a sample. Whole symbols have a start alone.
struct Synchronisation {
    double start, frequency, clock, drift;
};

// Whether a gain may change within a packet, and whether its phase is tracked from the start.
// The last also searches over fades, if the model's weights allow it.
enum class Motion { kNone, kIfSeen, kTracked, kFading };

// One way to demodulate a track.
struct Guess {
    int refinements;     // scoring steps that fit the gain to the unknown data as well
    float phase;         // added to the gain's, in radians
    int frequency_rank;  // 0 is the likeliest
    float clock_factor;  // times the expected clock error
    Motion motion;
    float tracking_energy;  // over the interference: a weaker packet is not worth tracking
};

enum Status : int32_t {
    kFree,
    kOpen,       // detected
    kDecoded,    // its word is cancelled, and may yet be taken back
    kDelivered,  // or dropped for good; it stays cancelled
};

// A row of the table of tracks. Python reads the columns by the names in lib/python/tracks.cc.
//
// The window holds a track at `gain`: its known symbols are subtracted from the residual, and its
// unknown ones count in the variance. A `weight` is the inverse interference power over the packet.
struct Track {
    Status status;
    int32_t index;
    double length;  // in the window's samples
    Synchronisation sync;

    // What the schedule noted when it last worked on the track. Zero makes that work due.
    // A round scans all rows for these, so they share the first cache line.
    float fitted_weight, demodulated_weight, information;
    int32_t tried_pass;

    double metric;               // the energy of its known symbols over the interference
    double error_bits;           // once decoded: log2 of the odds that its word is wrong
    Guess guess;                 // under which it decoded
    Synchronisation pilot_sync;  // `sync` before the word was known

    Shape shape;
    int8_t* signs;  // the data symbols, zero while they are unknown; signs[-1] is 1
    uint8_t *body, *codeword;
    // An entry for each antenna. `fisher` is the Fisher information on the estimate.
    Complex *gain, *estimate;
    double* fisher;
    bool is_copy;   // a stronger track nearby has the same word
    bool is_fixed;  // the first antenna's data are demodulated with `supplied`
    Complex supplied;
    const PulseLayout* layout;  // these two for pulses, whose channels take the place of `gain`
    PulseChannel* channels;
};

// A track's data symbols y. Q is the inverse covariance of a symbol's interference and noise, as a
// map of the complex plane: Q y = w y - s conj(y).
struct Symbols {
    float* matched;  // (antennas, 2, code_length): the parts of Q y
    double* weight;  // (antennas): the sum of w
    double* skew;    // (antennas, 2): the sum of s
};

}  // namespace ura
