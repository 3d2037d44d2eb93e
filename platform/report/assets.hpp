// Files that are built into the program.
#pragma once

#include <string_view>

namespace dalab::host {

std::string_view report_style();
std::string_view report_script();
std::string_view map_script();

/// Empty in a build without it.
std::string_view plotting_library();

}  // namespace dalab::host
