#include "ura/signal_model.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace ura {
namespace {

constexpr double kLongestMove = 8;  // samples: a refit may shift a pulse track while it works on it
constexpr int64_t kMaxTracks = 1 << 24;

}  // namespace

struct SignalModel::Stored {
    Stored(int antennas, int code_length, bool has_pulses)
        : signs(1 + code_length, 1),
          gains(2 * antennas),
          fisher(antennas),
          channels(has_pulses * antennas) {}

    Track track;
    int64_t index;
    std::vector<int8_t> signs;
    std::vector<Complex> gains;
    std::vector<double> fisher;
    std::vector<PulseChannel> channels;
};

SignalModel::SignalModel(Window& window, ModelKind kind, Codebook codebook,
                         const PulseTables& tables, ThreadPool* pool)
    : window_(window), kind_(kind), codebook_(std::move(codebook)), pool_(pool) {
    Codebook& book = codebook_;
    const auto is_outside = [&](int at) {
        return at < book.pilot_length || at >= book.packet_length;
    };
    if (book.patterns.empty() || book.code_length > kMaxCodeLength ||
        std::any_of(book.patterns.begin(), book.patterns.end(), is_outside)) {
        throw std::invalid_argument("patterns must have 1 to 1024 places, all after the pilot");
    }
    if (kind == ModelKind::kSymbols && !window.layout().has_pseudo) {
        throw std::invalid_argument("complex symbols need a window with a pseudo-variance");
    }
    // In order of time, a track's symbols are read faster. Pulses have their own layout.
    const Codebook given = book;
    bits_.resize(book.patterns.size());
    for (size_t first = 0; first < bits_.size(); first += book.code_length) {
        int32_t* bits = &bits_[first];
        const int32_t* places = &given.patterns[first];
        std::iota(bits, bits + book.code_length, 0);
        if (!book.layouts) {
            std::sort(bits, bits + book.code_length,
                      [=](int a, int b) { return places[a] < places[b]; });
        }
        for (int j = 0; j < book.code_length; ++j) {
            book.patterns[first + j] = places[bits[j]];
            book.scramblers[first + j] = given.scramblers[first + bits[j]];
        }
    }
    before_ = 0, after_ = book.packet_length;
    if (kind == ModelKind::kPulses) {
        before_ = PulseTables::kEchoTaps / 2 + 1;
        after_ = 2 * after_ * (1 + 2 * PulseTables::kMaxClockError) + before_ - 2;
    }
    context_.tables = tables, context_.clock = {0, 0, 1};
}

const Track& SignalModel::track(int64_t row) const {
    if (row < 0 || row >= int64_t(tracks_.size()) || !tracks_[row]) {
        throw std::invalid_argument("a row is out of range");
    }
    return tracks_[row]->track;
}

int64_t SignalModel::index(int64_t row) const { return track(row), tracks_[row]->index; }

void SignalModel::open(int64_t row, int64_t index, double start, double frequency) {
    const Codebook& book = codebook_;
    if (row < 0 || row >= kMaxTracks || index < 0 || index >= book.indices ||
        !(std::abs(frequency) <= 0.5)) {
        throw std::invalid_argument("a row, its index or its frequency is out of range");
    }
    if (row >= int64_t(tracks_.size())) tracks_.resize(row + 1);
    if (!tracks_[row])
        tracks_[row] = std::make_shared<Stored>(antennas(), book.code_length, bool(book.layouts));
    Stored& stored = *tracks_[row];
    std::fill(stored.signs.begin() + 1, stored.signs.end(), 0);
    std::fill(stored.gains.begin(), stored.gains.end(), Complex{});
    std::fill(stored.fisher.begin(), stored.fisher.end(), 0);
    stored.index = index;
    Track& track = stored.track = {};
    track.shape = {book.pilot_length,
                   book.code_length,
                   book.packet_length,
                   book.amplitude,
                   book.pilots.data() + index * book.pilot_length,
                   book.patterns.data() + index * book.code_length,
                   book.scramblers.data() + index * book.code_length};
    track.sync = {start, frequency, 0, 0};
    track.signs = stored.signs.data() + 1, track.fisher = stored.fisher.data();
    if (book.layouts)
        track.layout = (*book.layouts)[index], track.channels = stored.channels.data();
    for (PulseChannel& channel : stored.channels) {
        channel.variance = 0, channel.is_held = channel.has_echoes = false;
    }
    track.gain = stored.gains.data(), track.estimate = track.gain + antennas();
}

void SignalModel::supply(int64_t row, Complex gain, bool is_fixed) {
    Track& given = (track(row), tracks_[row]->track);
    given.supplied = gain, given.is_fixed = is_fixed;
    // A pulse track's carrier is found from its own estimate, which a wrong gain must not steer.
    if (!(is_fixed && given.layout)) given.estimate[0] = gain;
}

void SignalModel::estimate(Rows rows) {
    read_each(rows,
              [&](Track& track, int) { model_kernels().estimate(context_, track, scratch()); });
}

double SignalModel::refit(Rows rows, double ridge) {
    std::vector<double> steps(rows.count + 1);
    sweep(rows, true, [&](Track& track, int k) {
        steps[k] = model_kernels().refit(context_, track, ridge, scratch());
    });
    return *std::max_element(steps.begin(), steps.end());
}

void SignalModel::subtract(Rows rows) {
    sweep(rows, false, [&](Track& track, int) {
        model_kernels().hold(context_, track, track.estimate, scratch());
    });
}

void SignalModel::restore(Rows rows) {
    const Complex nothing[kMaxAntennas] = {};
    sweep(rows, false,
          [&](Track& track, int) { model_kernels().hold(context_, track, nothing, scratch()); });
}

void SignalModel::demodulate(Rows rows, const Guess& guess, const Demodulated& out) {
    const int length = codebook_.code_length, size = hypothesis_size();
    read_each(rows, [&](Track& track, ptrdiff_t k) {
        float llrs[kMaxCodeLength], *__restrict sorted = out.llrs + k * length;
        model_kernels().demodulate(context_, track, guess,
                                   {scratch(), llrs, out.information + k, out.detection_llr + k,
                                    out.hypotheses + k * size});
        const int8_t* __restrict scrambler = track.shape.scrambler;
        const int32_t* bits = bits_of(track);
        for (int j = 0; j < length; ++j) llrs[j] *= scrambler[j];
        for (int j = 0; j < length; ++j) sorted[bits[j]] = llrs[j];
    });
}

void SignalModel::reconstruct(Rows rows, const uint8_t* codewords, const double* hypotheses) {
    const int length = codebook_.code_length, size = hypothesis_size();
    if (!std::all_of(hypotheses, hypotheses + rows.count * size,
                     [](double value) { return std::isfinite(value); })) {
        throw std::invalid_argument("hypotheses must be finite");
    }
    sweep(rows, false, [&](Track& track, ptrdiff_t k) {
        if (track.signs[0]) return;
        int8_t signs[kMaxCodeLength];
        const uint8_t* codeword = codewords + k * length;
        const int8_t* scrambler = track.shape.scrambler;
        const int32_t* bits = bits_of(track);
        for (int j = 0; j < length; ++j) signs[j] = codeword[bits[j]];
        for (int j = 0; j < length; ++j) signs[j] = (1 - 2 * (signs[j] & 1)) * scrambler[j];
        model_kernels().reconstruct(context_, track, signs, hypotheses + k * size, scratch());
    });
}

void SignalModel::forget_data(Rows rows) {
    restore(rows);
    for (const Visit& visit : order_) {
        std::fill_n(visit.track->signs, codebook_.code_length, 0);
        visit.track->sync.drift = 0;
    }
    refit(rows, 0);
}

float* SignalModel::scratch() const {
    thread_local std::vector<float> space;
    const size_t needed = size_t{ModelKernels::kScratchFloats} * antennas() +
                          3 * (codebook_.pilot_length + kMaxScattered);
    space.resize(std::max(space.size(), needed));
    return space.data();
}

// Neighbours then follow each other, and each thread keeps to its own end of the window.
void SignalModel::sort_by_start(Rows rows) {
    const WindowView window = window_.unweighted();
    order_.clear();
    for (int k = 0; k < rows.count; ++k) {
        const double start = track(rows.rows[k]).sync.start, offset = start - window.origin;
        if (!(offset >= before_ && offset + after_ <= window.length)) {
            throw std::invalid_argument("a track lies outside the window");
        }
        order_.push_back({start, k, &tracks_[rows.rows[k]]->track});
    }
    std::sort(order_.begin(), order_.end(), [](const Visit& a, const Visit& b) {
        return a.start < b.start || (a.start == b.start && a.k < b.k);
    });
}

void SignalModel::read_each(Rows rows, const Use& use) {
    sort_by_start(rows);
    if (!rows.count) return;
    context_.window = window_.weighted();
    share(pool_, rows.count, [&](int i) { use(*order_[i].track, order_[i].k); });
}

// For work that changes the window. The order is the later half of the tracks, then the earlier
// half, each from its first start on. A second thread may work on the earlier half as far as the
// later half has got out of its way, so the result does not depend on the number of threads.
void SignalModel::sweep(Rows rows, bool is_weighted, const Use& use) {
    sort_by_start(rows);
    if (!rows.count) return;
    context_.window = is_weighted ? window_.weighted() : window_.unweighted();
    const int count = rows.count, middle = count / 2;
    const double span = before_ + after_ + (before_ ? 2 * kLongestMove : 0);
    alignas(64) std::atomic<int> next_late{middle};
    share(pool_, 2, [&](int is_late) {
        for (int i = middle; is_late && i < count; next_late = ++i) {
            use(*order_[i].track, order_[i].k);
        }
        for (int i = 0, late = middle; !is_late && i < middle; ++i) {
            for (BackOff back_off; late < count && order_[late].start < order_[i].start + span;) {
                if (late == next_late) back_off.wait();
                late = next_late;
            }
            use(*order_[i].track, order_[i].k);
        }
    });
    for (const Visit& visit : order_) window_.mark_changed(visit.start - before_, before_ + after_);
}

}  // namespace ura
