// Checking NumPy arrays at the binding, so that the kernels can trust their pointers.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <initializer_list>
#include <string>

#include "ura/correlator.h"

namespace ura::python {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
template <class T>
using Converted = py::array_t<T, py::array::c_style | py::array::forcecast>;
using ComplexFloat = std::complex<float>;
using Shapes = std::initializer_list<py::ssize_t>;
using WithoutGil = py::gil_scoped_release;
constexpr py::ssize_t kAny = -1;

// Refuses what would need a copy, since that would hide its cost.
template <class T>
Array<T> checked(py::handle object, const char* name, Shapes shape) {
    if (!py::isinstance<Array<T>>(object)) {
        throw py::type_error(std::string(name) + " must be a contiguous array of " +
                             std::string(py::str(py::dtype::of<T>())));
    }
    auto array = py::reinterpret_borrow<Array<T>>(object);
    bool fits = array.ndim() == py::ssize_t(shape.size());
    std::string wanted;
    for (size_t axis = 0; axis < shape.size(); ++axis) {
        const py::ssize_t length = shape.begin()[axis];
        fits =
            fits && (length == kAny ? array.shape(axis) <= INT32_MAX : array.shape(axis) == length);
    }
    if (fits) return array;
    for (const auto length : shape) {
        wanted += (wanted.empty() ? "" : ", ") + (length == kAny ? "any" : std::to_string(length));
    }
    throw py::value_error(std::string(name) + " must have the shape (" + wanted + ")");
}

inline const Complex* complexes(const Array<ComplexFloat>& array) {
    return reinterpret_cast<const Complex*>(array.data());
}

// The columns of a gr_ura.receive.sliding.tracks.Candidates.
inline py::tuple columns_of(const std::vector<Peak>& peaks) {
    const auto column = [&](auto field) {
        Array<std::decay_t<decltype(Peak{}.*field)>> values(peaks.size());
        for (size_t k = 0; k < peaks.size(); ++k) values.mutable_data()[k] = peaks[k].*field;
        return values;
    };
    return py::make_tuple(column(&Peak::index), column(&Peak::start), column(&Peak::metric),
                          column(&Peak::frequency));
}

inline std::vector<Peak> peaks_of(const py::tuple& columns) {
    const py::array_t<int64_t, py::array::forcecast> index(columns[0]);
    const Converted<double> start(columns[1]), metric(columns[2]), frequency(columns[3]);
    std::vector<Peak> peaks(index.size());
    for (size_t k = 0; k < peaks.size(); ++k)
        peaks[k] = {index.at(k), start.at(k), metric.at(k), frequency.at(k)};
    return peaks;
}

void bind_front_end(py::module_& module);
void bind_codes(py::module_& module);
void bind_tracks(py::module_& module);
void bind_gmsk(py::module_& module);
void bind_signal(py::module_& module);

}  // namespace ura::python
