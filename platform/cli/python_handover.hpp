#pragma once

#include <string>
#include <vector>

namespace dalab::host {

/// Whether a command's arguments, or the experiment that they name, have a plugin in Python.
bool needs_python(const std::vector<std::string>& arguments);

/// Replaces this process by a Python that runs the same command with the package `dalab`. It must
/// come before MPI starts. Throws an `InputError` if there is no Python.
[[noreturn]] void hand_over_to_python(const std::vector<std::string>& arguments);

}  // namespace dalab::host
