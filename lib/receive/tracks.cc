#include "ura/tracks.h"

#include <sys/mman.h>

#include <algorithm>
#include <bitset>
#include <cmath>
#include <cstring>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace ura {
namespace {

constexpr size_t kCacheLine = 64;
constexpr double kLongestMove = 8;  // samples: a refit may shift a pulse track while it works on it

// In order of time, a track's symbols are read faster. Pulses have their own layout.
void sort_pattern(Waveform& waveform) {
    const Waveform given = waveform;
    std::vector<int32_t>& bits = waveform.bits;
    bits.resize(given.pattern.size());
    std::iota(bits.begin(), bits.end(), 0);
    if (given.layout) return;
    std::sort(bits.begin(), bits.end(),
              [&](int a, int b) { return given.pattern[a] < given.pattern[b]; });
    for (size_t j = 0; j < bits.size(); ++j) {
        waveform.pattern[j] = given.pattern[bits[j]];
        waveform.scrambler[j] = given.scrambler[bits[j]];
    }
}

double power(const Track& track, int antennas) {
    double sum = 0;
    for (int a = 0; a < antennas; ++a)
        sum += std::pow(track.estimate[a].re, 2) + std::pow(track.estimate[a].im, 2);
    return sum;
}

// The system gives these only as they are touched, so spare rows cost nothing. After the first
// large block that it has freed, calloc would write to all of them.
std::shared_ptr<char> zeroed_pages(size_t size) {
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    return {(char*)pages, [size](char* first) { munmap(first, size); }};
}

void update_metric(Track& track, int antennas) {
    track.metric = 0;
    for (int a = 0; a < antennas; ++a) {
        const double re = track.estimate[a].re, im = track.estimate[a].im;
        track.metric += (re * re + im * im) * track.fisher[a];
    }
}

}  // namespace

Tracks::Tracks(Window& window, ModelKind kind, std::vector<Waveform> waveforms,
               const Resolution& resolution, int capacity, ThreadPool* pool)
    : window_(window),
      kind_(kind),
      waveforms_(std::move(waveforms)),
      resolution_(resolution),
      capacity_(capacity),
      pool_(pool) {
    for (Waveform& waveform : waveforms_) {
        const Shape shape = waveform.shape();
        const auto is_outside = [&](int at) {
            return at < shape.pilot_length || at >= shape.packet_length;
        };
        if (!shape.code_length || shape.code_length > kMaxCodeLength ||
            std::any_of(waveform.pattern.begin(), waveform.pattern.end(), is_outside)) {
            throw std::invalid_argument("patterns must have 1 to 1024 places, all after the pilot");
        }
        sort_pattern(waveform);
        shapes_.push_back(waveform.shape()), layouts_.push_back(waveform.layout.get());
        longest_packet_ = std::max(longest_packet_, shape.packet_length);
        longest_pilot_ = std::max(longest_pilot_, shape.pilot_length);
        longest_code_ = std::max(longest_code_, shape.code_length);
        longest_body_ = std::max(longest_body_, waveform.body_bits);
    }
    if (kind == ModelKind::kSymbols && !window.layout().has_pseudo) {
        throw std::invalid_argument("complex symbols need a window with a pseudo-variance");
    }
    size_t size = sizeof(Track);
    const auto take = [&](size_t bytes) { return std::exchange(size, size + (bytes + 7) / 8 * 8); };
    const size_t gains = antennas() * sizeof(Complex);
    offsets_ = {take(gains),
                take(gains),
                take(antennas() * sizeof(double)),
                take(antennas() * model().channel_size),
                take(longest_body_),
                take(longest_code_),
                take(1 + longest_code_) + 1,
                (size + kCacheLine - 1) / kCacheLine * kCacheLine};
    table_ = zeroed_pages(capacity * offsets_.end);
    context_.clock = {0, 0, 1}, context_.shapes = shapes_.data(),
    context_.layouts = layouts_.data();
}

void Tracks::initialise(Track& track, int index, double start, double frequency) {
    char* const row = (char*)&track;
    const Waveform& waveform = waveforms_[index];
    std::memset(row, 0, offsets_.end);
    track.index = index, track.shape = waveform.shape(), track.layout = waveform.layout.get();
    track.length = model().samples_per_symbol * waveform.packet_length;
    track.sync = {start, frequency, 0, 0};
    track.estimate = (Complex*)(row + offsets_.estimate);
    track.gain = (Complex*)(row + offsets_.gain);
    track.fisher = (double*)(row + offsets_.fisher);
    track.channels = (PulseChannel*)(row + offsets_.channels);
    track.body = (uint8_t*)(row + offsets_.body);
    track.codeword = (uint8_t*)(row + offsets_.codeword);
    track.signs = (int8_t*)(row + offsets_.signs), track.signs[-1] = 1;
}

void Tracks::advance(double earliest) {
    for (int row = 0; row < used_; ++row) {
        Track& track = (*this)[row];
        if (track.sync.start < earliest) track.status = kFree;
        if (track.sync.start + track.length > window_.head()) {
            track.fitted_weight = track.demodulated_weight = 0;
        }
    }
}

Rows Tracks::open(const std::vector<Peak>& peaks) {
    const int count = peaks.size();
    for (const Peak& peak : peaks) {
        if (peak.index < 0 || peak.index >= indices() || !std::isfinite(peak.start) ||
            !(std::abs(peak.frequency) <= 0.5)) {
            throw std::invalid_argument("an index, a start or a frequency is out of range");
        }
    }
    while (used_ && (*this)[used_ - 1].status == kFree) --used_;
    Rows rows;
    for (int row = 0; row < capacity_ && int(rows.size()) < count; ++row) {
        if ((*this)[row].status != kFree) continue;
        const Peak& peak = peaks[rows.size()];
        initialise((*this)[row], peak.index, peak.start, peak.frequency);
        rows.push_back(row);
    }
    Rows opened = rows;
    for_each_near(rows, resolution_.start, [&](int k, const Track& other) {
        const bool is_same =
            std::abs(other.sync.frequency - peaks[k].frequency) <= resolution_.frequency;
        if (is_same && other.status == kOpen) opened[k] = -1;
    });
    for (const int64_t row : opened) {
        if (row >= 0) (*this)[row].status = kOpen, used_ = std::max<int>(used_, row + 1);
    }
    opened.resize(count, -1);
    return opened;
}

void Tracks::for_each_near(const Rows& rows, double span,
                           const std::function<void(int, Track&)>& meet) const {
    if (rows.empty()) return;
    std::vector<std::pair<double, int>> sorted;
    for (const int64_t row : rows) sorted.emplace_back((*this)[row].sync.start, sorted.size());
    std::sort(sorted.begin(), sorted.end());
    // Few tracks are near any of the rows, and a hash of their starts rules the others out.
    std::bitset<1 << 14> may_be_near;
    const auto cell = [&, scale = 1 / (span + 1)](double start) {
        return size_t(int64_t(start * scale)) % may_be_near.size();
    };
    for (const auto& [start, k] : sorted) {
        for (const double at : {start - span, start, start + span}) may_be_near[cell(at)] = true;
    }
    for (int row = 0; row < used_; ++row) {
        Track& other = (*this)[row];
        if (!may_be_near[cell(other.sync.start)] || other.status == kFree) continue;
        const double low = other.sync.start - span, high = other.sync.start + span;
        auto near = std::lower_bound(sorted.begin(), sorted.end(), std::pair{low, 0});
        for (; near != sorted.end() && near->first <= high; ++near) {
            const int64_t ours = rows[near->second];
            if (ours != row && (*this)[ours].index == other.index) meet(near->second, other);
        }
    }
}

void Tracks::supply(int64_t row, Complex gain, bool is_fixed) {
    Track& track = (*this)[row];
    track.supplied = gain, track.is_fixed = is_fixed;
    // A pulse track's carrier is found from its own estimate, which a wrong gain must not steer.
    if (!(is_fixed && track.layout)) track.estimate[0] = gain;
    update_metric(track, antennas());
}

void Tracks::estimate(const Rows& rows) {
    read_each(rows, [&](Track& track, int) {
        model().estimate(context_, track, scratch());
        update_metric(track, antennas());
    });
}

double Tracks::refit(const Rows& rows, double ridge) {
    std::vector<double> steps(rows.size() + 1);
    sweep(rows, true, [&](Track& track, int k) {
        steps[k] = model().refit(context_, track, ridge, scratch());
        update_metric(track, antennas());
    });
    return *std::max_element(steps.begin(), steps.end());
}

void Tracks::subtract(const Rows& rows) {
    sweep(rows, false,
          [&](Track& track, int) { model().hold(context_, track, track.estimate, scratch()); });
}

void Tracks::restore(const Rows& rows) {
    const Complex nothing[kMaxAntennas] = {};
    sweep(rows, false,
          [&](Track& track, int) { model().hold(context_, track, nothing, scratch()); });
}

void Tracks::demodulate(const Rows& rows, const Guess& guess, bool with_words,
                        const Demodulated& out) {
    const int size = hypothesis_size();
    read_each(rows, [&](Track& track, ptrdiff_t k) {
        const int length = track.shape.code_length;
        float llrs[kMaxCodeLength], *__restrict sorted = out.llrs + k * longest_code_;
        int8_t signs[1 + kMaxCodeLength];
        const bool is_aided = with_words && !track.is_fixed;
        if (is_aided) signs[0] = 1, signs_of_word(track, signs + 1);
        model().demodulate(context_, track, guess,
                           {scratch(), llrs, out.information + k, out.detection_llr + k,
                            out.hypotheses + k * size, is_aided ? signs + 1 : nullptr});
        if (float(out.information[k]) < waveform(track).body_bits + out.spare_bits) return;
        const int8_t* __restrict scrambler = track.shape.scrambler;
        const int32_t* bits = waveform(track).bits.data();
        for (int j = 0; j < length; ++j) llrs[j] *= scrambler[j];
        for (int j = 0; j < length; ++j) sorted[bits[j]] = llrs[j];
        std::fill(sorted + length, sorted + longest_code_, 0);
    });
}

void Tracks::set_word(int64_t row, const uint8_t* body, const uint8_t* codeword) {
    Track& track = (*this)[row];
    std::memcpy(track.body, body, waveform(track).body_bits);
    std::memcpy(track.codeword, codeword, track.shape.code_length);
}

void Tracks::signs_of_word(const Track& track, int8_t* __restrict signs) const {
    const int length = track.shape.code_length;
    const int32_t* bits = waveform(track).bits.data();
    const int8_t* scrambler = track.shape.scrambler;
    const uint8_t* codeword = track.codeword;
    for (int j = 0; j < length; ++j) signs[j] = codeword[bits[j]];
    for (int j = 0; j < length; ++j) signs[j] = (1 - 2 * (signs[j] & 1)) * scrambler[j];
}

Rows Tracks::cancel(const Rows& rows, const Rows& places, const double* hypotheses) {
    for (const int64_t row : rows) {
        Track& track = (*this)[row];
        track.status = kDecoded, track.fitted_weight = 0, track.pilot_sync = track.sync;
    }
    std::vector<char> is_echo(rows.size());
    for_each_near(rows, resolution_.copy, [&](int k, Track& other) {
        Track& track = (*this)[rows[k]];
        if (other.status < kDecoded || std::memcmp(track.body, other.body, longest_body_)) return;
        const bool is_weaker = power(track, antennas()) < power(other, antennas());
        // At the symbols' instants, a carrier equals one that is a symbol rate away.
        const double shift = std::remainder(other.sync.frequency - track.sync.frequency,
                                            1.0 / model().samples_per_symbol);
        const bool is_in_fit = std::abs(other.sync.start - track.sync.start) <= resolution_.echo &&
                               std::abs(shift) <= resolution_.frequency;
        if (is_in_fit && (is_weaker || (other.signs[0] && !other.is_copy))) {
            is_echo[k] = true;
        } else {
            (is_weaker ? track : other).is_copy = true;
        }
        other.fitted_weight = 0;
    });
    Rows echoes, fresh, fresh_places;
    for (size_t k = 0; k < rows.size(); ++k) {
        (is_echo[k] ? echoes : fresh).push_back(rows[k]);
        if (!is_echo[k]) fresh_places.push_back(places[k]);
    }
    restore(echoes);
    for (const int64_t row : echoes) (*this)[row].status = kFree;
    sweep(fresh, false, [&](Track& track, int k) {
        int8_t signs[kMaxCodeLength];
        signs_of_word(track, signs);
        model().reconstruct(context_, track, signs,
                            hypotheses + fresh_places[k] * hypothesis_size(), scratch());
        update_metric(track, antennas());
    });
    return fresh;
}

void Tracks::reopen(const Rows& rows) {
    restore(rows);
    for (const int64_t row : rows) {
        Track& track = (*this)[row];
        std::fill_n(track.signs, track.shape.code_length, 0);
        track.status = kOpen, track.sync = track.pilot_sync;
        // A refit may have kept it in the window for one more hop than its pilot would have.
        track.sync.start = std::max<double>(track.sync.start, window_.origin() + model().reach);
    }
    refit(rows, 0);
}

// A track that may lie between samples also needs room for a slow clock.
double Tracks::reach_after(const Track& track) const {
    const int reach = model().reach;
    return reach ? track.length * (1 + 2 * PulseTables::kMaxClockError) + reach - 2 : track.length;
}

float* Tracks::scratch() const {
    thread_local std::vector<Sixteen> space;  // aligned for any vector
    const size_t needed = size_t{ModelKernels::kScratchFloats} * antennas() +
                          3 * (longest_pilot_ + kMaxScattered) + model().more_scratch_floats;
    space.resize(std::max(space.size(), needed / (2 * Sixteen::kLanes) + 1));
    return (float*)space.data();
}

// Neighbours then follow each other, and each thread keeps to its own end of the window.
void Tracks::sort_by_start(const Rows& rows) {
    const WindowView window = window_.unweighted();
    order_.clear();
    for (const int64_t row : rows) {
        Track& track = (*this)[row];
        const double offset = track.sync.start - window.origin;
        if (!(offset >= model().reach && offset + reach_after(track) <= window.length)) {
            throw std::invalid_argument("a track lies outside the window");
        }
        order_.push_back({track.sync.start, int(order_.size()), &track});
    }
    std::sort(order_.begin(), order_.end(), [](const Visit& a, const Visit& b) {
        return a.start < b.start || (a.start == b.start && a.k < b.k);
    });
}

void Tracks::read_each(const Rows& rows, const Use& use) {
    if (rows.empty()) return;
    sort_by_start(rows);
    context_.window = window_.weighted();
    share(pool_, rows.size(), [&](int i) { use(*order_[i].track, order_[i].k); });
}

// For work that changes the window. The order is the later half of the tracks, then the earlier
// half, each from its first start on. A second thread may work on the earlier half as far as the
// later half has got out of its way, so the result does not depend on the number of threads.
void Tracks::sweep(const Rows& rows, bool is_weighted, const Use& use) {
    if (rows.empty()) return;
    sort_by_start(rows);
    context_.window = is_weighted ? window_.weighted() : window_.unweighted();
    const int count = rows.size(), middle = count / 2, before = model().reach;
    alignas(64) std::atomic<int> next_late{middle};
    share(pool_, 2, [&](int is_late) {
        for (int i = middle; is_late && i < count; next_late = ++i) {
            use(*order_[i].track, order_[i].k);
        }
        for (int i = 0, late = middle; !is_late && i < middle; ++i) {
            const double stop = order_[i].start + reach_after(*order_[i].track) + before +
                                (before ? 2 * kLongestMove : 0);
            for (BackOff back_off; late < count && order_[late].start < stop;) {
                if (late == next_late) back_off.wait();
                late = next_late;
            }
            use(*order_[i].track, order_[i].k);
        }
    });
    for (const Visit& visit : order_) {
        window_.mark_changed(visit.start - before, before + reach_after(*visit.track));
    }
}

}  // namespace ura
