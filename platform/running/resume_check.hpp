#pragma once

#include "config/node.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// Throws an `InputError` that names each difference between an experiment and the one that began
/// the folder's results. `given` is the user's document, and `resolved` has all defaults too. Files
/// go by their content, so that they may have moved.
void check_same_experiment(const ResultFolder& folder, const Node& given, const Node& resolved,
                           const Checksums& inputs);

/// For a plan that is made again within a command, or on another rank. Throws if they differ.
void check_same_inputs(const Checksums& expected, const std::set<std::string>& inputs);

}  // namespace dalab::host
