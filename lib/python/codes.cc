// From LLRs to words.
#include <pybind11/stl.h>

#include <algorithm>

#include "arrays.h"
#include "ura/kernels.h"
#include "ura/thread_pool.h"

namespace ura::python {
namespace {

// A word that no list holds stays zero.
py::tuple decode(const PolarDecoder& decoder, py::handle given, const std::vector<int>& list_sizes,
                 ThreadPool* pool) {
    const py::ssize_t length = decoder.length(), info_count = decoder.info_count();
    const auto llrs = checked<float>(given, "LLRs", {kAny, length});
    const py::ssize_t words = llrs.shape(0);
    for (const int size : list_sizes) PolarDecoder::check_list_size(size);
    Array<bool> valid(words);
    Array<uint8_t> info({words, info_count}), codewords({words, length});
    {
        const WithoutGil released;
        share(pool, words, [&](int w) {
            uint8_t *bits = info.mutable_data(w), *codeword = codewords.mutable_data(w);
            std::fill_n(bits, info_count, 0), std::fill_n(codeword, length, 0);
            valid.mutable_at(w) = std::any_of(list_sizes.begin(), list_sizes.end(), [&](int size) {
                return decoder.decode(llrs.data(w), size, bits, codeword);
            });
        });
    }
    return py::make_tuple(valid, info, codewords);
}

Array<double> information_density(py::handle given_llrs, py::handle given_bits) {
    const auto llrs = checked<float>(given_llrs, "LLRs", {kAny, kAny});
    const py::ssize_t words = llrs.shape(0), length = llrs.shape(1);
    const auto bits = checked<uint8_t>(given_bits, "bits", {words, length});
    Array<double> density(words);
    for (py::ssize_t w = 0; w < words; ++w) {
        density.mutable_at(w) = kernels().information_density(llrs.data(w), bits.data(w), length);
    }
    return density;
}

Array<double> error_bits(const PolarDecoder& decoder, py::handle given_llrs,
                         py::handle given_bits) {
    const auto llrs = checked<float>(given_llrs, "LLRs", {kAny, decoder.length()});
    const auto bits = checked<uint8_t>(given_bits, "codewords", {llrs.shape(0), decoder.length()});
    Array<double> odds(llrs.shape(0));
    for (py::ssize_t w = 0; w < llrs.shape(0); ++w) {
        odds.mutable_at(w) = decoder.error_bits(llrs.data(w), bits.data(w));
    }
    return odds;
}

}  // namespace

void bind_codes(py::module_& module) {
    module.attr("MAX_LIST_SIZE") = kMaxListSize;
    py::class_<PolarDecoder>(module, "PolarDecoder")
        .def(py::init<int, const std::vector<int>&, const std::vector<uint32_t>&>(),
             py::arg("length"), py::arg("info_positions"), py::arg("checks"))
        .def("error_bits", error_bits, py::arg("llrs"), py::arg("codewords"))
        .def("decode", decode, py::arg("llrs"), py::arg("list_sizes"), py::arg("pool") = nullptr,
             "LLRs (words, length) -> valid (words,), information bits, codewords");
    module.def("information_density", information_density, py::arg("llrs"), py::arg("bits"));
}

}  // namespace ura::python
