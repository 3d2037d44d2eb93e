// Plugins in Python. Only a process that Python has started can load them.
#pragma once

#include "loading/library.hpp"

namespace dalab::host {

/// A value of `plugin` that is a path: "river.py:bucket" chooses among the plugins of a file.
struct PluginPath {
  explicit PluginPath(std::string_view text);

  bool is_python() const { return file.ends_with(".py"); }
  std::string text() const { return name.empty() ? file : file + ":" + name; }

  std::string file;
  std::string name;
};

/// Gives a file's plugins, or only that of the name. Throws an `InputError`.
using PythonLoader = std::vector<Plugin> (*)(const PluginPath& path);

/// The binding calls this when it is imported.
void set_python_loader(PythonLoader loader);

std::vector<Plugin> load_python(const PluginPath& path);

}  // namespace dalab::host
