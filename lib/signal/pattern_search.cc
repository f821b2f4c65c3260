#include "ura/pattern_search.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ura {
namespace {

constexpr int kStep = PatternPeaksJob::kStep;
constexpr double kMaxTried = 0.1;  // starts for each one searched: a bound for many indices

int transform_size(int pilot_length) {
    int size = 256;
    while (size < 2 * pilot_length) size *= 2;
    return size;
}

template <class T>
T* room(std::vector<T>& space, size_t size) {
    space.resize(std::max(space.size(), size));
    return space.data();
}

}  // namespace

PatternSearch::PatternSearch(const Correlator& patterns, const Complex* pilots, int length,
                             ThreadPool* pool)
    : patterns_(patterns),
      pilots_(pilots, pilots + size_t(patterns.templates()) * length),
      length_(length),
      transform_(transform_size(length)),
      pool_(pool) {}

// Their `metric` is the pattern's standard score.
std::vector<Peak> PatternSearch::find_patterns(const WindowView& view, int64_t head,
                                               const Request& request) const {
    const int span = 2 * patterns_.span(), count = request.count, pairs = (count + 1) / 2;
    const int length = 2 * pairs + span - 2;
    const ptrdiff_t first = request.first + 2 * length_, offset = first - ptrdiff_t(view.origin);
    const int arrived = std::clamp<int64_t>(head - first, 0, length);
    if (count < 1 || pairs > patterns_.max_starts() || offset <= 2 * length_ ||
        request.first + count > head || !(std::abs(request.rate - 1) < 0.01)) {
        throw std::invalid_argument("a search lies outside the window, or exceeds the transform");
    }
    thread_local std::vector<float> space;
    thread_local std::vector<Complex> sum_space;
    thread_local std::vector<int32_t> start_space;
    const int padded = length + 2 * kStep, stride = (pairs + kStep) / kStep * kStep;
    float *scores = room(space, 4 * padded), *scratch = scores + padded;
    std::fill_n(scores, padded, 0);
    for (int a = 0; a < view.antennas; ++a) {
        const ptrdiff_t at = a * view.stride + offset;
        kernels().add_scores(arrived, view.residual + at, view.precision + at, scratch, scores);
    }
    if (request.rate != 1) {
        std::copy_n(scores, length, scratch);
        for (int t = 0; t < length; ++t)
            scores[t] = scratch[std::min<int>(t / request.rate + 0.5, length - 1)];
    }
    // The even samples are the real part and the odd ones the imaginary, so both go at once.
    Complex* sums = room(sum_space, size_t(patterns_.templates()) * stride);
    patterns_.correlate((const Complex*)scores, pairs, stride, sums, pool_);

    std::vector<Peak> peaks;
    int32_t* starts = room(start_space, count);
    for (int index = 0; index < patterns_.templates(); ++index) {
        const int found = kernels().pattern_peaks(
            {scores, &sums[size_t(index) * stride].re, count, span, arrived, request.score,
             request.early_score, scratch, starts, scratch + padded});
        for (int k = 0; k < found; ++k) {
            const int64_t start =
                request.first + std::min<int>(starts[k] / request.rate + 0.5, count - 1);
            peaks.push_back({index, double(start), scratch[padded + k], 0});
        }
    }
    return peaks;
}

std::vector<Peak> PatternSearch::find(Window& window, const Request& request) const {
    if (!(-0.5f < request.lowest && request.lowest <= 0 && 0 <= request.highest &&
          request.highest < 0.5f)) {
        throw std::invalid_argument("a band must hold zero, and lie within half a cycle a sample");
    }
    const WindowView view = window.weighted();
    std::vector<Peak> peaks = find_patterns(view, window.head(), request);
    if (const size_t most = kMaxTried * request.count + 1; peaks.size() > most) {
        std::stable_sort(peaks.begin(), peaks.end(),
                         [](const Peak& a, const Peak& b) { return a.metric > b.metric; });
        peaks.resize(most);
    }
    share(pool_, peaks.size(), [&](int k) {
        thread_local std::vector<Sixteen> scratch;
        Peak& peak = peaks[k];
        const Fourier fourier = transform_.fourier();
        const ptrdiff_t at = peak.start - int64_t(view.origin);
        const float needed =
            std::max(request.metric, request.joint_metric - peak.metric * peak.metric / 2);
        const PilotPeak pilot = kernels().find_pilot(
            {fourier, &pilots_[peak.index * length_], length_, view.antennas, view.stride,
             view.residual + at, view.precision + at, request.lowest, request.highest, needed,
             room(scratch, fourier.size / 4)});
        peak.metric = pilot.metric, peak.frequency = pilot.frequency;
    });
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(),
                               [](const Peak& each) { return each.metric == 0; }),
                peaks.end());
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](const Peak& a, const Peak& b) { return a.start < b.start; });
    return peaks;
}

}  // namespace ura
