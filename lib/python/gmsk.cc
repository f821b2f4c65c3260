// The search for GMSK pilots.
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "arrays.h"
#include "ura/correlator.h"

namespace ura::python {
namespace {

// The common part is four sevenths of the pilot, and its threshold is a little under that share.
constexpr float kCommonShare = 0.55f;

// Returns the columns of the candidates, and their powers.
// gr_ura.schemes.gmsk.search describes the arguments.
py::tuple search_gmsk(py::handle given_pilot, py::handle given_samples, py::handle given_present,
                      double first_start, std::array<float, 2> band, float centre, double noise,
                      float threshold, bool is_fine) {
    const auto pilot = checked<float>(given_pilot, "pilot", {kAny});
    const auto samples = checked<ComplexFloat>(given_samples, "samples", {kAny, kAny});
    const int antennas = samples.shape(0), length = samples.shape(1), pilot_length = pilot.size();
    const auto present = checked<float>(given_present, "present", {antennas, length});
    const int symbols = (length - 2 * Gmsk::kMargin) / Gmsk::kOversampling - pilot_length + 1;
    if (antennas < 1 || antennas > kMaxAntennas || pilot_length % 16 ||
        pilot_length < Gmsk::kCommonPilot || pilot_length > Gmsk::kMaxPilot ||
        !(-1 <= band[0] && band[0] <= centre && centre <= band[1] && band[1] <= 1)) {
        throw py::value_error("the antennas, the pilot's length or the band are out of range");
    }
    const auto nearest_band = [=](float frequency) {
        return int(std::lround((frequency - centre) / GmskSearchJob::kBandWidth));
    };
    // Each antenna adds one to the mean of either metric.
    const float common = kCommonShare * threshold + (1 - kCommonShare) * (antennas - 1);
    std::vector<GmskPeak> peaks;
    {
        const WithoutGil released;
        static const Transform transform(256);
        thread_local std::vector<Sixteen> scratch;  // aligned for any vector
        const size_t floats = antennas * GmskSearchJob::kScratchFloats;
        scratch.resize(std::max(scratch.size(), floats / (2 * Sixteen::kLanes) + 1));
        const int parts = (symbols + GmskSearchJob::kMaxSymbols - 1) / GmskSearchJob::kMaxSymbols;
        for (int64_t part = 0; part < parts; ++part) {
            const int first = symbols * part / parts, count = symbols * (part + 1) / parts - first;
            const ptrdiff_t at = ptrdiff_t{Gmsk::kOversampling} * first;
            GmskPeak found[GmskSearchJob::kMaxPeaks];
            const int total = kernels().search_gmsk(
                {transform.fourier().twiddles, pilot.data(), pilot_length, antennas, length,
                 complexes(samples) + at, present.data() + at, count, centre, nearest_band(band[0]),
                 nearest_band(band[1]), is_fine, float(std::min(noise, 1e37)), common, threshold,
                 (float*)scratch.data(), found});
            for (int k = 0; k < total; ++k) peaks.emplace_back(found[k]).start += at;
        }
    }
    std::vector<Peak> candidates;
    Array<float> powers(peaks.size());
    for (const GmskPeak& peak : peaks) {
        powers.mutable_data()[candidates.size()] = peak.power;
        candidates.push_back({peak.index, first_start + peak.start, peak.metric, peak.frequency});
    }
    return py::make_tuple(columns_of(candidates), powers);
}

}  // namespace

void bind_gmsk(py::module_& module) {
    module.def("search_gmsk", search_gmsk);
    module.attr("GMSK_MARGIN") = Gmsk::kMargin, module.attr("GMSK_REACH") = Gmsk::kReach;
}

}  // namespace ura::python
