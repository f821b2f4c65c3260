// The table of tracks in a window, and the batches of work on them. A table of kernels says how
// the tracks lie on the samples. gr_ura.receive.sliding.tracks is the Python side.
#pragma once

#include <cmath>
#include <cstdlib>
#include <functional>
#include <memory>
#include <vector>

#include "ura/correlator.h"
#include "ura/window.h"

namespace ura {

enum class ModelKind { kSymbols, kRealSymbols, kPulses, kGmsk };

// One index's packets. Indices may differ in every length.
struct Waveform {
    int packet_length, body_bits;
    float amplitude, level;
    std::vector<Complex> pilot;
    std::vector<int32_t> pattern;
    std::vector<int8_t> scrambler;
    std::vector<int32_t> bits;                  // which code bit each entry of those two is
    std::shared_ptr<const PulseLayout> layout;  // for pulses

    Shape shape() const {
        return {int(pilot.size()), int(pattern.size()), packet_length,   amplitude, level,
                pilot.data(),      pattern.data(),      scrambler.data()};
    }
};

// In samples and cycles a sample: how close two tracks of one index must be.
struct Resolution {
    double start;      // for their pilots to be one
    double echo;       // for one's fit to take the other as its echo
    double frequency;  // for either
    double copy;       // for their fits to disturb each other if they have one word
};

using Rows = std::vector<int64_t>;

// A row for each track. The LLRs are descrambled, and padded to the longest code.
struct Demodulated {
    float* llrs;
    double *information, *detection_llr, *hypotheses;
    double spare_bits = -HUGE_VAL;  // a track with less information to spare gets no LLRs
};

class Tracks {
public:
    // Where a row's arrays begin, in bytes.
    struct Offsets {
        size_t estimate, gain, fisher, channels, body, codeword, signs, end;
    };

    Tracks(Window& window, ModelKind kind, std::vector<Waveform> waveforms,
           const Resolution& resolution, int capacity, ThreadPool* pool);

    Window& window() const { return window_; }
    const ModelKernels& model() const { return kernels().models[int(kind_)]; }
    Context& context() { return context_; }
    ThreadPool* pool() const { return pool_; }
    const Offsets& offsets() const { return offsets_; }
    const Waveform& waveform(const Track& track) const { return waveforms_[track.index]; }
    const Waveform& waveform(int index) const { return waveforms_[index]; }
    int capacity() const { return capacity_; }
    int indices() const { return waveforms_.size(); }
    int antennas() const { return window_.layout().antennas; }
    int longest_packet() const { return longest_packet_; }  // in symbols
    int longest_code() const { return longest_code_; }
    int longest_body() const { return longest_body_; }
    int hypothesis_size() const {
        return model().hypothesis_size + antennas() * model().hypothesis_size_per_antenna;
    }
    int used() const { return used_; }  // no row beyond these holds a track
    std::shared_ptr<char> memory() const { return table_; }
    Track& operator[](int64_t row) const { return *(Track*)(table_.get() + row * offsets_.end); }

    // Before the window takes a hop: frees the tracks that start before `earliest`, which stay
    // subtracted, and makes work due on those that the new samples reach.
    void advance(double earliest);

    // New tracks have no gain yet, and no effect on the window. A candidate's row is -1 if the
    // table is full, or if it is an open track already.
    Rows open(const std::vector<Peak>& peaks);
    void supply(int64_t row, Complex gain, bool is_fixed);
    void estimate(const Rows& rows);  // each as if it were alone; the window does not change
    double refit(const Rows& rows, double ridge);
    void subtract(const Rows& rows);
    void restore(const Rows& rows);
    // `with_words` lets the tracks' words refine their gains, though they are not cancelled.
    void demodulate(const Rows& rows, const Guess& guess, bool with_words, const Demodulated& out);

    void set_word(int64_t row, const uint8_t* body, const uint8_t* codeword);
    // Subtracts the words of open tracks, and returns those that are new. `places` are their rows
    // in `hypotheses`. A track that is an echo within another's fit is closed, and the other is
    // made due.
    Rows cancel(const Rows& rows, const Rows& places, const double* hypotheses);
    void reopen(const Rows& rows);

    // Calls meet(k, other) for each track of the same index within `span` samples of rows[k].
    void for_each_near(const Rows& rows, double span,
                       const std::function<void(int, Track&)>& meet) const;

private:
    using Use = std::function<void(Track&, int k)>;  // k counts the rows as given
    struct Visit {
        double start;
        int k;
        Track* track;
    };

    double reach_after(const Track& track) const;
    void initialise(Track& track, int index, double start, double frequency);
    void signs_of_word(const Track& track, int8_t* signs) const;
    float* scratch() const;  // the calling thread's
    void sort_by_start(const Rows& rows);
    void read_each(const Rows& rows, const Use& use);
    void sweep(const Rows& rows, bool is_weighted, const Use& use);

    Window& window_;
    const ModelKind kind_;
    std::vector<Waveform> waveforms_;
    std::vector<Shape> shapes_;
    std::vector<const PulseLayout*> layouts_;
    const Resolution resolution_;
    const int capacity_;
    ThreadPool* const pool_;
    int longest_packet_ = 0, longest_pilot_ = 0, longest_code_ = 0, longest_body_ = 0, used_ = 0;
    Offsets offsets_;
    std::shared_ptr<char> table_;
    Context context_{};
    std::vector<Visit> order_;
};

}  // namespace ura
