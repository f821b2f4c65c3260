// The module, and the kernels that work on plain arrays.
#include <pybind11/stl.h>

#include <algorithm>

#include "arrays.h"
#include "ura/correlator.h"
#include "ura/instruction_set.h"

namespace ura::python {
namespace {

py::tuple decode(const PolarDecoder& decoder, py::handle given, const std::vector<int>& list_sizes,
                 Team* team) {
    const py::ssize_t length = decoder.length(), info_count = decoder.info_count();
    const auto llrs = checked<float>(given, "LLRs", {kAny, length});
    for (const int size : list_sizes) PolarDecoder::check_list_size(size);
    const py::ssize_t words = llrs.shape(0);
    Array<bool> valid(words);
    Array<uint8_t> info({words, info_count}), codewords({words, length});
    bool* valid_out = valid.mutable_data();
    uint8_t *info_out = info.mutable_data(), *codewords_out = codewords.mutable_data();
    std::fill_n(info_out, words * info_count, 0);
    std::fill_n(codewords_out, words * length, 0);
    share(team, words, [&, input = llrs.data()](int w) {
        valid_out[w] = std::any_of(list_sizes.begin(), list_sizes.end(), [&](int size) {
            return decoder.decode(input + w * length, size, info_out + w * info_count,
                                  codewords_out + w * length);
        });
    });
    return py::make_tuple(valid, info, codewords);
}

Correlator make_correlator(py::handle given) {
    const auto spectra = checked<std::complex<float>>(given, "spectra", {kAny, kAny});
    return Correlator(complexes(spectra), spectra.shape(0), spectra.shape(1));
}

py::tuple search(const Correlator& correlator, py::handle given_spectra, py::handle given_scales,
                 float threshold, Team* team) {
    const py::ssize_t size = correlator.size();
    const auto spectra = checked<std::complex<float>>(given_spectra, "spectra", {kAny, kAny, size});
    const py::ssize_t blocks = spectra.shape(0), antennas = spectra.shape(1);
    const auto scales = checked<float>(given_scales, "scales", {blocks, antennas, kAny});
    const py::ssize_t count = scales.shape(2);
    if (count > size) throw py::value_error("a block has more starts than points");
    Array<float> metrics({blocks, count});
    Array<int32_t> choices({blocks, count});
    share(team, blocks, [&, best = metrics.mutable_data(), which = choices.mutable_data()](int b) {
        correlator.search(complexes(spectra) + b * antennas * size,
                          scales.data() + b * antennas * count, antennas, count, threshold,
                          best + b * count, which + b * count);
    });
    return py::make_tuple(metrics, choices);
}

py::tuple demap(py::handle given_matched, py::handle given_weights, py::handle given_skews,
                py::handle given_gains, py::handle given_certainties, int refinements, Team* team) {
    const auto matched = checked<float>(given_matched, "matched", {kAny, kAny, 2, kAny});
    const py::ssize_t count = matched.shape(0), antennas = matched.shape(1),
                      length = matched.shape(3);
    if (antennas > kMaxAntennas || length < 1 || length > kMaxCodeLength) {
        throw py::value_error("at most 64 antennas and 1 to 1024 symbols can be demapped");
    }
    const auto weights = checked<double>(given_weights, "weight", {count, antennas});
    const auto skews = checked<std::complex<double>>(given_skews, "skew", {count, antennas});
    const auto gains = checked<std::complex<float>>(given_gains, "gain", {count, antennas});
    const auto certainties = checked<double>(given_certainties, "certainty", {count, antennas});
    Array<float> llrs({count, length});
    Array<double> information(count), presence(count);
    float* llrs_out = llrs.mutable_data();
    double *information_out = information.mutable_data(), *presence_out = presence.mutable_data();
    share(team, count, [&](int k) {
        const py::ssize_t first = k * antennas;
        const Symbols symbols{const_cast<float*>(matched.data()) + first * 2 * length,
                              const_cast<double*>(weights.data()) + first,
                              (double*)(skews.data() + first)};
        kernels().demap({int(antennas), int(length), refinements, symbols, complexes(gains) + first,
                         certainties.data() + first, llrs_out + k * length, information_out + k,
                         presence_out + k});
    });
    return py::make_tuple(llrs, information, presence);
}

}  // namespace

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "gr-ura's compiled kernels";
    module.attr("MAX_LIST_SIZE") = kMaxListSize;
    module.def("supported_instruction_sets", supported_instruction_sets);
    module.def("instruction_set", instruction_set_name);
    module.def("select_instruction_set", select_instruction_set, py::arg("name"));

    py::class_<Team>(module, "Team").def(py::init<int>(), py::arg("threads"));
    const auto team = py::arg("team") = nullptr;

    py::class_<PolarDecoder>(module, "PolarDecoder")
        .def(py::init<int, const std::vector<int>&, const std::vector<uint32_t>&>(),
             py::arg("length"), py::arg("info_positions"), py::arg("checks"))
        .def("decode", decode, py::arg("llrs"), py::arg("list_sizes"), team,
             "LLRs (words, length) -> valid (words,), information bits, codewords");
    py::class_<Correlator>(module, "Correlator")
        .def(py::init(&make_correlator), py::arg("spectra"))
        .def("search", search, py::arg("spectra"), py::arg("scales"), py::arg("threshold"), team,
             "(blocks, antennas, size) and (blocks, antennas, starts) -> metrics, templates");
    module.def("demap", demap, py::arg("matched"), py::arg("weight"), py::arg("skew"),
               py::arg("gain"), py::arg("certainty"), py::arg("refinements"), team,
               "The fields of Symbols -> those of Demapped");
    bind_grids(module);
}

}  // namespace ura::python
