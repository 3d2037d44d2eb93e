// Builds a plugin from one source file in C++, C or Fortran.
#pragma once

#include <filesystem>

#include "loading/library.hpp"
#include "messages/listener.hpp"

namespace dalab::host {

bool is_source(const std::filesystem::path& path);

/// Throws an `InputError` with the compiler's errors. Its warnings go to the listener.
void compile(const std::filesystem::path& source, const std::filesystem::path& library,
             Listener& listener);

/// Loads the plugin of a source file. It is built only if the cache lacks its content, which takes
/// in every header that it includes, the compiler and the flags.
Plugin load_source(const std::filesystem::path& source, Listener& listener);

}  // namespace dalab::host
