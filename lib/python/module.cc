// The module, with its instruction sets and threads.
#include <pybind11/stl.h>

#include "arrays.h"
#include "ura/instruction_set.h"
#include "ura/thread_pool.h"

namespace ura::python {

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "gr-ura's compiled kernels";
    module.def("supported_instruction_sets", supported_instruction_sets);
    module.def("instruction_set", instruction_set_name);
    module.def("select_instruction_set", select_instruction_set, py::arg("name"));
    py::class_<ThreadPool>(module, "ThreadPool").def(py::init<int>(), py::arg("threads"));
    bind_front_end(module);
    bind_signal(module);
    bind_codes(module);
    bind_tracks(module);
    bind_gmsk(module);
}

}  // namespace ura::python
