// From symbols to LLRs, and from LLRs to words.
#include <pybind11/stl.h>

#include <algorithm>

#include "arrays.h"
#include "ura/kernels.h"

namespace ura::python {
namespace {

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

// What a batch of LLRs decodes to. A word that no list holds stays zero.
struct Decoding {
    const PolarDecoder& decoder;
    const std::vector<int>& list_sizes;
    const Array<float> llrs;
    const py::ssize_t words, length, info_count;
    Array<bool> valid;
    Array<uint8_t> info;

    Decoding(const PolarDecoder& code, py::handle given, const std::vector<int>& sizes)
        : decoder(code),
          list_sizes(sizes),
          llrs(checked<float>(given, "LLRs", {kAny, code.length()})),
          words(llrs.shape(0)),
          length(code.length()),
          info_count(code.info_count()),
          valid(words),
          info({words, info_count}) {
        for (const int size : sizes) PolarDecoder::check_list_size(size);
    }

    bool decode(py::ssize_t word, const float* input, uint8_t* codeword) {
        uint8_t* bits = info.mutable_data() + word * info_count;
        std::fill_n(bits, info_count, 0), std::fill_n(codeword, length, 0);
        const auto finds = [&](int size) { return decoder.decode(input, size, bits, codeword); };
        return valid.mutable_data()[word] =
                   std::any_of(list_sizes.begin(), list_sizes.end(), finds);
    }
};

py::tuple decode(const PolarDecoder& decoder, py::handle given,
                 const std::vector<int>& list_sizes) {
    Decoding batch(decoder, given, list_sizes);
    Array<uint8_t> codewords({batch.words, batch.length});
    share(nullptr, batch.words, [&, out = codewords.mutable_data()](int w) {
        batch.decode(w, batch.llrs.data() + w * batch.length, out + w * batch.length);
    });
    return py::make_tuple(batch.valid, batch.info, codewords);
}

py::tuple decode_scrambled(const PolarDecoder& decoder, py::handle given_llrs,
                           const std::vector<int>& list_sizes, py::handle given_scramblers,
                           py::handle given_indices, Team* team) {
    Decoding batch(decoder, given_llrs, list_sizes);
    const py::ssize_t length = batch.length;
    const auto scramblers = checked<int8_t>(given_scramblers, "scramblers", {kAny, length});
    const auto indices = checked<int64_t>(given_indices, "indices", {batch.words});
    const auto is_outside = [&](int64_t index) {
        return index < 0 || index >= scramblers.shape(0);
    };
    if (std::any_of(indices.data(), indices.data() + batch.words, is_outside)) {
        throw py::value_error("an index is out of range");
    }
    Array<int8_t> signs({batch.words, length});
    Array<double> evidence(batch.words);
    share(team, batch.words,
          [&, length, out = signs.mutable_data(), bits = evidence.mutable_data()](int w) {
              const float* __restrict llrs = batch.llrs.data() + w * length;
              const int8_t* __restrict scrambler = scramblers.data() + indices.data()[w] * length;
              int8_t* __restrict sent = out + w * length;
              float plain[kMaxPolarLength];
              uint8_t codeword[kMaxPolarLength];
              for (int j = 0; j < length; ++j) plain[j] = llrs[j] * scrambler[j];
              const bool is_valid = batch.decode(w, plain, codeword);
              for (int j = 0; j < length; ++j) sent[j] = scrambler[j] * (1 - 2 * codeword[j]);
              bits[w] = is_valid ? kernels().evidence(llrs, sent, length) : 0;
          });
    return py::make_tuple(batch.valid, batch.info, signs, evidence);
}

Array<double> evidence(py::handle given_llrs, py::handle given_signs) {
    const auto llrs = checked<float>(given_llrs, "LLRs", {kAny, kAny});
    const py::ssize_t words = llrs.shape(0), length = llrs.shape(1);
    const auto signs = checked<int8_t>(given_signs, "signs", {words, length});
    Array<double> bits(words);
    share(nullptr, words, [&, out = bits.mutable_data()](int w) {
        out[w] = kernels().evidence(llrs.data() + w * length, signs.data() + w * length, length);
    });
    return bits;
}

}  // namespace

void bind_words(py::module_& module) {
    module.attr("MAX_LIST_SIZE") = kMaxListSize;
    module.def("demap", demap, py::arg("matched"), py::arg("weight"), py::arg("skew"),
               py::arg("gain"), py::arg("certainty"), py::arg("refinements"), py::arg("team"),
               "The fields of Symbols -> those of Demapped");
    py::class_<PolarDecoder>(module, "PolarDecoder")
        .def(py::init<int, const std::vector<int>&, const std::vector<uint32_t>&>(),
             py::arg("length"), py::arg("info_positions"), py::arg("checks"))
        .def("decode", decode, py::arg("llrs"), py::arg("list_sizes"),
             "LLRs (words, length) -> valid (words,), information bits, codewords")
        .def("decode_scrambled", decode_scrambled, py::arg("llrs"), py::arg("list_sizes"),
             py::arg("scramblers"), py::arg("indices"), py::arg("team"),
             "The same under each index's signs -> valid, information bits, signs, evidence");
    module.def("evidence", evidence, py::arg("llrs"), py::arg("signs"));
}

}  // namespace ura::python
