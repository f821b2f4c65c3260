#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>

#include "ura/instruction_set.h"
#include "ura/polar_decoder.h"

namespace py = pybind11;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style>;

py::tuple decode_words(const ura::PolarDecoder& decoder, const Array<float>& llrs, int list_size) {
    const py::ssize_t length = decoder.length(), info_count = decoder.info_count();
    if (llrs.ndim() != 2 || llrs.shape(1) != length) {
        throw py::value_error("LLRs must have the shape (words, " + std::to_string(length) + ")");
    }
    const py::ssize_t words = llrs.shape(0);
    Array<bool> valid(words);
    Array<uint8_t> info({words, info_count}), codewords({words, length});
    const float* input = llrs.data();
    bool* valid_out = valid.mutable_data();
    uint8_t *info_out = info.mutable_data(), *codewords_out = codewords.mutable_data();
    {
        py::gil_scoped_release release;
        std::fill_n(info_out, words * info_count, 0);
        std::fill_n(codewords_out, words * length, 0);
        for (py::ssize_t w = 0; w < words; ++w) {
            valid_out[w] = decoder.decode(input + w * length, list_size, info_out + w * info_count,
                                          codewords_out + w * length);
        }
    }
    return py::make_tuple(valid, info, codewords);
}

}  // namespace

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "gr-ura's compiled kernels";
    module.attr("MAX_LIST_SIZE") = ura::kMaxListSize;
    module.def("supported_instruction_sets", ura::supported_instruction_sets);
    module.def("instruction_set", ura::instruction_set_name);
    module.def("select_instruction_set", ura::select_instruction_set, py::arg("name"));

    py::class_<ura::PolarDecoder>(module, "PolarDecoder")
        .def(py::init<int, const std::vector<int>&, const std::vector<uint32_t>&>(),
             py::arg("length"), py::arg("info_positions"), py::arg("checks"))
        .def("decode", decode_words, py::arg("llrs").noconvert(), py::arg("list_size"),
             "float32 LLRs (words, length) -> valid (words,), information bits, codewords");
}
