#include "call.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ura::python {
namespace {

constexpr double kLongestMove = 8;  // samples: a refit may shift a track while it works on it

}  // namespace

Grid::Grid(py::handle given_pilots, py::handle given_patterns, float amplitude, int packet_length) {
    const auto pilot_rows = checked<ComplexFloat>(given_pilots, "pilots", {kAny, kAny});
    indices = pilot_rows.shape(0);
    const auto pattern_rows = checked<int32_t>(given_patterns, "patterns", {indices, kAny});
    const int pilot_length = pilot_rows.shape(1), code_length = pattern_rows.shape(1);
    shape = {pilot_length, code_length, packet_length, amplitude, nullptr, nullptr};
    pilots.assign(complexes(pilot_rows), complexes(pilot_rows) + pilot_rows.size());
    patterns.assign(pattern_rows.data(), pattern_rows.data() + pattern_rows.size());
    const auto is_outside = [&](int at) { return at < pilot_length || at >= packet_length; };
    if (pilots.empty() || patterns.empty() || code_length > kMaxCodeLength ||
        std::any_of(patterns.begin(), patterns.end(), is_outside)) {
        throw py::value_error("patterns must have 1 to 1024 places, all after the pilot");
    }
    after = packet_length;
}

Call::Call(const Grid& grid, py::handle given_window, py::handle table, py::handle given_rows,
           Team* team)
    : grid_(grid), team_(team) {
    window = window_of(given_window, columns_);
    const py::ssize_t antennas = window.antennas, bits = grid.shape.code_length;
    const auto indices = columns_.array<int64_t>(table, "index", {kAny});
    const py::ssize_t size = indices.size();
    const int64_t* index = indices.data();
    const int8_t* signs = columns_.get<int8_t>(table, "signs", {size, bits});
    double *start = columns_.get<double>(table, "start", {size}),
           *frequency = columns_.get<double>(table, "frequency", {size}),
           *clock = columns_.get<double>(table, "clock", {size}),
           *drift = columns_.get<double>(table, "drift", {size}),
           *certainty = columns_.get<double>(table, "certainty", {size, antennas});
    Complex *gain = (Complex*)columns_.get<ComplexFloat>(table, "gain", {size, antennas}),
            *estimate = (Complex*)columns_.get<ComplexFloat>(table, "estimate", {size, antennas});

    const auto rows = checked<int64_t>(given_rows, "rows", {kAny});
    const int count = rows.size();
    tracks_.reserve(count), by_start_.reserve(count);
    for (int k = 0; k < count; ++k) {
        const int64_t row = rows.data()[k];
        if (row < 0 || row >= size || index[row] < 0 || index[row] >= grid.indices) {
            throw py::value_error("a row or its index is out of range");
        }
        const double offset = start[row] - window.origin;
        if (!(offset >= grid.before && offset + grid.after <= window.length) ||
            !std::isfinite(frequency[row] + clock[row] + drift[row])) {
            throw py::value_error("a track lies outside the window");
        }
        Shape shape = grid.shape;
        shape.pilot = grid.pilots.data() + index[row] * shape.pilot_length;
        shape.pattern = grid.patterns.data() + index[row] * bits;
        tracks_.push_back({shape, signs + row * bits, start + row, frequency + row, clock + row,
                           drift + row, gain + row * antennas, estimate + row * antennas,
                           certainty + row * antennas});
        by_start_.emplace_back(offset, k);
    }
    // Neighbours then follow each other, and each thread keeps to its own end of the window.
    std::sort(by_start_.begin(), by_start_.end());
}

void Call::each(const Use& use) const {
    share(team_, count(), [&](int i) { use(tracks_[by_start_[i].second], by_start_[i].second); });
}

// The order is the later half of the tracks, then the earlier half, each from its first start on.
// A second thread may work on the earlier half as far as the later half has got out of its way.
void Call::sweep(const Use& use) const {
    const int count = by_start_.size(), middle = count / 2;
    const double span = grid_.before + grid_.after + (grid_.before ? 2 * kLongestMove : 0);
    alignas(64) std::atomic<int> next_late{middle};
    const auto visit = [&](int i) { use(tracks_[by_start_[i].second], by_start_[i].second); };
    share(team_, 2, [&](int is_late) {
        if (is_late) {
            for (int i = middle; i < count; ++i) visit(i), next_late = i + 1;
            return;
        }
        for (int i = 0, late = middle; i < middle; ++i) {
            Patience patience;
            while (late < count && by_start_[late].first < by_start_[i].first + span) {
                if (late == next_late) patience.wait();
                late = next_late;
            }
            visit(i);
        }
    });
}

py::tuple Call::demap(const Gather& gather, int refinements, py::handle given_turns) const {
    const auto turns = checked<ComplexFloat>(given_turns, "turns", {kAny});
    const py::ssize_t each_track = turns.size(), rows = count() * each_track;
    const int antennas = window.antennas, length = grid_.shape.code_length;
    const float amplitude = grid_.shape.amplitude;
    Array<float> llrs({rows, py::ssize_t{length}});
    Array<double> information(rows), presence(rows);
    float* llrs_out = llrs.mutable_data();
    double *information_out = information.mutable_data(), *presence_out = presence.mutable_data();
    each([&](const Track& track, int k) {
        thread_local std::vector<float> matched;
        matched.resize(2 * antennas * length);
        double weight[kMaxAntennas], skew[2 * kMaxAntennas], certainties[kMaxAntennas];
        const Symbols symbols{matched.data(), weight, skew};
        gather(track, k, symbols);
        for (py::ssize_t turn = 0, row = k * each_track; turn < each_track; ++turn, ++row) {
            Complex gains[kMaxAntennas];
            const Complex by = complexes(turns)[turn];
            for (int a = 0; a < antennas; ++a) {
                const Complex pilot = track.estimate[a];
                gains[a] = {(pilot.re * by.re - pilot.im * by.im) * amplitude,
                            (pilot.re * by.im + pilot.im * by.re) * amplitude};
                certainties[a] = track.certainty[a] / (amplitude * amplitude);
            }
            kernels().demap({antennas, length, refinements, symbols, gains, certainties,
                             llrs_out + row * length, information_out + row, presence_out + row});
        }
    });
    return py::make_tuple(llrs, information, presence);
}

}  // namespace ura::python
