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

Array<ComplexFloat> correlate(const Correlator& correlator, py::handle given, ThreadPool* pool) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    const py::ssize_t starts = samples.size() - correlator.span() + 1,
                      stride = (starts + 15) / 16 * 16;
    if (starts < 1 || starts > correlator.max_starts()) {
        throw py::value_error("samples must cover a template, and fit the transform");
    }
    Array<ComplexFloat> sums({py::ssize_t{correlator.templates()}, stride});
    {
        const WithoutGil released;
        correlator.correlate(complexes(samples), starts, stride, (Complex*)sums.mutable_data(),
                             pool);
    }
    return sums;
}

py::tuple find_pilots(const Transform& transform, Window& window, py::handle given_pilots,
                      py::handle given_indices, py::handle given_starts, float lowest,
                      float highest, py::handle given_thresholds, ThreadPool* pool) {
    const auto pilots = checked<ComplexFloat>(given_pilots, "pilots", {kAny, kAny});
    const auto indices = checked<int64_t>(given_indices, "indices", {kAny});
    const auto starts = checked<int64_t>(given_starts, "starts", {indices.size()});
    const auto thresholds = checked<double>(given_thresholds, "thresholds", {indices.size()});
    const WindowView view = window.weighted();
    const Fourier fourier = transform.fourier();
    const int count = indices.size(), length = pilots.shape(1);
    if (!(-0.5f < lowest && lowest <= 0 && 0 <= highest && highest < 0.5f)) {
        throw py::value_error("a band must hold zero, and lie within half a cycle a sample");
    }
    for (int k = 0; k < count; ++k) {
        const double offset = starts.data()[k] - view.origin;
        if (indices.data()[k] < 0 || indices.data()[k] >= pilots.shape(0) || offset < 1 ||
            offset + 2 * length > view.length || length > fourier.size) {
            throw py::value_error("a pilot lies outside the window, or exceeds the transform");
        }
    }
    Array<double> metrics(count), frequencies(count);
    {
        const WithoutGil released;
        share(pool, count, [&](int k) {
            thread_local std::vector<Sixteen> scratch;
            scratch.resize(std::max<size_t>(scratch.size(), fourier.size / 4));
            const ptrdiff_t at = starts.data()[k] - int64_t(view.origin);
            const PilotPeak peak = kernels().find_pilot(
                {fourier, complexes(pilots) + indices.data()[k] * length, length, view.antennas,
                 view.stride, view.residual + at, view.precision + at, lowest, highest,
                 float(thresholds.data()[k]), scratch.data()});
            metrics.mutable_data()[k] = peak.metric, frequencies.mutable_data()[k] = peak.frequency;
        });
    }
    return py::make_tuple(metrics, frequencies);
}

void advance(Window& window, py::handle given_samples, py::handle given_present) {
    const py::ssize_t antennas = window.layout().antennas, hop = window.layout().hop;
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {antennas, hop});
    const auto present = checked<bool>(given_present, "present", {antennas, hop});
    window.advance(complexes(samples), present.data());
}

int64_t offset_of(const WindowView& view, int64_t first, py::ssize_t count) {
    const int64_t offset = first - int64_t(view.origin);
    if (offset < 0 || count < 0 || offset + count > view.length) {
        throw py::value_error("the span lies outside the window");
    }
    return offset;
}

// A read-only view (antennas, count) of one of a window's arrays, good until it advances.
template <class T>
py::array span_of(py::handle owner, const T* array, int64_t first, py::ssize_t count) {
    const WindowView view = owner.cast<Window&>().unweighted();
    const int64_t offset = offset_of(view, first, count);
    const py::ssize_t size = sizeof(T);
    py::array_t<T> span({py::ssize_t{view.antennas}, count}, {view.stride * size, size},
                        array + offset, owner);
    py::detail::array_proxy(span.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    return span;
}

void add(Window& window, int64_t first,
         const py::array_t<ComplexFloat, py::array::c_style | py::array::forcecast>& samples) {
    const WindowView view = window.unweighted();
    const py::ssize_t count =
        checked<ComplexFloat>(samples, "samples", {view.antennas, kAny}).shape(1);
    ComplexFloat* residual = (ComplexFloat*)view.residual + offset_of(view, first, count);
    for (py::ssize_t a = 0; a < view.antennas; ++a) {
        for (py::ssize_t t = 0; t < count; ++t)
            residual[a * view.stride + t] += samples.data()[a * count + t];
    }
    window.mark_changed(first, count);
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

Array<double> weights_of_spans(Window& window, py::handle given, double length) {
    const auto starts = checked<double>(given, "starts", {kAny});
    Array<double> values(starts.size());
    if (!(length >= 0)) throw py::value_error("the length must not be negative");
    Window::SpanWeights weight(window);
    for (py::ssize_t k = 0; k < starts.size(); ++k)
        values.mutable_at(k) = weight(starts.at(k), length);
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
        .def_property_readonly("max_starts", &Correlator::max_starts)
        .def("correlate", correlate, "samples -> (templates, starts rounded up to 16)")
        .def("search", search, py::arg("samples"), py::arg("weights"), py::arg("threshold"),
             py::arg("pool"),
             "(streams, antennas, samples) -> metrics, templates (streams, starts)");
    py::class_<Transform>(module, "Transform")
        .def(py::init<int>(), py::arg("size"))
        .def("find_pilots", find_pilots, "-> the metric and the frequency at each start");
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
        .def("add", add)
        .def("residual", residual)
        .def("precision", precision)
        .def("present", present)
        .def("weights", weights_of_spans)
        .def("weigh_equally", &Window::weigh_equally)
        .def("_blocks", blocks, "(blocks, antennas, 4): power, floor, count, sum of precisions");
}

}  // namespace ura::python
