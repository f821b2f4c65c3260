// The correlator and the window.
#include "arrays.h"
#include "ura/correlator.h"
#include "ura/window.h"

namespace ura::python {
namespace {

Correlator make_correlator(py::handle given, int size) {
    const auto templates = checked<ComplexFloat>(given, "templates", {kAny, kAny});
    return Correlator(complexes(templates), templates.shape(0), templates.shape(1), size);
}

py::tuple search(const Correlator& correlator, py::handle given_samples, py::handle given_weights,
                 float threshold, ThreadPool* pool) {
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {kAny, kAny, kAny});
    const py::ssize_t streams = samples.shape(0), antennas = samples.shape(1),
                      length = samples.shape(2), starts = length - correlator.span() + 1;
    const auto weights = checked<float>(given_weights, "weights", {streams, antennas, length});
    if (starts < 1 || antennas < 1 || antennas > kMaxAntennas) {
        throw py::value_error("samples must cover a template, on 1 to 64 antennas");
    }
    const py::ssize_t blocks = (starts - 1) / correlator.max_starts() + 1;
    Array<float> metrics({streams, starts});
    Array<int32_t> choices({streams, starts});
    float* best = metrics.mutable_data();
    int32_t* which = choices.mutable_data();
    {
        const WithoutGil released;
        share(pool, streams * blocks, [&](int job) {
            const py::ssize_t stream = job / blocks, block = job % blocks;
            const py::ssize_t first = starts * block / blocks, stop = starts * (block + 1) / blocks;
            const py::ssize_t in = stream * antennas * length + first,
                              out = stream * starts + first;
            correlator.search({int(antennas), length, complexes(samples) + in, weights.data() + in},
                              stop - first, threshold, best + out, which + out);
        });
    }
    return py::make_tuple(metrics, choices);
}

void advance(Window& window, py::handle given_samples, py::handle given_present) {
    const py::ssize_t antennas = window.layout().antennas, hop = window.layout().hop;
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {antennas, hop});
    const auto present = checked<bool>(given_present, "present", {antennas, hop});
    window.advance(complexes(samples), present.data());
}

// A read-only view (antennas, count) of one of a window's arrays, good until it advances.
template <class T>
py::array span_of(py::handle owner, const T* array, int64_t first, py::ssize_t count) {
    const WindowView view = owner.cast<Window&>().unweighted();
    const int64_t offset = first - int64_t(view.origin);
    if (offset < 0 || count < 0 || offset + count > view.length) {
        throw py::value_error("the span lies outside the window");
    }
    const py::ssize_t size = sizeof(T);
    py::array_t<T> span({py::ssize_t{view.antennas}, count}, {view.stride * size, size},
                        array + offset, owner);
    py::detail::array_proxy(span.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    return span;
}

py::array residual(py::handle self, int64_t first, py::ssize_t count) {
    return span_of(self, (ComplexFloat*)self.cast<Window&>().unweighted().residual, first, count);
}

py::array precision(py::handle self, int64_t first, py::ssize_t count) {
    return span_of(self, self.cast<Window&>().weighted().precision, first, count);
}

py::array present(py::handle self, int64_t first, py::ssize_t count) {
    return span_of(self, self.cast<Window&>().present(), first, count);
}

Array<double> inverse_interference(Window& window, py::handle given, double length) {
    const auto starts = checked<double>(given, "starts", {kAny});
    Array<double> values(starts.size());
    window.weighted();
    for (py::ssize_t k = 0; k < starts.size(); ++k) {
        values.mutable_data()[k] = window.inverse_interference(starts.data()[k], length);
    }
    return values;
}

Array<float> blocks(Window& window) {
    const py::ssize_t antennas = window.weighted().antennas, count = window.blocks().size();
    return Array<float>({count / antennas, antennas, py::ssize_t{4}}, &window.blocks()[0].power);
}

}  // namespace

void bind_signal(py::module_& module) {
    py::class_<Correlator>(module, "Correlator")
        .def(py::init(&make_correlator), py::arg("templates"), py::arg("size"))
        .def("search", search, py::arg("samples"), py::arg("weights"), py::arg("threshold"),
             py::arg("pool"),
             "(streams, antennas, samples) -> metrics, templates (streams, starts)");
    py::class_<Window>(module, "Window")
        .def(py::init([](int antennas, int behind, int ahead, int hop, int block, float depth,
                         bool has_pseudo, int64_t head, ThreadPool* pool) {
                 return new Window({antennas, behind, ahead, hop, block, depth, has_pseudo}, head,
                                   pool);
             }),
             py::keep_alive<1, 10>())
        .def_property_readonly("head", &Window::head)
        .def_property_readonly("origin", &Window::origin)
        .def("advance", advance)
        .def("residual", residual)
        .def("precision", precision)
        .def("present", present)
        .def("inverse_interference", inverse_interference)
        .def("weigh_equally", &Window::weigh_equally)
        .def("_blocks", blocks, "(blocks, antennas, 4): power, floor, count, sum of precisions");
}

}  // namespace ura::python
