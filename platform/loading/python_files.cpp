#include "loading/python_files.hpp"

#include <atomic>

namespace dalab::host {
namespace {

std::atomic<PythonLoader> python_loader = nullptr;

}  // namespace

PluginPath::PluginPath(std::string_view text) : file(text) {
  const std::size_t colon = text.rfind(".py:");
  if (colon == std::string_view::npos || text.find('/', colon) != std::string_view::npos) return;
  name = text.substr(colon + 4);
  file.resize(colon + 3);
}

void set_python_loader(PythonLoader loader) { python_loader = loader; }

std::vector<Plugin> load_python(const PluginPath& path) {
  const PythonLoader loader = python_loader;
  if (loader == nullptr)
    throw InputError(path.file +
                     " needs Python; give the same arguments to 'python -m dalab', or run it as a "
                     "program of its own with plugin = \"external\"");
  return loader(path);
}

}  // namespace dalab::host
