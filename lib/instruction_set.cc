#include "ura/instruction_set.h"

#include <algorithm>
#include <atomic>
#include <stdexcept>

#include "ura/kernels.h"

namespace ura {

namespace baseline {
const Kernels& kernel_table();
}
namespace avx2 {
const Kernels& kernel_table();
}
namespace avx512 {
const Kernels& kernel_table();
}

namespace {

std::atomic<int>& selection() {
    static std::atomic<int> index(static_cast<int>(supported_instruction_sets().size()) - 1);
    return index;
}

}  // namespace

std::vector<std::string> supported_instruction_sets() {
    std::vector<std::string> names{"baseline"};
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        __builtin_cpu_supports("bmi")) {
        names.push_back("avx2");
        if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
            names.push_back("avx512");
        }
    }
#endif
    return names;
}

const Kernels& kernels() {
#if defined(__x86_64__)
    if (selection() == 1) return avx2::kernel_table();
    if (selection() == 2) return avx512::kernel_table();
#endif
    return baseline::kernel_table();
}

std::string instruction_set_name() { return supported_instruction_sets()[selection()]; }

void select_instruction_set(const std::string& name) {
    const auto names = supported_instruction_sets();
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) {
        throw std::invalid_argument("this processor cannot run the instruction set " + name);
    }
    selection() = static_cast<int>(found - names.begin());
}

}  // namespace ura
