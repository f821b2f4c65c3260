// The front end's kernels.
#include <cmath>
#include <numeric>
#include <vector>

#include "arrays.h"
#include "ura/resampler.h"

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

py::tuple moments(py::handle given) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    const Moments sums = kernels().front_end.moments(complexes(samples), samples.size());
    return py::make_tuple(std::complex{sums.sum_re, sums.sum_im}, sums.energy);
}

Resampler* make_resampler(const Converted<float>& table, double step, double shift,
                          int64_t first_input, int64_t first_output) {
    checked<float>(table, "table", {kAny, kAny});
    return new Resampler(table.data(), table.shape(0), table.shape(1), step, shift, first_input,
                         first_output);
}

Array<ComplexFloat> resample(Resampler& resampler, const Converted<ComplexFloat>& given,
                             ComplexFloat dc) {
    const auto samples = checked<ComplexFloat>(given, "samples", {kAny});
    Array<ComplexFloat> out(resampler.outputs_for(samples.size()));
    {
        const WithoutGil released;
        resampler.push(complexes(samples), samples.size(), {dc.real(), dc.imag()}, writable(out));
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

    // For frames that lie end to end: whether peaks hold the `needed` share of the power within
    // `reach` frames. None if they nowhere do.
    //
    // A frame counts for no more than its share of the time, so a few pulses are never enough. It
    // counts for less when it is weaker than the rest, so nothing is cut out under a strong packet.
    py::object detect(py::handle samples, double lowest, double dynamic_range, int reach,
                      double needed) const {
        std::vector<int64_t> starts;
        SpectraJob job = job_for(samples);
        for (int start = 0; start < job.length; start += job.size) starts.push_back(start);
        const int count = job.frames = starts.size();
        job.starts = starts.data();
        std::vector<float> peaks(count), totals(count);
        kernels().front_end.peak_powers(job, peaks.data(), totals.data());
        const auto mean = [&](int first, int stop) {
            return std::accumulate(totals.begin() + first, totals.begin() + stop, 0.0) /
                   std::max(stop - first, 1);
        };
        lowest = std::max({lowest, dynamic_range * mean(0, count), 1e-37});
        Array<bool> is_active(count);
        bool is_any = false;
        for (int k = 0; k < count; ++k) {
            const int first = std::max(0, k - reach), stop = std::min(count, k + reach + 1);
            const float least = std::max(mean(first, stop), lowest);
            float share = 0;
            for (int other = first; other < stop; ++other)
                share += peaks[other] / std::max(totals[other], least);
            is_any |= is_active.mutable_data()[k] = share > needed * (2 * reach + 1);
        }
        return is_any ? py::object(is_active) : py::none();
    }

    py::tuple excess(py::handle samples, py::handle given_starts) const {
        const auto starts = checked<int64_t>(given_starts, "starts", {kAny});
        SpectraJob job = job_for(samples);
        job.starts = starts.data(), job.frames = starts.size();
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
    SpectraJob job_for(py::handle given) const {
        const auto samples = checked<ComplexFloat>(given, "samples", {kAny, kAny});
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
                nullptr,
                0,
                scratch.data()->re};
    }

    const Array<float> window_, synthesis_, whitening_, band_;
    const Transform transform_;
};

}  // namespace

void bind_front_end(py::module_& module) {
    module.def("blank", blank, "Blanks in place -> the count, and each block's sum");
    module.def("moments", moments, "samples -> their sum and their energy");
    py::class_<Resampler>(module, "Resampler", "include/ura/resampler.h describes it")
        .def(py::init(&make_resampler))
        .def_property_readonly("position", &Resampler::position)
        .def("push", resample, py::arg("samples"), py::arg("dc") = ComplexFloat{});
    py::class_<Spectra>(module, "Spectra")
        .def(py::init<py::handle, py::handle, py::handle, py::handle>())
        .def("detect", &Spectra::detect)
        .def("excess", &Spectra::excess);
}

}  // namespace ura::python
