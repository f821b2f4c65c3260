// Which vector instructions the kernels use. Chosen at run time.
#pragma once

#include <string>
#include <vector>

namespace ura {

// Names of the sets this processor can run, slowest first.
std::vector<std::string> supported_instruction_sets();

// The fastest supported set, unless select_instruction_set() chose another.
std::string instruction_set_name();
void select_instruction_set(const std::string& name);

}  // namespace ura
