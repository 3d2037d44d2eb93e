#include "cli/python_handover.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "config/node.hpp"
#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/files/text.hpp"
#include "loading/python_files.hpp"

namespace dalab::host {
namespace {

// The working folder is taken off the path, since a user's operator.py would hide Python's own.
constexpr const char* python_start = R"(import sys
sys.path[:] = [folder for folder in sys.path if folder]
try:
    from dalab.__main__ import main
except ImportError as error:
    sys.stderr.write("A plugin in Python needs the package dalab in %s (%s). './dev python' "
                     "installs it, and DALAB_PYTHON names another Python.\n"
                     % (sys.executable, error))
    sys.exit(2)
main())";

bool names_python(const Node& node, bool is_plugin) {
  is_plugin = is_plugin || node.key.ends_with("plugin");
  if (node.type == Node::Type::text) return is_plugin && PluginPath(node.text).is_python();
  return std::ranges::any_of(node.children,
                             [&](const Node& child) { return names_python(child, is_plugin); });
}

bool experiment_names_python(const std::filesystem::path& file) {
  std::error_code error;
  if (!is_regular_file(file, error) || file_size(file, error) > 64U << 20U) return false;
  try {
    const std::string text = read_text(file, [](std::string_view) {});
    return text.find(".py") != std::string::npos && names_python(parse_toml(text, file), false);
  } catch (const InputError&) {
    return false;  // The command says what is wrong with it.
  }
}

std::string python_program() {
  if (const char* given = std::getenv("DALAB_PYTHON"); given != nullptr && *given != 0)
    return given;
  const std::filesystem::path own = installation_root() / "venv/bin/python";
  return exists(own) ? own.string() : "python3";
}

}  // namespace

bool needs_python(const std::vector<std::string>& arguments) {
  constexpr std::array commands{"run", "validate", "check", "describe"};
  if (arguments.empty() || std::ranges::count(commands, arguments[0]) == 0) return false;
  return std::ranges::any_of(arguments, [&](const std::string& argument) {
    if (const std::size_t key = argument.find("plugin");
        key != std::string::npos && argument.find('=') != std::string::npos)
      return argument.find(".py", key) != std::string::npos;
    if (argument.find('=') == std::string::npos && PluginPath(argument).is_python()) return true;
    return !argument.ends_with(".so") && experiment_names_python(argument);
  });
}

void hand_over_to_python(const std::vector<std::string>& arguments) {
  std::vector<std::string> words{python_program(), "-c", python_start};
  words.insert(words.end(), arguments.begin(), arguments.end());
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  execvp(pointers[0], pointers.data());
  throw InputError(
      fmt::format("a plugin in Python needs {}: {}. './dev python' sets one up, and DALAB_PYTHON "
                  "names another",
                  words[0], std::generic_category().message(errno)));
}

}  // namespace dalab::host
