// Keeps the programs that were made from a graph, so that a later run only records the function.
#pragma once

#include <filesystem>
#include <optional>

#include "kernels.hpp"

namespace dalab::ad {

/// Stands for all that a program depends on: the graph, which of its constants are equal in all the
/// samples, and this build of the library. Empty if the build cannot be told.
std::string program_key(const Graph& graph, std::span<const Vector> samples);

/// Nothing if the file is missing or damaged. `graph` is the one that had the key.
std::optional<Program> load_program(const std::filesystem::path& file, const Graph& graph);

/// The file appears whole or not at all.
void save_program(const std::filesystem::path& file, const Program& program, const Graph& graph);

}  // namespace dalab::ad
