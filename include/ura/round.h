// A round of cancellation: refit, demodulate, decode and cancel the tracks that are due.
//
// Work on a track is due again once its weight, the inverse interference power over the packet, has
// grown by a factor. docs/receiver.md explains the passes that set these factors.
#pragma once

#include <functional>
#include <vector>

#include "ura/tracks.h"

namespace ura {

// What a round reads of a gr_ura.receive.sliding.passes.Pass, which describes each field.
struct Pass {
    int number;  // in the schedule, from 1: a later pass tries a track again
    float refit_growth, spare_bits;
    double opening_llr, trial_llr;
    std::vector<int> list_sizes;
    std::vector<Guess> guesses;
    int retry_list_size;
};

// Attempts to decode, a row for each. Arrays are padded as in `Demodulated`.
struct Attempts {
    Rows rows;
    std::vector<float> llrs;
    std::vector<double> information, detection_llr, hypotheses;
    std::vector<uint8_t> is_valid, bodies, codewords;
};

class Rounds {
public:
    struct Options {
        std::vector<const PolarDecoder*> decoders;  // for each index; none for an outside code
        // Fills in `is_valid`, `bodies` and `codewords` for an outside code.
        std::function<void(Attempts&, const std::vector<int>& list_sizes)> decode;
        std::function<void(const Attempts&)> probe;
        double clear_metric;  // a new track above this is not screened
        double certain_bits;  // a word with lower `error_bits` is not examined again
    };

    Rounds(Tracks& tracks, Options options) : tracks_(tracks), options_(std::move(options)) {}

    // Opens tracks for the `most` strongest peaks, if their data bear them out. Returns how many.
    int open(std::vector<Peak> peaks, size_t most, const Pass& pass);

    // Works on the tracks that start before `latest`. Returns how many words it cancelled.
    int run(const Pass& pass, double latest);

    // The first step of a round alone.
    void refit(const Pass& pass, double latest);

    // Judges a decoded track's word again, and leaves the track open if it is implausible.
    void reexamine(int64_t row, const Pass& pass);

    Tracks& tracks() const { return tracks_; }
    int64_t attempts() const { return attempts_; }

private:
    template <class IsWanted, class Wait>
    Rows due(float Track::* noted, float growth, IsWanted is_wanted, Wait wait);
    void demodulate(Rows rows, const Guess& guess, double spare_bits = -HUGE_VAL,
                    bool with_words = false);
    void keep(const std::function<bool(Track&, int k)>& is_kept);
    void decode(const std::vector<int>& list_sizes);
    void judge(const Rows& rows, const Guess& guess);
    int cancel(double most_bits);
    int decode_and_cancel(const Pass& pass);
    double error_bits(int k, const uint8_t* codeword) const;
    double density(int k, const uint8_t* codeword) const;

    Tracks& tracks_;
    const Options options_;
    Attempts batch_;
    int64_t attempts_ = 0;
};

}  // namespace ura
