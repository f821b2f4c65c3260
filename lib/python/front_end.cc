// The front end's kernels.
#include <cmath>
#include <vector>

#include "arrays.h"
#include "ura/correlator.h"

namespace ura::python {
namespace {

Complex* writable(Array<ComplexFloat>& array) { return (Complex*)array.mutable_data(); }

py::tuple blank(py::handle given, ComplexFloat dc, int guard, int cells, float threshold) {
    auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    if (guard < 0 || cells < 1) throw py::value_error("there must be reference cells");
    Array<ComplexFloat> sums((samples.size() + BlankJob::kBlock - 1) / BlankJob::kBlock);
    const BlankJob job{writable(samples), int(samples.size()), {dc.real(), dc.imag()}, guard, cells,
                       threshold,         writable(sums)};
    int count;
    {
        const WithoutGil released;
        count = kernels().front_end.blank(job);
    }
    return py::make_tuple(count, sums);
}

void mix(py::handle given, ComplexFloat dc, double shift, double first_cycles, py::handle given_out,
         py::handle given_absent) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    auto out = checked<ComplexFloat>(given_out, "out", {samples.size()});
    auto absent = checked<bool>(given_absent, "absent", {samples.size()});
    const MixJob job{complexes(samples), int(samples.size()), {dc.real(), dc.imag()}, shift,
                     first_cycles,       writable(out),       absent.mutable_data()};
    const WithoutGil released;
    kernels().front_end.mix(job);
}

Array<ComplexFloat> polyphase(py::handle given, py::handle given_table, double first, double step,
                              int count) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    const auto table = checked<float>(given_table, "table", {kAny, kAny});
    const int taps = table.shape(1) / 2;
    const bool fits =
        first >= 0 && step > 0 && std::floor(first + (count - 1) * step) + taps <= samples.size();
    if (count < 0 || (count && !fits) || !table.size() ||
        table.shape(1) % (2 * PolyphaseJob::kTapMultiple)) {
        throw py::value_error("the taps must be a multiple of 8, and lie within the samples");
    }
    Array<ComplexFloat> out(count);
    const PolyphaseJob job{
        complexes(samples), table.data(), int(table.shape(0)) - 1, taps, first, step, count,
        writable(out)};
    {
        const WithoutGil released;
        kernels().front_end.polyphase(job);
    }
    return out;
}

// Frames of one length.
class Spectra {
public:
    Spectra(py::handle window, py::handle synthesis, py::handle whitening, py::handle band)
        : window_(checked<float>(window, "window", {kAny})),
          synthesis_(checked<float>(synthesis, "synthesis", {window_.size()})),
          whitening_(checked<float>(whitening, "whitening", {window_.size()})),
          band_(checked<float>(band, "band", {window_.size()})),
          transform_(16 * window_.size()) {}

    py::tuple peak_powers(py::handle samples, py::handle starts) const {
        const SpectraJob job = job_for(samples, starts);
        Array<float> peaks(job.frames), totals(job.frames);
        {
            const WithoutGil released;
            kernels().front_end.peak_powers(job, peaks.mutable_data(), totals.mutable_data());
        }
        return py::make_tuple(peaks, totals);
    }

    py::tuple excess(py::handle samples, py::handle starts) const {
        const SpectraJob job = job_for(samples, starts);
        Array<ComplexFloat> out({job.antennas, job.length});
        Array<float> taken(job.frames);
        {
            const WithoutGil released;
            std::fill_n(out.mutable_data(), out.size(), 0);
            kernels().front_end.excess(job, band_.data(), synthesis_.data(), writable(out),
                                       taken.mutable_data());
        }
        return py::make_tuple(out, taken);
    }

private:
    SpectraJob job_for(py::handle given, py::handle given_starts) const {
        const auto samples = checked<ComplexFloat>(given, "samples", {kAny, kAny});
        const auto starts = checked<int64_t>(given_starts, "starts", {kAny});
        const int size = window_.size(), antennas = samples.shape(0);
        thread_local std::vector<Sixteen> scratch;
        scratch.resize(std::max(scratch.size(), SpectraJob::scratch_floats(size, antennas) / 32));
        return {complexes(samples),
                antennas,
                int(samples.shape(1)),
                size,
                transform_.fourier().twiddles,
                window_.data(),
                whitening_.data(),
                starts.data(),
                int(starts.size()),
                scratch.data()->re};
    }

    const Array<float> window_, synthesis_, whitening_, band_;
    const Transform transform_;
};

}  // namespace

void bind_front_end(py::module_& module) {
    module.def("blank", blank, "Blanks in place -> the count, and each block's sum");
    module.def("mix", mix);
    module.def("polyphase", polyphase);
    module.attr("TAP_MULTIPLE") = PolyphaseJob::kTapMultiple;
    py::class_<Spectra>(module, "Spectra")
        .def(py::init<py::handle, py::handle, py::handle, py::handle>())
        .def("peak_powers", &Spectra::peak_powers)
        .def("excess", &Spectra::excess);
}

}  // namespace ura::python
