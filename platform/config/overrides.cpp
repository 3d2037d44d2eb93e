#include "config/overrides.hpp"

#include <fmt/format.h>

#include "dalab/errors.hpp"
#include "dalab/kit/files/text.hpp"
#include "loading/python_files.hpp"

namespace dalab::host {
namespace {

constexpr auto npos = std::string_view::npos;

struct Match {
  const Node* block = nullptr;
  std::string name;
  std::vector<std::string> names;
};

// A label may hold dots itself, so the longest that fits is taken.
Match match_block(const Node& document, std::string_view list, std::string_view rest) {
  Match match;
  for (const Node* block : document.blocks(list)) {
    const std::string& name =
        match.names.emplace_back(block_name(list, *block, match.names.size()));
    if (rest.starts_with(name + ".") && name.size() >= match.name.size()) {
      match.block = block;
      match.name = name;
    }
  }
  return match;
}

void move_to(Node& node, const Place& place) {
  node.place = node.key_place = place;
  for (Node& child : node.children) move_to(child, place);
}

}  // namespace

std::string block_name(std::string_view list, const Node& block, std::size_t number) {
  const bool is_group = list == "observations";
  const Node* name = block.find(is_group ? "name" : "label");
  if (name == nullptr && !is_group) name = block.find("plugin");
  if (name == nullptr || name->type != Node::Type::text) {
    return fmt::format("{}{}", is_group ? "group" : list, number + 1);
  }
  if (name->key != "plugin") return name->text;
  if (const PluginPath path(name->text); !path.name.empty()) return path.name;
  const std::string file = name->text.substr(name->text.rfind('/') + 1);
  return file.substr(0, file.rfind('.'));
}

std::string method_of_key(const Node& document, std::string_view key) {
  constexpr std::string_view prefix = "method.";
  if (!key.starts_with(prefix)) return {};
  return match_block(document, "method", key.substr(prefix.size())).name;
}

void override_key(Node& document, std::string_view key, Node value) {
  const auto refuse = [&](const std::string& problem) {
    return InputError(value.key_place.text() + ": " + problem);
  };
  Node* table = &document;
  const std::string_view first = key.substr(0, key.find('.'));
  if (first == "method" || first == "observations" || first == "diagnostic") {
    const std::string_view rest = key.substr(std::min(key.size(), first.size() + 1));
    const Match match = match_block(document, first, rest);
    if (match.block == nullptr) {
      const std::string_view name = rest.substr(0, rest.find('.'));
      throw refuse(
          rest.find('.') == npos
              ? fmt::format("the key must be {}.NAME.KEY{}", first, suggest("", match.names))
              : fmt::format("no [[{}]] is called '{}'{}", first, name, suggest(name, match.names)));
    }
    table = const_cast<Node*>(match.block);
    key = rest.substr(match.name.size() + 1);
    // The block keeps its name, though that may have been its plugin's.
    if (key == "plugin" && first != "observations" && table->find("label") == nullptr) {
      table->set("label", Node::of_text(match.name));
    }
  }
  for (std::size_t dot = 0; table->type == Node::Type::table && (dot = key.find('.')) != npos;
       key.remove_prefix(dot + 1)) {
    Node* inner = table->find(key.substr(0, dot));
    if (inner == nullptr) {
      inner = &table->set(key.substr(0, dot), {});
      move_to(*inner, value.key_place);
    }
    table = inner;
  }
  if (table->type != Node::Type::table)
    throw refuse(fmt::format("'{}' is not a table", table->key));
  table->set(key, std::move(value));
}

void override_from_argument(Node& document, const std::string& argument) {
  const Place place{"--set " + argument};
  const std::size_t equals = argument.find('=');
  std::string key(trim(std::string_view(argument).substr(0, equals)));
  std::erase(key, '"');  // As a sweep's keys have them in a file.
  if (equals == npos || key.empty()) throw InputError(place.text() + ": write it as KEY=VALUE");
  const std::string_view text = trim(std::string_view(argument).substr(equals + 1));
  Node value = Node::of_text(text);
  try {
    const Node parsed = parse_toml("value = " + std::string(text), place.source);
    if (parsed.children.size() == 1) value = parsed.children[0];
  } catch (const InputError&) {
    if (text.starts_with('[') || text.starts_with('{') || text.starts_with('"')) throw;
    if (const auto number = parse_number(text)) value = Node::of_number(*number);
  }
  move_to(value, place);
  override_key(document, key, std::move(value));
}

}  // namespace dalab::host
