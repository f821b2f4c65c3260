// Checking NumPy arrays at the binding, so that the kernels can trust their pointers.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <complex>
#include <initializer_list>
#include <string>

#include "ura/scene.h"
#include "ura/team.h"

namespace ura::python {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Complexes = Array<std::complex<float>>;
using Shapes = std::initializer_list<py::ssize_t>;
constexpr py::ssize_t kAny = -1;

// Refuses what would need a copy, since writes to a copy would be lost.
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

inline const Complex* complexes(const Complexes& array) {
    return reinterpret_cast<const Complex*>(array.data());
}

// Runs work(0) to work(count - 1) without the GIL, on the team if there is one.
template <class Work>
void share(Team* team, py::ssize_t count, Work work) {
    const py::gil_scoped_release release;
    if (team) return team->share(int(count), work);
    for (int i = 0; i < count; ++i) work(i);
}

void bind_grids(py::module_& module);

}  // namespace ura::python
