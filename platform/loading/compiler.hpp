// Builds a plugin from one source file in C++, C or Fortran.
#pragma once

#include <filesystem>

#include "cli/console.hpp"
#include "loading/library.hpp"

namespace dalab::host {

bool is_source(const std::filesystem::path& path);

/// Throws an `InputError` with the compiler's errors. Its warnings go to the console.
void compile(const std::filesystem::path& source, const std::filesystem::path& library,
             Console& console);

/// Loads the plugin of a source file. It is built only if the cache lacks its content, which takes
/// in every header that it includes, the compiler and the flags.
Plugin load_source(const std::filesystem::path& source, Console& console);

}  // namespace dalab::host
