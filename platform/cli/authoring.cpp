// `new` and `build`.
#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "cli/commands.hpp"
#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/files/text.hpp"
#include "loading/compiler.hpp"
#include "loading/registry.hpp"

namespace dalab::host {
namespace {

namespace fs = std::filesystem;

// "my_model" gives "MyModel". The kind is added, since the name may be one of the kit's own.
std::string class_name(const std::string& name, const std::string& kind) {
  std::string joined;
  bool starts_word = true;
  for (const char letter : lowercase(name).ends_with(kind) && name != kind ? name : "my_" + name) {
    const bool is_gap = letter == '_' || letter == '-';
    if (!is_gap) joined += starts_word ? static_cast<char>(std::toupper(letter)) : letter;
    starts_word = is_gap;
  }
  return joined;
}

// The kind is added, since the name may be a keyword, or one that the file imports.
std::string function_name(std::string name, const std::string& kind) {
  std::ranges::replace(name, '-', '_');
  return name.ends_with(kind) ? name : name + "_" + kind;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
}

}  // namespace

ExitStatus new_command(const std::string& kind, const std::string& given, Console& console) {
  const bool is_python = given.ends_with(".py");
  const std::string path = given.substr(0, given.size() - (is_python ? 3 : 0));
  const char* language = is_python ? ".py" : ".cpp";
  const std::vector<std::string> kinds{"model", "method", "diagnostic", "operator"};
  if (std::ranges::count(kinds, kind) == 0) {
    throw InputError(fmt::format("there is no template for a '{}'{}", kind, suggest(kind, kinds)));
  }
  const std::string name = fs::path(path).filename();
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '-';
  };
  if (name.empty() || std::isalpha(static_cast<unsigned char>(name[0])) == 0 ||
      !std::ranges::all_of(name, is_plain)) {
    throw InputError(fmt::format(
        "'{}' cannot be a name: start with a letter, and go on with letters, digits, _ or -",
        name));
  }
  for (const char* ending : {language, ".toml"}) {
    if (fs::exists(fs::symlink_status(path + ending)))
      throw InputError(path + ending + " exists already");
  }
  const fs::path templates = installation_root() / "share/dalab/templates";
  for (const char* ending : {language, ".toml"}) {
    const fs::path own = templates / "python" / ("my_" + kind + ending);
    std::string text =
        read_text(is_python && exists(own) ? own : templates / (kind + ending), console.warner());
    if (is_python) {
      replace_all(text, "example.cpp\"       # built whenever it has changed", "example.py\"");
      replace_all(text, "def example", "def " + function_name(name, kind));
    }
    replace_all(text, "example", name);
    replace_all(text, "struct Example", "struct " + class_name(name, kind));
    replace_all(text, "class Example", "class " + class_name(name, kind));
    replace_all(text, " Example(", " " + class_name(name, kind) + "(");
    replace_all(text, "(Example,", "(" + class_name(name, kind) + ",");
    if (!(std::ofstream(path + ending) << text << std::flush)) {
      throw std::runtime_error(path + ending + " cannot be written");
    }
  }
  // An operator in Python has the locations of one model, which the experiment names.
  const bool needs_model = is_python && kind == "operator";
  console.print(
      fmt::format("Wrote {0}{1} and {0}.toml. Next:\n  dalab check {0}{2}\n  dalab run {0}.toml\n",
                  path, language, needs_model ? ".toml" : language));
  return done;
}

ExitStatus build_command(const std::string& source, Console& console) {
  if (PluginPath(source).is_python())
    throw InputError(source + " needs no building: an experiment names it as it is");
  const fs::path library = fs::path(source).replace_extension(".so");
  compile(source, library, console);
  const Plugin plugin = load_library(library);
  console.print(fmt::format("Built {}: the {} '{}'\n", library.string(), kind_name(plugin.kind),
                            plugin.name));
  return done;
}

}  // namespace dalab::host
