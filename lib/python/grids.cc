// The kernels that work on a Window and rows of its Tracks, whose arrays they change in place.
#include <algorithm>
#include <cmath>
#include <vector>

#include "arrays.h"
#include "ura/kernels.h"

namespace ura::python {
namespace {

using ComplexFloat = std::complex<float>;

// A codebook, checked once.
struct Grid {
    std::vector<Complex> pilots;
    std::vector<int32_t> patterns;
    Shape shape;
    py::ssize_t indices;
    double before = 0, after;  // how far from its start a track touches the window

    Grid(py::handle given_pilots, py::handle given_patterns, float amplitude, int packet_length) {
        const auto pilot_rows = checked<ComplexFloat>(given_pilots, "pilots", {kAny, kAny});
        indices = pilot_rows.shape(0);
        const auto pattern_rows = checked<int32_t>(given_patterns, "patterns", {indices, kAny});
        shape = {int(pilot_rows.shape(1)),
                 int(pattern_rows.shape(1)),
                 packet_length,
                 amplitude,
                 nullptr,
                 nullptr};
        pilots.assign(complexes(pilot_rows), complexes(pilot_rows) + pilot_rows.size());
        patterns.assign(pattern_rows.data(), pattern_rows.data() + pattern_rows.size());
        const auto is_outside = [&](int at) {
            return at < shape.pilot_length || at >= packet_length;
        };
        if (pilots.empty() || patterns.empty() || shape.code_length > kMaxCodeLength ||
            std::any_of(patterns.begin(), patterns.end(), is_outside)) {
            throw py::value_error("patterns must have 1 to 1024 places, all after the pilot");
        }
        after = packet_length;
    }
};

// The arrays of one call, checked against each other. It keeps them alive while the GIL is away.
class Call {
public:
    Call(const Grid& grid, py::handle given_window, py::handle table, py::handle given_rows) {
        const auto residual =
            checked<ComplexFloat>(given_window.attr("residual"), "residual", {kAny, kAny});
        const py::ssize_t antennas = residual.shape(0), length = residual.shape(1);
        if (antennas < 1 || antennas > kMaxAntennas) throw py::value_error("1 to 64 antennas");
        window = {int(antennas),
                  length,
                  given_window.attr("origin").cast<double>(),
                  (Complex*)column<ComplexFloat>(given_window, "residual", {antennas, length}),
                  (Complex*)column<ComplexFloat>(given_window, "pseudo", {antennas, length}),
                  column<float>(given_window, "variance", {antennas, length}),
                  column<float>(given_window, "precision", {antennas, length})};

        const py::ssize_t size = py::len(table.attr("index")), bits = grid.shape.code_length;
        const int64_t* index = column<int64_t>(table, "index", {size});
        const int8_t* signs = column<int8_t>(table, "signs", {size, bits});
        double *start = column<double>(table, "start", {size}),
               *frequency = column<double>(table, "frequency", {size}),
               *clock = column<double>(table, "clock", {size}),
               *drift = column<double>(table, "drift", {size}),
               *certainty = column<double>(table, "certainty", {size, antennas});
        Complex *gain = (Complex*)column<ComplexFloat>(table, "gain", {size, antennas}),
                *estimate = (Complex*)column<ComplexFloat>(table, "estimate", {size, antennas});

        const auto rows = checked<int64_t>(given_rows, "rows", {kAny});
        for (py::ssize_t k = 0; k < rows.size(); ++k) {
            const int64_t row = rows.data()[k];
            if (row < 0 || row >= size || index[row] < 0 || index[row] >= grid.indices) {
                throw py::value_error("a row or its index is out of range");
            }
            const double offset = start[row] - window.origin;
            if (!(offset >= grid.before && offset + grid.after <= length) ||
                !std::isfinite(frequency[row] + clock[row] + drift[row])) {
                throw py::value_error("a track lies outside the window");
            }
            Shape shape = grid.shape;
            shape.pilot = grid.pilots.data() + index[row] * shape.pilot_length;
            shape.pattern = grid.patterns.data() + index[row] * bits;
            tracks.push_back({shape, signs + row * bits, start + row, frequency + row, clock + row,
                              drift + row, gain + row * antennas, estimate + row * antennas,
                              certainty + row * antennas});
        }
    }

    py::ssize_t count() const { return tracks.size(); }

    // Calls use(track, k) for each row: in order, or on a team if the window is only read.
    template <class Use>
    void each(Use use, Team* team = nullptr) const {
        share(team, count(), [&](int k) { use(tracks[k], k); });
    }

    // The same, where `use` also gets the track's part of the returned Symbols.
    template <class Use>
    py::tuple gather(py::ssize_t length, Use use, Team* team) const {
        const py::ssize_t antennas = window.antennas;
        Array<float> matched({count(), antennas, py::ssize_t{2}, length});
        Array<double> weight({count(), antennas});
        Array<std::complex<double>> skew({count(), antennas});
        const Symbols all{matched.mutable_data(), weight.mutable_data(),
                          (double*)skew.mutable_data()};
        each(
            [&](const Track& track, int k) {
                const py::ssize_t first = k * antennas;
                use(track, k,
                    Symbols{all.matched + first * 2 * length, all.weight + first,
                            all.skew + 2 * first});
            },
            team);
        return py::make_tuple(matched, weight, skew);
    }

    Window window;
    std::vector<Track> tracks;

private:
    template <class T>
    T* column(py::handle owner, const char* name, Shapes shape) {
        auto array = checked<T>(owner.attr(name), name, shape);
        kept_.push_back(array);
        return array.mutable_data();
    }

    std::vector<py::object> kept_;
};

struct SymbolGrid : Grid {
    using Grid::Grid;

    void estimate(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows);
        const auto one = [&](const Track& track, int) {
            kernels().symbol_estimate(call.window, track, 0);
        };
        call.each(one, team);
    }

    double refit(py::handle window, py::handle tracks, py::handle rows, double ridge) const {
        const Call call(*this, window, tracks, rows);
        double largest = 0;
        call.each([&](const Track& track, int) {
            kernels().symbol_estimate(call.window, track, ridge);
            for (int a = 0; a < call.window.antennas; ++a) {
                const Complex from = track.gain[a], to = track.estimate[a];
                const double step = std::norm(ComplexFloat(to.re - from.re, to.im - from.im));
                largest = std::max(largest, step * track.certainty[a]);
            }
            kernels().symbol_move(call.window, track, track.estimate);
        });
        return largest;
    }

    void move(py::handle window, py::handle tracks, py::handle rows, py::handle given) const {
        const Call call(*this, window, tracks, rows);
        const int antennas = call.window.antennas;
        const auto gains = checked<ComplexFloat>(given, "gains", {call.count(), antennas});
        call.each([&](const Track& track, int k) {
            kernels().symbol_move(call.window, track, complexes(gains) + k * antennas);
        });
    }

    void cancel(py::handle window, py::handle tracks, py::handle rows) const {
        const Call call(*this, window, tracks, rows);
        call.each([&](const Track& track, int) { kernels().symbol_cancel(call.window, track); });
    }

    py::tuple gather(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows);
        const auto one = [&](const Track& track, int, const Symbols& out) {
            kernels().symbol_gather(call.window, track, out);
        };
        return call.gather(shape.code_length, one, team);
    }
};

struct PulseGrid : Grid {
    std::vector<Array<float>> kept;
    PulseTables tables;

    PulseGrid(py::handle pilots, py::handle patterns, float amplitude, int length, py::handle given)
        : Grid(pilots, patterns, amplitude, length) {
        using T = PulseTables;
        const auto table = [&](const char* name, Shapes shape) {
            return kept.emplace_back(checked<float>(given.attr(name), name, shape)).data();
        };
        tables = {table("pulses", {T::kOffsets, T::kPhases + 1, 2 * T::kPulseTaps}),
                  table("powers", {T::kPhases + 1, T::kShortTaps}),
                  table("values", {T::kPhases + 1, 2 * T::kShortTaps}),
                  table("slopes", {T::kPhases + 1, 2 * T::kShortTaps}),
                  given.attr("curvature").cast<double>()};
        before = T::kPulseTaps / 2;
        after = 2.0 * length * (1 + 2 * T::kMostClockError) + before + 1;
    }

    void apply(py::handle window, py::handle tracks, py::handle rows, float weight) const {
        const Call call(*this, window, tracks, rows);
        call.each([&](const Track& track, int) {
            kernels().pulse_apply(call.window, track, tables, weight);
        });
    }

    void estimate(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows);
        const auto one = [&](const Track& track, int) {
            kernels().pulse_estimate(call.window, track, tables);
        };
        call.each(one, team);
    }

    static Array<double> checked_clocks(py::handle given, const Call& call) {
        auto clocks = checked<double>(given, "clocks", {call.count()});
        const auto is_finite = [](double clock) { return std::isfinite(clock); };
        if (std::all_of(clocks.data(), clocks.data() + clocks.size(), is_finite)) return clocks;
        throw py::value_error("clocks must be finite");
    }

    double refit(py::handle window, py::handle tracks, py::handle rows, py::handle given,
                 double deviation) const {
        const Call call(*this, window, tracks, rows);
        const auto clocks = checked_clocks(given, call);
        double largest = 0;
        call.each([&](const Track& track, int k) {
            const ClockPrior prior{clocks.data()[k], deviation};
            largest = std::max(largest, kernels().pulse_refit(call.window, track, tables, prior));
        });
        return largest;
    }

    py::tuple gather(py::handle window, py::handle tracks, py::handle rows, py::handle given,
                     int rank, Team* team) const {
        const Call call(*this, window, tracks, rows);
        if (call.window.antennas != 1) throw py::value_error("pulses are gathered on one antenna");
        const auto clocks = checked_clocks(given, call);
        Array<double> frequencies(call.count());
        const auto one = [&, found = frequencies.mutable_data()](const Track& track, int k,
                                                                 const Symbols& out) {
            found[k] =
                kernels().pulse_gather(call.window, track, tables, clocks.data()[k], rank, out);
        };
        return py::make_tuple(call.gather(shape.code_length, one, team), frequencies);
    }
};

}  // namespace

void bind_grids(py::module_& module) {
    py::class_<SymbolGrid>(module, "SymbolGrid")
        .def(py::init<py::handle, py::handle, float, int>())
        .def("estimate", &SymbolGrid::estimate)
        .def("refit", &SymbolGrid::refit)
        .def("move", &SymbolGrid::move)
        .def("cancel", &SymbolGrid::cancel)
        .def("gather", &SymbolGrid::gather);
    py::class_<PulseGrid>(module, "PulseGrid")
        .def(py::init<py::handle, py::handle, float, int, py::handle>())
        .def("apply", &PulseGrid::apply)
        .def("estimate", &PulseGrid::estimate)
        .def("refit", &PulseGrid::refit)
        .def("gather", &PulseGrid::gather);
}

}  // namespace ura::python
