// The correlator and the window.
#include <pybind11/stl.h>

#include <map>

#include "arrays.h"
#include "ura/pattern_search.h"
#include "ura/symbol_search.h"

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
    Array<float> metrics({streams, starts});
    Array<int32_t> choices({streams, starts});
    float* best = metrics.mutable_data();
    int32_t* which = choices.mutable_data();
    {
        const WithoutGil released;
        share(streams > 1 ? pool : nullptr, streams, [&](py::ssize_t stream) {
            const py::ssize_t in = stream * antennas * length, out = stream * starts;
            correlator.search({int(antennas), length, complexes(samples) + in, weights.data() + in},
                              starts, threshold, best + out, which + out,
                              streams > 1 ? nullptr : pool);
        });
    }
    return py::make_tuple(metrics, choices);
}

py::tuple largest(const Correlator& correlator, py::handle given, ThreadPool* pool) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    const py::ssize_t starts = samples.size() - correlator.span() + 1;
    if (starts < 1 || starts > correlator.max_starts() || correlator.templates() > 128) {
        throw py::value_error(
            "samples must cover a template and fit the transform, for up to 128 templates");
    }
    Array<float> sums(starts);
    Array<int32_t> choices(starts);
    {
        const WithoutGil released;
        correlator.largest(complexes(samples), starts, sums.mutable_data(), choices.mutable_data(),
                           pool);
    }
    return py::make_tuple(sums, choices);
}

// Over the starts 0, `step` and so on, each with a weight: each frequency's highest and total
// power.
py::tuple pilot_powers(const Transform& transform, py::handle given_samples, py::handle given_pilot,
                       int step, py::handle given_weights) {
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {kAny});
    const auto pilot = checked<ComplexFloat>(given_pilot, "pilot", {kAny});
    const auto weights = checked<float>(given_weights, "weights", {kAny});
    const Fourier fourier = transform.fourier();
    if (step < 1 || pilot.size() > fourier.size ||
        (weights.size() - 1) * step + pilot.size() > samples.size()) {
        throw py::value_error("the pilot must fit the transform, and the samples at every start");
    }
    std::vector<float> highest(fourier.size), total(fourier.size);
    std::vector<Sixteen> scratch(2 * fourier.size / Sixteen::kLanes);
    for (py::ssize_t k = 0; k < weights.size(); ++k) {
        kernels().add_pilot_powers(fourier, complexes(samples) + k * step, complexes(pilot),
                                   pilot.size(), weights.at(k), scratch.data(), highest.data(),
                                   total.data());
    }
    return py::make_tuple(Array<float>(fourier.size, highest.data()),
                          Array<float>(fourier.size, total.data()));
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
    return columns_of(peaks);
}

py::tuple find_symbols(const Correlator& pilots, const Tracks& tracks, int64_t first, int count,
                       float threshold, double needed_llr) {
    std::vector<Peak> peaks;
    {
        const WithoutGil released;
        peaks = find_pilots(pilots, tracks, first, count, threshold, needed_llr);
    }
    return columns_of(peaks);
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

std::vector<double> weights_of_spans(Window& window, std::vector<double> starts, double length) {
    if (!(length >= 0)) throw py::value_error("the length must not be negative");
    for (double& each : starts) each = window.weight(each, length);
    return starts;
}

// `noise`, or the level over a span if that differs from it by the factor `jump`.
Array<double> noise_around(Window& window, py::handle given, double length, double noise,
                           double jump) {
    const auto starts = checked<double>(given, "starts", {kAny});
    Array<double> values(starts.size());
    std::map<int64_t, double> by_block;
    for (py::ssize_t k = 0; k < starts.size(); ++k) {
        const auto [known, is_new] =
            by_block.try_emplace((starts.at(k) - window.origin()) / window.layout().block);
        if (is_new) known->second = window.noise_power(starts.at(k), length);
        const double local = known->second;
        values.mutable_at(k) =
            local > jump * noise || (local > 0 && local * jump < noise) ? local : noise;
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
        .def_property_readonly("max_starts", &Correlator::max_starts)
        .def("largest", largest, "samples -> each start's largest sum, and its real template")
        .def("find", find_symbols, "-> each peak's index, start, metric and frequency")
        .def("search", search, py::arg("samples"), py::arg("weights"), py::arg("threshold"),
             py::arg("pool"),
             "(streams, antennas, samples) -> metrics, templates (streams, starts)");
    py::class_<Transform>(module, "Transform")
        .def(py::init<int>())
        .def("pilot_powers", pilot_powers);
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
        .def("noise_power",
             [](Window& window) {
                 return window.noise_power(window.origin(), window.layout().behind);
             })
        .def("noise_around", noise_around)
        .def("weigh_equally", &Window::weigh_equally)
        .def("_blocks", blocks, "(blocks, antennas, 4): power, floor, count, sum of precisions");
}

}  // namespace ura::python
