#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "config/node.hpp"
#include "dalab/errors.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t deepest_nesting = 32;

Place place_in(const std::string& source, const toml::source_region& region) {
  return {source, region.begin.line, region.begin.column};
}

Node convert(const toml::node& from, const std::string& source, std::size_t depth) {
  const Place place = place_in(source, from.source());
  if (depth > deepest_nesting) {
    throw InputError(place.text() + ": tables and lists may be nested at most 32 deep");
  }
  Node node;
  if (const auto* table = from.as_table()) {
    for (const auto& [key, value] : *table) {
      Node& child = node.children.emplace_back(convert(value, source, depth + 1));
      child.key = key.str();
      child.key_place = place_in(source, key.source());
    }
    std::ranges::stable_sort(node.children, {}, [](const Node& child) {
      return std::pair(child.key_place.line, child.key_place.column);
    });
  } else if (const auto* array = from.as_array()) {
    node = Node::array();
    for (const auto& value : *array) node.children.push_back(convert(value, source, depth + 1));
  } else if (const auto* text = from.as_string()) {
    node = Node::of_text(text->get());
  } else if (const auto* integer = from.as_integer()) {
    node = Node::of_integer(integer->get());
  } else if (const auto* number = from.as_floating_point()) {
    node = Node::of_number(number->get());
  } else if (const auto* flag = from.as_boolean()) {
    node = Node::of_flag(flag->get());
  } else {
    std::ostringstream spelling;
    if (const auto* date = from.as_date()) spelling << date->get();
    if (const auto* moment = from.as_date_time()) spelling << moment->get();
    if (const auto* time = from.as_time()) spelling << time->get();
    node.type = Node::Type::date;
    node.text = spelling.str();
  }
  node.place = place;
  return node;
}

// Advice for the slips that a word processor or a Windows path causes.
std::string advice(std::string_view text, std::size_t line) {
  for (; line > 1 && text.find('\n') != std::string_view::npos; --line) {
    text.remove_prefix(text.find('\n') + 1);
  }
  text = text.substr(0, text.find_first_of("\n#"));
  const auto has = [&](std::string_view part) { return text.find(part) != std::string_view::npos; };
  if (has("\u201C") || has("\u201D") || has("\u2018")) return "; use straight quotes";
  if (has("\u00A0")) return "; the line has a no-break space";
  if (has("\\")) return "; write a path with / or in 'single quotes'";
  return {};
}

}  // namespace

Node parse_toml(std::string_view text, const std::string& source) {
  // The parser recurses once for each part of a dotted key, with no limit of its own.
  std::size_t dots = 0;
  for (const char letter : text) {
    dots = letter == '\n' || letter == ',' ? 0 : dots + (letter == '.' ? 1 : 0);
    if (dots > 1000) throw InputError(source + ": a key or a text has over 1000 dots");
  }
  try {
    Node root = convert(toml::parse(text), source, 0);
    root.place = {source};
    return root;
  } catch (const toml::parse_error& error) {
    throw InputError(place_in(source, error.source()).text() + ": " +
                     std::string(error.description()) + advice(text, error.source().begin.line));
  }
}

}  // namespace dalab::host
