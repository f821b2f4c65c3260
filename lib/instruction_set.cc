#include "ura/instruction_set.h"

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace ura {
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

InstructionSet instruction_set() { return static_cast<InstructionSet>(selection().load()); }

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
