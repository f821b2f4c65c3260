// The module, with its threads and its correlator.
#include <pybind11/stl.h>

#include <algorithm>

#include "arrays.h"
#include "ura/correlator.h"
#include "ura/instruction_set.h"

namespace ura::python {
namespace {

Correlator make_correlator(py::handle given, int size) {
    const auto templates = checked<ComplexFloat>(given, "templates", {kAny, kAny});
    return Correlator(complexes(templates), templates.shape(0), templates.shape(1), size);
}

py::tuple search(const Correlator& correlator, py::handle given_samples, py::handle given_weights,
                 float threshold, Team* team) {
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {kAny, kAny, kAny});
    const py::ssize_t streams = samples.shape(0), antennas = samples.shape(1),
                      length = samples.shape(2), starts = length - correlator.span() + 1;
    const auto weights = checked<float>(given_weights, "weights", {streams, antennas, length});
    if (starts < 1 || antennas < 1 || antennas > kMaxAntennas) {
        throw py::value_error("samples must cover a template, on 1 to 64 antennas");
    }
    const py::ssize_t blocks = (starts - 1) / correlator.most_starts() + 1;
    Array<float> metrics({streams, starts});
    Array<int32_t> choices({streams, starts});
    float* best = metrics.mutable_data();
    int32_t* which = choices.mutable_data();
    share(team, streams * blocks, [&](int job) {
        const py::ssize_t stream = job / blocks, block = job % blocks;
        const py::ssize_t first = starts * block / blocks, stop = starts * (block + 1) / blocks;
        const py::ssize_t in = stream * antennas * length + first, out = stream * starts + first;
        correlator.search({int(antennas), length, complexes(samples) + in, weights.data() + in},
                          stop - first, threshold, best + out, which + out);
    });
    return py::make_tuple(metrics, choices);
}

}  // namespace

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "gr-ura's compiled kernels";
    module.def("supported_instruction_sets", supported_instruction_sets);
    module.def("instruction_set", instruction_set_name);
    module.def("select_instruction_set", select_instruction_set, py::arg("name"));

    py::class_<Team>(module, "Team").def(py::init<int>(), py::arg("threads"));
    py::class_<Correlator>(module, "Correlator")
        .def(py::init(&make_correlator), py::arg("templates"), py::arg("size"))
        .def("search", search, py::arg("samples"), py::arg("weights"), py::arg("threshold"),
             py::arg("team"),
             "(streams, antennas, samples) -> metrics, templates (streams, starts)");
    bind_grids(module);
    bind_window(module);
    bind_words(module);
}

}  // namespace ura::python
