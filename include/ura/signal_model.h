// The tracks in a window, and the batches of work on them. gr_ura.receive.sliding.model says what
// each method does; a table of kernels says how the tracks lie on the samples.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "ura/kernels.h"
#include "ura/window.h"

namespace ura {

enum class ModelKind { kSymbols, kRealSymbols, kPulses };

// A row for each index.
struct Codebook {
    int indices, pilot_length, code_length, packet_length;
    float amplitude;
    std::vector<Complex> pilots;
    std::vector<int32_t> patterns;
    std::vector<int8_t> scramblers;
    std::shared_ptr<const PulseLayouts> layouts;  // for pulses
};

struct Rows {
    const int64_t* rows;
    int count;
};

// Each array has a row for each track.
struct Demodulated {
    float* llrs;
    double *information, *detection_llr, *hypotheses;
};

class SignalModel {
public:
    SignalModel(Window& window, ModelKind kind, Codebook codebook, const PulseTables& tables,
                ThreadPool* pool);

    const Codebook& codebook() const { return codebook_; }
    int antennas() const { return window_.layout().antennas; }
    int hypothesis_size() const {
        return model_kernels().hypothesis_size +
               antennas() * model_kernels().hypothesis_size_per_antenna;
    }
    const Track& track(int64_t row) const;
    int64_t index(int64_t row) const;
    void expect_clocks(const ClockPrior& prior) { context_.clock = prior; }

    void open(int64_t row, int64_t index, double start, double frequency);
    void supply(int64_t row, Complex gain, bool is_fixed);
    void estimate(Rows rows);
    double refit(Rows rows, double ridge);
    void subtract(Rows rows);
    void restore(Rows rows);
    void demodulate(Rows rows, const Guess& guess, const Demodulated& out);
    void reconstruct(Rows rows, const uint8_t* codewords, const double* hypotheses);
    void forget_data(Rows rows);

private:
    using Use = std::function<void(Track&, int k)>;  // k counts the rows as given
    struct Stored;

    const ModelKernels& model_kernels() const { return kernels().models[int(kind_)]; }
    const int32_t* bits_of(const Track& track) const {
        return &bits_[track.shape.pattern - codebook_.patterns.data()];
    }
    float* scratch() const;  // the calling thread's
    void sort_by_start(Rows rows);
    void read_each(Rows rows, const Use& use);
    void sweep(Rows rows, bool is_weighted, const Use& use);

    Window& window_;
    const ModelKind kind_;
    Codebook codebook_;
    std::vector<int32_t> bits_;  // which code bit each entry of the patterns and scramblers is
    ThreadPool* const pool_;
    Context context_{};
    double before_, after_;  // how far from its start a track touches the window
    std::vector<std::shared_ptr<Stored>> tracks_;
    struct Visit {
        double start;
        int k;
        Track* track;
    };
    std::vector<Visit> order_;
};

}  // namespace ura
