// Loads one shared library, and checks it before any C++ call.
#pragma once

#include <filesystem>
#include <functional>

#include "dalab/plugin.hpp"

namespace dalab::host {

struct Plugin {
  Kind kind = Kind::model;
  std::string name;
  std::string summary;
  std::filesystem::path path;
  std::function<std::unique_ptr<Factory>()> factory;
  std::vector<std::filesystem::path> headers{};  ///< From source: the author's own, and libraries.
};

/// A plugin's library stays loaded until the process ends, so its objects and exceptions can never
/// outlive its code. Throws an `InputError` that names the file.
Plugin load_library(const std::filesystem::path& path);

}  // namespace dalab::host
