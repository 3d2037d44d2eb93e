// A TOML document that keeps its order, and where each part came from.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace dalab::host {

struct Place {
  std::string source;  ///< A file, or a command-line argument.
  std::size_t line = 0;
  std::size_t column = 0;

  std::string text() const;
};

struct Node {
  enum class Type { flag, integer, number, text, date, array, table };

  Type type = Type::table;
  std::int64_t integer = 0;  ///< Also a flag.
  double number = 0;         ///< Also set for an integer.
  std::string text;          ///< Also a date, as TOML spells it.
  std::vector<Node> children;
  std::string key;  ///< Within its table.
  Place place;
  Place key_place;

  static Node of_flag(bool value);
  static Node of_integer(std::int64_t value);
  static Node of_number(double value);
  static Node of_text(std::string_view value);
  static Node array();

  bool is_number() const { return type == Type::integer || type == Type::number; }

  const Node* find(std::string_view name) const;
  Node* find(std::string_view name);

  /// Adds or replaces.
  Node& set(std::string_view name, Node value);
  void erase(std::string_view name);

  /// The place of the value at a dotted path, or of the innermost table on the way to it.
  const Place& place_of(std::string_view path) const;

  /// The blocks of `[[name]]`, of which a lone `[name]` is one.
  std::vector<const Node*> blocks(std::string_view name) const;

  /// As it would stand after an equals sign.
  std::string value_text() const;

  /// As a whole file.
  std::string document_text() const;
};

/// Throws an `InputError` with the place of a syntax error.
Node parse_toml(std::string_view text, const std::string& source);

}  // namespace dalab::host
