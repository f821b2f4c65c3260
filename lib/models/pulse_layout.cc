#include <algorithm>
#include <stdexcept>

#include "ura/pulses.h"

namespace ura {
namespace {

// Neighbours' pulses overlap, and a store that is read again at once stalls the processor.
constexpr int kInterleave = 8;
constexpr int kWidestVector = 16;  // a kernel may read this far beyond the last symbol

struct Symbol {
    int position, bit;
    Complex value;
};

}  // namespace

StoredPulseLayout::StoredPulseLayout(const Shape& shape, int scattered, const int32_t* places,
                                     const Complex* symbols, bool keeps_order) {
    const int pilot = shape.pilot_length, count = pilot + scattered;
    const auto is_outside = [&](int at) { return at < pilot || at >= shape.packet_length; };
    if (pilot < kPilotSegments || scattered < shape.code_length || scattered > kMaxScattered ||
        std::any_of(places, places + scattered, is_outside)) {
        throw std::invalid_argument("pulses need a pilot, and at most 1280 places after it");
    }
    const auto edge = [&](int k) {
        const double rest = shape.packet_length - pilot, parts = kSegments - kPilotSegments;
        return k <= kPilotSegments ? double(pilot) * k / kPilotSegments
                                   : pilot + rest * (k - kPilotSegments) / parts;
    };
    std::vector<Symbol> all;
    for (int m = 0; m < pilot; ++m) all.push_back({m, -1, shape.pilot[m]});
    for (int j = 0; j < scattered; ++j) {
        all.push_back({places[j], j < shape.code_length ? j : -1, symbols[j]});
    }
    std::sort(all.begin(), all.end(), [](auto a, auto b) { return a.position < b.position; });
    const int interleave = keeps_order ? 1 : kInterleave;
    for (int k = 0, stop = 0; k < kSegments; ++k) {
        first[k] = stop;
        double sum = 0;
        while (stop < count && all[stop].position < edge(k + 1)) sum += all[stop++].position;
        centre[k] = stop > first[k] ? sum / (stop - first[k]) : (edge(k) + edge(k + 1)) / 2;
        first[k + 1] = stop;
        for (int turn = 0; turn < interleave; ++turn) {
            for (int m = first[k] + turn; m < stop; m += interleave) {
                positions_.push_back(all[m].position), bits_.push_back(all[m].bit);
                from_centre_.push_back(all[m].position - centre[k]);
                re_.push_back(all[m].value.re), im_.push_back(all[m].value.im);
            }
        }
    }
    bits_.resize(count + kWidestVector), re_.resize(bits_.size()), im_.resize(bits_.size());
    position = positions_.data(), bit = bits_.data(), from_centre = from_centre_.data();
    re = re_.data(), im = im_.data();
}

}  // namespace ura
