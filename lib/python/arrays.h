// Checking NumPy arrays at the binding, so that the kernels can trust their pointers.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <complex>
#include <initializer_list>
#include <string>
#include <unordered_map>
#include <vector>

#include "ura/scene.h"
#include "ura/team.h"

namespace ura::python {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using ComplexFloat = std::complex<float>;
using Complexes = Array<ComplexFloat>;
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

// Arrays that are attributes of Python objects, kept alive while the GIL is away.
class Columns {
public:
    Columns() { kept_.reserve(16); }

    // `name` must be a literal: its Python string is made once.
    static py::object attribute(py::handle owner, const char* name) {
        static std::unordered_map<const char*, py::handle> strings;
        py::handle& string = strings[name];
        if (!string) string = PyUnicode_InternFromString(name);
        return py::getattr(owner, string);
    }

    template <class T>
    Array<T> array(py::handle owner, const char* name, Shapes shape) {
        auto array = checked<T>(attribute(owner, name), name, shape);
        kept_.push_back(array);
        return array;
    }

    template <class T>
    T* get(py::handle owner, const char* name, Shapes shape) {
        return array<T>(owner, name, shape).mutable_data();
    }

private:
    std::vector<py::object> kept_;
};

Window window_of(py::handle given, Columns& columns);

// Runs work(count - 1) down to work(0) without the GIL, on the team if there is one.
template <class Work>
void share(Team* team, py::ssize_t count, Work work) {
    const py::gil_scoped_release release;
    if (team) return team->share(int(count), work);
    for (int i = int(count); i--;) work(i);
}

void bind_grids(py::module_& module);
void bind_window(py::module_& module);
void bind_words(py::module_& module);

}  // namespace ura::python
