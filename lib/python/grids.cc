// The kernels that work on a Window and rows of its Tracks, whose arrays they change in place.
#include <algorithm>
#include <cmath>
#include <vector>

#include "call.h"

namespace ura::python {
namespace {

double largest(const std::vector<double>& steps) {
    return steps.empty() ? 0 : *std::max_element(steps.begin(), steps.end());
}

struct SymbolGrid : Grid {
    using Grid::Grid;

    void estimate(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        call.each(
            [&](const Track& track, int) { kernels().symbol_estimate(call.window, track, 0); });
    }

    double refit(py::handle window, py::handle tracks, py::handle rows, double ridge,
                 Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        std::vector<double> steps(call.count());
        call.sweep([&](const Track& track, int k) {
            kernels().symbol_estimate(call.window, track, ridge);
            for (int a = 0; a < call.window.antennas; ++a) {
                const Complex from = track.gain[a], to = track.estimate[a];
                const double step = std::norm(ComplexFloat(to.re - from.re, to.im - from.im));
                steps[k] = std::max(steps[k], step * track.certainty[a]);
            }
            kernels().symbol_move(call.window, track, track.estimate);
        });
        return largest(steps);
    }

    void move(py::handle window, py::handle tracks, py::handle rows, py::handle given,
              Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        const int antennas = call.window.antennas;
        const auto gains = checked<ComplexFloat>(given, "gains", {call.count(), antennas});
        call.sweep([&](const Track& track, int k) {
            kernels().symbol_move(call.window, track, complexes(gains) + k * antennas);
        });
    }

    void cancel(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        call.sweep([&](const Track& track, int) { kernels().symbol_cancel(call.window, track); });
    }

    py::tuple demap(py::handle window, py::handle tracks, py::handle rows, int refinements,
                    py::handle turns, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        const auto gather = [&](const Track& track, int, const Symbols& out) {
            kernels().symbol_gather(call.window, track, out);
        };
        return call.demap(gather, refinements, turns);
    }
};

struct PulseGrid : Grid {
    Columns kept;
    PulseTables tables;

    PulseGrid(py::handle pilots, py::handle patterns, float amplitude, int length, py::handle given)
        : Grid(pilots, patterns, amplitude, length) {
        using T = PulseTables;
        const auto table = [&](const char* name, Shapes shape) {
            return kept.array<float>(given, name, shape).data();
        };
        tables = {table("pulses", {T::kOffsets, T::kPhases + 1, 2 * T::kPulseTaps}),
                  table("powers", {T::kPhases + 1, T::kShortTaps}),
                  table("values", {T::kPhases + 1, 2 * T::kShortTaps}),
                  table("slopes", {T::kPhases + 1, 2 * T::kShortTaps}),
                  given.attr("curvature").cast<double>()};
        before = T::kPulseTaps / 2;
        after = 2.0 * length * (1 + 2 * T::kMostClockError) + before + 1;
    }

    void apply(py::handle window, py::handle tracks, py::handle rows, float weight,
               Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        call.sweep([&](const Track& track, int) {
            kernels().pulse_apply(call.window, track, tables, weight);
        });
    }

    void estimate(py::handle window, py::handle tracks, py::handle rows, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        call.each(
            [&](const Track& track, int) { kernels().pulse_estimate(call.window, track, tables); });
    }

    static Array<double> checked_clocks(py::handle given, const Call& call) {
        auto clocks = checked<double>(given, "clocks", {call.count()});
        const auto is_finite = [](double clock) { return std::isfinite(clock); };
        if (std::all_of(clocks.data(), clocks.data() + clocks.size(), is_finite)) return clocks;
        throw py::value_error("clocks must be finite");
    }

    double refit(py::handle window, py::handle tracks, py::handle rows, py::handle given,
                 double deviation, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        const auto clocks = checked_clocks(given, call);
        std::vector<double> steps(call.count());
        call.sweep([&](const Track& track, int k) {
            const ClockPrior prior{clocks.data()[k], deviation};
            steps[k] = kernels().pulse_refit(call.window, track, tables, prior);
        });
        return largest(steps);
    }

    py::tuple demap(py::handle window, py::handle tracks, py::handle rows, py::handle given,
                    int rank, int refinements, py::handle turns, Team* team) const {
        const Call call(*this, window, tracks, rows, team);
        if (call.window.antennas != 1) throw py::value_error("pulses are gathered on one antenna");
        const auto clocks = checked_clocks(given, call);
        Array<double> frequencies(call.count());
        const auto gather = [&, found = frequencies.mutable_data()](const Track& track, int k,
                                                                    const Symbols& out) {
            found[k] =
                kernels().pulse_gather(call.window, track, tables, clocks.data()[k], rank, out);
        };
        return py::make_tuple(call.demap(gather, refinements, turns), frequencies);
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
        .def("demap", &SymbolGrid::demap);
    py::class_<PulseGrid>(module, "PulseGrid")
        .def(py::init<py::handle, py::handle, float, int, py::handle>())
        .def("apply", &PulseGrid::apply)
        .def("estimate", &PulseGrid::estimate)
        .def("refit", &PulseGrid::refit)
        .def("demap", &PulseGrid::demap);
}

}  // namespace ura::python
