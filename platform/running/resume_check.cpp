#include "running/resume_check.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/overrides.hpp"
#include "dalab/errors.hpp"
#include "dalab/kit/files/text.hpp"
#include "loading/python_files.hpp"

namespace dalab::host {
namespace {

std::string file_name(const std::string& path) { return std::filesystem::path(path).filename(); }

std::string shown(const Node* value) {
  if (value == nullptr) return "not given";
  const std::string text = value->value_text();
  return text.size() > 60 ? text.substr(0, text.rfind(' ', 56)) + " ..." : text;
}

std::vector<std::string> keys_in_both(const Node& table, const Node& other) {
  std::vector<std::string> keys;
  for (const Node& child : table.children) {
    if (other.find(child.key) != nullptr) keys.push_back(child.key);
  }
  return keys;
}

// Files go by their content.
std::vector<std::string> input_differences(const Checksums& before, const Checksums& now) {
  const auto lacks = [](const Checksums& all, const Checksums::value_type& input) {
    if (all.contains(input.first)) return all.at(input.first) != input.second;
    return std::ranges::count(all, input.second, &Checksums::value_type::second) == 0;
  };
  const auto has_namesake = [](const Checksums& all, const std::string& path) {
    return std::ranges::any_of(
        all, [&](const auto& other) { return file_name(other.first) == file_name(path); });
  };
  // Release 1 did not record the libraries that a source plugin is linked with.
  const auto is_unrecorded = [&](const std::string& path) {
    return !has_namesake(before, path) &&
           (path.ends_with(".a") || path.ends_with(".o") || path.ends_with(".so") ||
            path.find(".so.") != std::string::npos);
  };
  std::vector<std::string> lines;
  for (const auto& input : now) {
    if (is_unrecorded(input.first)) continue;
    if (lacks(before, input))
      lines.push_back(input.first +
                      (has_namesake(before, input.first) ? " has changed" : " was not read"));
  }
  for (const auto& input : before) {
    if (lacks(now, input) && (lines.empty() || !has_namesake(now, input.first)))
      lines.push_back(input.first + " is no longer read");
  }
  return lines;
}

struct Differences {
  const Checksums& old_inputs;
  const Checksums& inputs;
  std::vector<std::string> lines{};

  void compare(const std::string& key, const Node* old, const Node* now, const Node* given) {
    // A default that the old results lack is that of an option which dalab has gained since.
    if ((old == nullptr && given == nullptr && !key.starts_with("sweep.")) || key == "plugin_path")
      return;
    if (old != nullptr && now != nullptr && old->type == now->type) {
      if (now->type == Node::Type::table)
        return compare_tables(key.empty() ? "" : key + ".", *old, *now, given);
      if (now->type == Node::Type::array && old->children.size() == now->children.size() &&
          (now->children.empty() || !now->children[0].is_number())) {
        return compare_lists(key, *old, *now, given);
      }
      if (old->value_text() == now->value_text()) return;
      const PluginPath before(old->text);
      const PluginPath after(now->text);
      if (old_inputs.contains(before.file) && inputs.contains(after.file) &&
          old_inputs.at(before.file) == inputs.at(after.file) && before.name == after.name) {
        return;
      }
    }
    lines.push_back(fmt::format("'{}' was {}, and is {}", key, shown(old), shown(now)));
  }

  void compare_tables(const std::string& prefix, const Node& old, const Node& now,
                      const Node* given) {
    // The order of a sweep's keys, or of a model's variables, decides which result is which.
    if (!prefix.empty() && keys_in_both(old, now) != keys_in_both(now, old)) {
      lines.push_back(fmt::format("the keys of '{}' were in the order {}",
                                  prefix.substr(0, prefix.size() - 1),
                                  join(keys_in_both(old, now))));
    }
    for (const Node& child : old.children) {
      if (now.find(child.key) == nullptr) compare(prefix + child.key, &child, nullptr, nullptr);
    }
    for (const Node& child : now.children) {
      compare(prefix + child.key, old.find(child.key), &child,
              given != nullptr ? given->find(child.key) : nullptr);
    }
  }

  void compare_lists(const std::string& key, const Node& old, const Node& now, const Node* given) {
    const bool is_listed = given != nullptr && given->type == Node::Type::array;
    for (std::size_t i = 0; i < now.children.size(); ++i) {
      const Node& item = now.children[i];
      compare(item.type == Node::Type::table ? key + "." + block_name(key, item, i) : key,
              &old.children[i], &item,
              is_listed && i < given->children.size() ? &given->children[i] : given);
    }
  }
};

}  // namespace

void check_same_experiment(const ResultFolder& folder, const Node& given, const Node& resolved,
                           const Checksums& inputs) {
  const std::filesystem::path path = folder.path() / "experiment.toml";
  const Node old = parse_toml(read_text(path, [](std::string_view) {}), path);
  Differences differences{*folder.inputs(), inputs};
  differences.compare("", &old, &resolved, &given);
  std::ranges::move(input_differences(*folder.inputs(), inputs),
                    std::back_inserter(differences.lines));
  if (differences.lines.empty()) return;
  throw InputError(fmt::format(
      "{}: these results cannot be resumed, since they are of another experiment:\n  {}",
      folder.path().string(), join(differences.lines, "\n  ")));
}

void check_same_inputs(const Checksums& expected, const std::set<std::string>& inputs) {
  const std::vector<std::string> lines = input_differences(expected, checksums_of(inputs));
  if (lines.empty()) return;
  throw std::runtime_error("the inputs and plugins are not those that the command began with: " +
                           join(lines, "; "));
}

}  // namespace dalab::host
