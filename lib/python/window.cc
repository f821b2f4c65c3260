// A Window's arrays, and the kernel that weighs its samples.
#include <algorithm>
#include <cmath>

#include "arrays.h"
#include "ura/kernels.h"

namespace ura::python {
namespace {

constexpr float kSilence = 1e-30f;

void weigh(py::handle given, Team* team) {
    Columns columns;
    const Window window = window_of(given, columns);
    const py::ssize_t antennas = window.antennas;
    auto floors = columns.array<float>(given, "floor", {antennas, kAny});
    const py::ssize_t blocks = floors.shape(1), length = window.length / std::max<int>(blocks, 1);
    const float *present = columns.get<float>(given, "present", {antennas, window.length}),
                *power = columns.get<float>(given, "block_power", {antennas, blocks}),
                *counts = columns.get<float>(given, "block_present", {1, blocks});
    float *floor = floors.mutable_data(),
          *sums = columns.get<float>(given, "block_precision", {antennas, blocks});
    bool* changed = columns.get<bool>(given, "changed", {1, blocks});
    double* totals = columns.get<double>(given, "totals", {2, blocks + 1});
    const float depth = Columns::attribute(given, "depth").cast<double>(),
                lowest = Columns::attribute(given, "lowest_floor").cast<double>();

    std::vector<py::ssize_t> due;
    for (py::ssize_t block = 0; block < blocks; ++block) {
        if (std::exchange(changed[block], false)) due.push_back(block);
    }
    share(team, due.size(), [&](int k) {
        for (py::ssize_t a = 0; a < antennas; ++a) {
            const py::ssize_t at = a * blocks + due[k], first = a * window.length + due[k] * length;
            if (power[at] < kSilence) continue;
            sums[at] = kernels().weigh_block(
                {int(length), window.residual + first, window.variance + first, present + first,
                 std::max(depth * power[at], lowest), floor + at, window.precision + first});
        }
    });

    double* logs = totals + blocks + 1;
    for (py::ssize_t block = 0; block < blocks; ++block) {
        float sum = 0;
        for (py::ssize_t a = 0; a < antennas; ++a) sum += sums[a * blocks + block];
        const float count = sum > 0 ? counts[block] : 0;
        totals[block + 1] = totals[block] + count;
        logs[block + 1] = logs[block] + (count ? count * std::log(sum / count) : 0);
    }
}

}  // namespace

Window window_of(py::handle given, Columns& columns) {
    auto residual = columns.array<ComplexFloat>(given, "residual", {kAny, kAny});
    const py::ssize_t antennas = residual.shape(0), length = residual.shape(1);
    if (antennas < 1 || antennas > kMaxAntennas) throw py::value_error("1 to 64 antennas");
    return {int(antennas),
            length,
            Columns::attribute(given, "origin").cast<double>(),
            (Complex*)residual.mutable_data(),
            (Complex*)columns.get<ComplexFloat>(given, "pseudo", {antennas, length}),
            columns.get<float>(given, "variance", {antennas, length}),
            columns.get<float>(given, "precision", {antennas, length})};
}

void bind_window(py::module_& module) {
    module.def("weigh", weigh, py::arg("window"), py::arg("team"));
}

}  // namespace ura::python
