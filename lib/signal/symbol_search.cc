#include "ura/symbol_search.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ura {
namespace {

constexpr float kScoreSlack = 1;  // allows for a standard score's own error

// The energy on a pattern, in standard deviations. A quarter of the symbols estimate those well.
float standard_score(const std::vector<int32_t>& pattern, const float* excess,
                     const float* variance) {
    float totals[4] = {}, spread = 1e-30f;
    for (size_t j = 0; j + 4 <= pattern.size(); j += 4) {
        for (int i = 0; i < 4; ++i) totals[i] += excess[pattern[j + i]];
        spread += 4 * variance[pattern[j]];
    }
    return (totals[0] + totals[1] + totals[2] + totals[3]) / std::sqrt(spread);
}

}  // namespace

std::vector<Peak> find_pilots(const Correlator& pilots, const Tracks& tracks, int64_t first,
                              int count, float threshold, double needed_llr) {
    const WindowView view = tracks.window().weighted();
    const ptrdiff_t offset = first - int64_t(view.origin);
    const int length = count + tracks.longest_packet() - 1;
    if (count < 1 || offset < 0 || offset + length > view.length ||
        pilots.templates() != tracks.indices() || pilots.span() > tracks.longest_packet()) {
        throw std::invalid_argument("a search lies outside the window, or has other pilots");
    }
    thread_local std::vector<float> metrics, terms;
    thread_local std::vector<int32_t> choices;
    metrics.resize(count), choices.resize(count);
    pilots.search({view.antennas, view.stride, view.residual + offset, view.precision + offset},
                  count, threshold, metrics.data(), choices.data(), tracks.pool());
    std::vector<Peak> peaks;
    const float *begin = metrics.data(), *end = begin + count;
    const auto is_peak = [](float metric) { return metric > 0; };
    for (const float* at = begin; (at = std::find_if(at, end, is_peak)) != end; ++at) {
        peaks.push_back({choices[at - begin], double(first + (at - begin)), *at, 0});
    }
    const auto is_faint = [&](const Peak& peak) { return peak.metric < needed_llr; };
    if (std::none_of(peaks.begin(), peaks.end(), is_faint)) return peaks;

    float highest = 1e-37f;  // dividing by it keeps floats in range
    for (const Window::Block& block : tracks.window().blocks())
        highest = std::max(highest, block.precision_sum / std::max(block.count, 1.f));
    terms.assign(2 * length, 0);
    float *excess = terms.data(), *variance = excess + length;
    for (ptrdiff_t at = offset; at < view.antennas * view.stride; at += view.stride) {
        kernels().add_energy_terms(length, view.residual + at, view.precision + at, 1 / highest,
                                   excess, variance);
    }
    // A standard score z adds about z^2 to the pilot's metric, for each antenna.
    const auto is_false = [&](const Peak& peak) {
        if (!is_faint(peak)) return false;
        const int64_t at = peak.start - first;
        const float score = std::max(
            standard_score(tracks.waveform(peak.index).pattern, excess + at, variance + at) +
                kScoreSlack,
            0.f);
        return peak.metric + view.antennas * score * score <= needed_llr;
    };
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), is_false), peaks.end());
    return peaks;
}

}  // namespace ura
