#include "config/option_values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

using enum OptionType;

bool is_list(OptionType type) {
  return type == integers || type == numbers || type == texts || type == per_variable;
}

// A lone value stands for a list of one.
std::span<const Node> items_of(const OptionSpec& spec, const Node& node) {
  const bool many = (is_list(spec.type) && node.type == Node::Type::array) ||
                    (spec.type == per_variable && node.type == Node::Type::table);
  return many ? std::span(node.children) : std::span(&node, 1);
}

std::vector<std::string> choices_of(const OptionSpec& spec) {
  return {spec.choices.begin(), spec.choices.end()};
}

// What `node` must be and is not; empty if it is.
std::string unmet(const OptionSpec& spec, const Node& node) {
  if (spec.type == flag) return node.type == Node::Type::flag ? "" : type_phrase(spec);
  if (spec.type == text && node.type == Node::Type::date) return "";
  if (spec.type == table) return node.type == Node::Type::table ? "" : type_phrase(spec);
  if (spec.type == text || spec.type == texts || spec.type == file || spec.type == folder ||
      spec.type == choice) {
    if (node.type != Node::Type::text) return type_phrase(spec);
    if (spec.type != choice || std::ranges::count(spec.choices, node.text) > 0) return "";
    const std::string hint = suggest(node.text, choices_of(spec));
    return type_phrase(spec) + (hint.ends_with('?') ? hint : "");
  }
  if (!node.is_number()) {
    const bool quoted = node.type == Node::Type::text && parse_number(node.text);
    return type_phrase(spec) + (quoted ? ", without quotes" : "");
  }
  const double value = node.number;
  if (!std::isfinite(value)) return "finite";
  if (spec.type == integer || spec.type == integers) {
    if (value != std::round(value)) return type_phrase(spec);
    const bool exact = spec.type == integer && node.type == Node::Type::integer;
    if (!exact && std::abs(value) > 0x1p53) return "below 9e15";
  }
  const Range& range = spec.range;
  const bool low = value < range.low || (range.excludes_low && value == range.low);
  if (low) return range_phrase({.low = range.low, .excludes_low = range.excludes_low});
  return value > range.high ? range_phrase({.high = range.high}) : "";
}

}  // namespace

std::string type_phrase(const OptionSpec& spec) {
  switch (spec.type) {
    case flag: return "true or false";
    case integer: return "a whole number";
    case number: return "a number";
    case text: return "a text in quotes";
    case choice: return "one of \"" + join(choices_of(spec), "\", \"") + "\"";
    case file: return "a file's path";
    case folder: return "a folder's path";
    case integers: return "a list of whole numbers";
    case numbers: return "a list of numbers";
    case texts: return "a list of texts";
    case per_variable: return "a number, a list, or a table by variable";
    case table: return "a table";
    case plugin: break;
  }
  return "a table with a 'plugin' key";
}

std::string range_phrase(const Range& range) {
  const bool low = std::isfinite(range.low);
  const bool high = std::isfinite(range.high);
  if (low && high && !range.excludes_low)
    return fmt::format("from {} to {}", range.low, range.high);
  std::string phrase;
  if (low) phrase = fmt::format("{} {}", range.excludes_low ? "above" : "at least", range.low);
  if (high) phrase += fmt::format("{}at most {}", low ? " and " : "", range.high);
  return phrase;
}

std::optional<Misfit> check_value(const OptionSpec& spec, const Node& node) {
  const std::span<const Node> items = items_of(spec, node);
  if (items.empty()) return Misfit{node.place, "is empty"};
  for (const Node& item : items) {
    const std::string need = unmet(spec, item);
    if (need.empty()) continue;
    std::string shown = item.value_text();
    if (shown.size() > 60) shown = shown.substr(0, shown.rfind(' ', 56)) + " ...";
    return Misfit{item.place, fmt::format("{} {}, but must be {}", &item == &node ? "is" : "holds",
                                          shown, need)};
  }
  return std::nullopt;
}

OptionValue ValueBuffer::view(const OptionSpec& spec, const Node& node) {
  numbers_.clear();
  texts_.clear();
  for (const Node& item : items_of(spec, node)) {
    numbers_.push_back(item.number);
    if (spec.type == texts) texts_.emplace_back(item.text);
    if (node.type == Node::Type::table) texts_.emplace_back(item.key);
  }
  OptionValue value{true, node.integer, node.number, node.text, numbers_, texts_};
  if (spec.type == integer && node.type == Node::Type::number) {
    value.integer = static_cast<std::int64_t>(node.number);
  }
  if (spec.type == choice) {
    value.integer = std::ranges::find(spec.choices, node.text) - spec.choices.begin();
  }
  return value;
}

Node to_node(const OptionSpec& spec, const OptionValue& value) {
  if (spec.type == flag) return Node::of_flag(value.integer != 0);
  if (spec.type == integer) return Node::of_integer(value.integer);
  if (spec.type == number) return Node::of_number(value.number);
  if (spec.type == choice)
    return Node::of_text(spec.choices[static_cast<std::size_t>(value.integer)]);
  if (!is_list(spec.type)) return Node::of_text(value.text);
  Node list = Node::array();
  if (spec.type == texts) {
    for (const std::string_view item : value.texts) list.children.push_back(Node::of_text(item));
    return list;
  }
  for (const double item : value.numbers) {
    list.children.push_back(spec.type == integers
                                ? Node::of_integer(static_cast<std::int64_t>(item))
                                : Node::of_number(item));
  }
  if (spec.type != per_variable) return list;
  if (value.texts.empty()) return list.children.size() == 1 ? list.children[0] : list;
  list.type = Node::Type::table;
  for (std::size_t i = 0; i < value.texts.size(); ++i) list.children[i].key = value.texts[i];
  return list;
}

}  // namespace dalab::host
