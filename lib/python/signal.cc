// The correlator and the window.
#include "arrays.h"
#include "ura/pattern_search.h"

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

PatternSearch* make_pattern_search(const Correlator& patterns, py::handle given, ThreadPool* pool) {
    const auto pilots = checked<ComplexFloat>(given, "pilots", {patterns.templates(), kAny});
    return new PatternSearch(patterns, complexes(pilots), pilots.shape(1), pool);
}

py::tuple find_patterns(const PatternSearch& search, Window& window, int64_t first, int count,
                        float lowest, float highest, double rate, float score, float early_score,
                        double metric, double joint_metric) {
    std::vector<Peak> peaks;
    {
        const WithoutGil released;
        peaks = search.find(window, {first, count, lowest, highest, rate, score, early_score,
                                     metric, joint_metric});
    }
    const auto column = [&](auto field) {
        Array<std::decay_t<decltype(Peak{}.*field)>> values(peaks.size());
        for (size_t k = 0; k < peaks.size(); ++k) values.mutable_data()[k] = peaks[k].*field;
        return values;
    };
    return py::make_tuple(column(&Peak::index), column(&Peak::start), column(&Peak::metric),
                          column(&Peak::frequency));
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
    py::class_<PatternSearch>(module, "PatternSearch")
        .def(py::init(&make_pattern_search), py::keep_alive<1, 2>(), py::keep_alive<1, 4>())
        .def("find", find_patterns, "-> each peak's index, start, metric and frequency");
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
