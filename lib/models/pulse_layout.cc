#include <algorithm>
#include <stdexcept>

#include "ura/pulses.h"

namespace ura {
namespace {

// Neighbours' pulses overlap, and a store that is read again at once stalls the processor.
constexpr int kInterleave = 8;

struct Symbol {
    int position, bit;
    Complex value;
};

}  // namespace

PulseLayouts::PulseLayouts(int indices, const Shape& shape, const Complex* pilots, int scattered,
                           const int32_t* places, const Complex* symbols)
    : layouts_(indices) {
    const int pilot = shape.pilot_length, count = pilot + scattered;
    const auto is_outside = [&](int at) { return at < pilot || at >= shape.packet_length; };
    if (pilot < kPilotSegments || scattered < shape.code_length || scattered > kMaxScattered ||
        std::any_of(places, places + size_t(indices) * scattered, is_outside)) {
        throw std::invalid_argument("pulses need a pilot, and at most 1280 places after it");
    }
    for (auto* column : {&positions_, &bits_}) column->reserve(size_t(indices) * count);
    for (auto* column : {&from_centre_, &re_, &im_}) column->reserve(size_t(indices) * count);
    const auto edge = [&](int k) {
        const double rest = shape.packet_length - pilot, parts = kSegments - kPilotSegments;
        return k <= kPilotSegments ? double(pilot) * k / kPilotSegments
                                   : pilot + rest * (k - kPilotSegments) / parts;
    };
    for (PulseLayout& layout : layouts_) {
        std::vector<Symbol> all;
        for (int m = 0; m < pilot; ++m) all.push_back({m, -1, *pilots++});
        for (int j = 0; j < scattered; ++j) {
            all.push_back({*places++, j < shape.code_length ? j : -1, *symbols++});
        }
        std::sort(all.begin(), all.end(), [](auto a, auto b) { return a.position < b.position; });
        const size_t base = positions_.size();
        layout.position = positions_.data() + base, layout.bit = bits_.data() + base;
        layout.from_centre = from_centre_.data() + base;
        layout.re = re_.data() + base, layout.im = im_.data() + base;
        for (int k = 0, stop = 0; k < kSegments; ++k) {
            const int first = layout.first[k] = stop;
            double sum = 0;
            while (stop < count && all[stop].position < edge(k + 1)) sum += all[stop++].position;
            layout.centre[k] = stop > first ? sum / (stop - first) : (edge(k) + edge(k + 1)) / 2;
            layout.first[k + 1] = stop;
            for (int turn = 0; turn < kInterleave; ++turn) {
                for (int m = first + turn; m < stop; m += kInterleave) {
                    positions_.push_back(all[m].position), bits_.push_back(all[m].bit);
                    from_centre_.push_back(all[m].position - layout.centre[k]);
                    re_.push_back(all[m].value.re), im_.push_back(all[m].value.im);
                }
            }
        }
    }
}

}  // namespace ura
