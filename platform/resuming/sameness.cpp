#include "resuming/sameness.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/overrides.hpp"
#include "dalab/errors.hpp"
#include "dalab/kit/text.hpp"

namespace dalab::host {
namespace {

std::string file_name(const std::string& path) { return std::filesystem::path(path).filename(); }

std::string shown(const Node* value) {
  if (value == nullptr) return "not given";
  const std::string text = value->value_text();
  return text.size() > 60 ? text.substr(0, text.rfind(' ', 56)) + " ..." : text;
}

struct Differences {
  const Checksums& old_inputs;
  const Checksums& inputs;
  std::vector<std::string> lines{};

  void compare(const std::string& key, const Node* old, const Node* now, const Node* given) {
    // A default that the old results lack is that of an option which dalab has gained since.
    if ((old == nullptr && given == nullptr) || key == "plugin_path") return;
    if (old != nullptr && now != nullptr && old->type == now->type) {
      if (now->type == Node::Type::table)
        return compare_tables(key.empty() ? "" : key + ".", *old, *now, given);
      if (now->type == Node::Type::array && old->children.size() == now->children.size() &&
          (now->children.empty() || !now->children[0].is_number())) {
        return compare_lists(key, *old, *now, given);
      }
      if (old->value_text() == now->value_text()) return;
      if (old_inputs.contains(old->text) && inputs.contains(now->text) &&
          old_inputs.at(old->text) == inputs.at(now->text)) {
        return;
      }
    }
    lines.push_back(fmt::format("'{}' was {}, and is {}", key, shown(old), shown(now)));
  }

  void compare_tables(const std::string& prefix, const Node& old, const Node& now,
                      const Node* given) {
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

  void compare_inputs() {
    for (const auto& input : inputs) {
      const auto before = old_inputs.find(input.first);
      const auto is_twin = [&](const auto& old) { return old.second == input.second; };
      if (before != old_inputs.end() ? is_twin(*before) : std::ranges::any_of(old_inputs, is_twin))
        continue;
      const bool was_read = std::ranges::any_of(old_inputs, [&](const auto& old) {
        return file_name(old.first) == file_name(input.first);
      });
      lines.push_back(fmt::format("{} {}", input.first, was_read ? "has changed" : "was not read"));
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
  differences.compare_inputs();
  if (differences.lines.empty()) return;
  throw InputError(fmt::format(
      "{}: these results cannot be resumed, since they are of another experiment:\n  {}",
      folder.path().string(), join(differences.lines, "\n  ")));
}

}  // namespace dalab::host
