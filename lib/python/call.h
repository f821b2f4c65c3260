// One call of a kernel on a Window and rows of its Tracks: its checked arrays, and its threads.
#pragma once

#include <vector>

#include "arrays.h"
#include "ura/kernels.h"

namespace ura::python {

// A codebook, checked once.
struct Grid {
    std::vector<Complex> pilots;
    std::vector<int32_t> patterns;
    Shape shape;
    py::ssize_t indices;
    double before = 0, after;  // how far from its start a track touches the window

    Grid(py::handle given_pilots, py::handle given_patterns, float amplitude, int packet_length);
};

// It keeps the arrays alive while the GIL is away.
class Call {
public:
    using Use = std::function<void(const Track&, int k)>;  // k counts the rows as given
    using Gather = std::function<void(const Track&, int k, const Symbols&)>;

    Call(const Grid& grid, py::handle given_window, py::handle table, py::handle given_rows,
         Team* team);

    py::ssize_t count() const { return tracks_.size(); }

    // For work that only reads the window.
    void each(const Use& use) const;

    // For work that changes it. The result does not depend on the number of threads.
    void sweep(const Use& use) const;

    // The fields of Demapped, with a row for each track and each turn of its gain.
    py::tuple demap(const Gather& gather, int refinements, py::handle given_turns) const;

    Window window;

private:
    const Grid& grid_;
    Team* const team_;
    Columns columns_;
    std::vector<Track> tracks_;
    std::vector<std::pair<double, int>> by_start_;
};

}  // namespace ura::python
