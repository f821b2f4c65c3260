// The search for GMSK pilots.
#include <algorithm>
#include <cmath>

#include "arrays.h"
#include "ura/correlator.h"

namespace ura::python {
namespace {

constexpr int kMaxBands = 16;  // they then cover all that is sampled

// Returns the rows index, start, metric, frequency and power, with a column for each peak.
// `GmskSearchJob` describes the arguments.
Array<double> search_gmsk(py::handle given_pilot, py::handle given_samples,
                          py::handle given_present, float first_centre, int bands, float noise,
                          float common_threshold, float threshold) {
    const auto pilot = checked<float>(given_pilot, "pilot", {kAny});
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {kAny, kAny});
    const int antennas = samples.shape(0), length = samples.shape(1), pilot_length = pilot.size();
    const auto present = checked<float>(given_present, "present", {antennas, length});
    const int symbols = (length - 2 * Gmsk::kMargin) / Gmsk::kOversampling - pilot_length + 1;
    if (antennas < 1 || antennas > kMaxAntennas || pilot_length % 16 ||
        pilot_length < Gmsk::kCommonPilot || pilot_length > Gmsk::kMaxPilot || bands > kMaxBands ||
        !(std::abs(first_centre) <= 0.5)) {
        throw py::value_error("the antennas, the pilot's length or the bands are out of range");
    }
    std::vector<GmskPeak> peaks;
    {
        const WithoutGil released;
        static const Transform transform(256);
        thread_local std::vector<float> scratch;
        scratch.resize(std::max<size_t>(scratch.size(), antennas * GmskSearchJob::kScratchFloats));
        const int parts = (symbols + GmskSearchJob::kMaxSymbols - 1) / GmskSearchJob::kMaxSymbols;
        for (int64_t part = 0; part < parts; ++part) {
            const int first = symbols * part / parts, count = symbols * (part + 1) / parts - first;
            const ptrdiff_t at = ptrdiff_t{Gmsk::kOversampling} * first;
            GmskPeak found[GmskSearchJob::kMaxPeaks];
            const int total = kernels().search_gmsk(
                {transform.fourier().twiddles, pilot.data(), pilot_length, antennas, length,
                 complexes(samples) + at, present.data() + at, count, first_centre, bands, noise,
                 common_threshold, threshold, scratch.data(), found});
            for (int k = 0; k < total; ++k) peaks.emplace_back(found[k]).start += at;
        }
    }
    Array<double> columns({py::ssize_t{5}, py::ssize_t(peaks.size())});
    for (size_t k = 0; k < peaks.size(); ++k) {
        const GmskPeak& peak = peaks[k];
        const double values[] = {double(peak.index), peak.start, peak.metric, peak.frequency,
                                 peak.power};
        for (int i = 0; i < 5; ++i) columns.mutable_at(i, k) = values[i];
    }
    return columns;
}

}  // namespace

void bind_gmsk(py::module_& module) {
    module.def("search_gmsk", search_gmsk);
    module.attr("GMSK_MARGIN") = Gmsk::kMargin, module.attr("GMSK_REACH") = Gmsk::kReach;
}

}  // namespace ura::python
