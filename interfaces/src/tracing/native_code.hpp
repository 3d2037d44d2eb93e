#pragma once

#include <string>

#include "kernels.hpp"

namespace dalab::ad {

using NativeCode = void (*)(const Program::Arguments*);

/// Throws `Untraceable` unless the compiler runs.
void require_compiler();

/// The function `run` of a source, from the cache or else compiled into it. Throws `Untraceable` if
/// the compiler fails, and another error if it is killed.
NativeCode load_native(const std::string& source);

}  // namespace dalab::ad
