#include "config/node.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <utility>

namespace dalab::host {
namespace {

Node of_type(Node::Type type) {
  Node node;
  node.type = type;
  return node;
}

std::string quote(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < 0x20 || code == 0x7F) {
      quoted += fmt::format("\\u{:04X}", code);
    } else {
      if (letter == '"' || letter == '\\') quoted += '\\';
      quoted += letter;
    }
  }
  return quoted + '"';
}

std::string key_text(const std::string& key) {
  const bool bare = !key.empty() && std::ranges::all_of(key, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_' || letter == '-';
  });
  return bare ? key : quote(key);
}

std::string assignment(const Node& node) { return key_text(node.key) + " = " + node.value_text(); }

std::string block_text(const std::string& heading, const Node& table) {
  std::string text = "\n" + heading + "\n";
  for (const Node& child : table.children) text += assignment(child) + "\n";
  return text;
}

}  // namespace

std::string Place::text() const {
  return line == 0 ? source : fmt::format("{}:{}:{}", source, line, column);
}

Node Node::of_flag(bool value) {
  Node node = of_type(Type::flag);
  node.integer = value ? 1 : 0;
  return node;
}

Node Node::of_integer(std::int64_t value) {
  Node node = of_type(Type::integer);
  node.integer = value;
  node.number = static_cast<double>(value);
  return node;
}

Node Node::of_number(double value) {
  Node node = of_type(Type::number);
  node.number = value;
  return node;
}

Node Node::of_text(std::string_view value) {
  Node node = of_type(Type::text);
  node.text = value;
  return node;
}

Node Node::array() { return of_type(Type::array); }

const Node* Node::find(std::string_view name) const {
  if (type != Type::table) return nullptr;
  const auto found = std::ranges::find(children, name, &Node::key);
  return found == children.end() ? nullptr : &*found;
}

Node* Node::find(std::string_view name) {
  return const_cast<Node*>(std::as_const(*this).find(name));
}

Node& Node::set(std::string_view name, Node value) {
  value.key = name;
  if (Node* old = find(name)) return *old = std::move(value);
  return children.emplace_back(std::move(value));
}

void Node::erase(std::string_view name) {
  std::erase_if(children, [&](const Node& child) { return child.key == name; });
}

const Place& Node::place_of(std::string_view path) const {
  if (const Node* whole = find(path)) return whole->place;
  const std::size_t dot = path.find('.');
  const Node* inner = dot == std::string_view::npos ? nullptr : find(path.substr(0, dot));
  return inner == nullptr ? place : inner->place_of(path.substr(dot + 1));
}

std::vector<const Node*> Node::blocks(std::string_view name) const {
  const Node* found = find(name);
  if (found == nullptr) return {};
  if (found->type != Type::array) return {found};
  std::vector<const Node*> all;
  all.reserve(found->children.size());
  for (const Node& block : found->children) all.push_back(&block);
  return all;
}

std::string Node::value_text() const {
  switch (type) {
    case Type::flag: return integer != 0 ? "true" : "false";
    case Type::integer: return std::to_string(integer);
    case Type::number: {
      const std::string shortest = fmt::format("{}", number);
      return shortest.find_first_of(".en") == std::string::npos ? shortest + ".0" : shortest;
    }
    case Type::text: return quote(text);
    case Type::date: return text;
    case Type::array:
    case Type::table: break;
  }
  std::string list;
  for (const Node& child : children) {
    if (!list.empty()) list += ", ";
    list += type == Type::table ? assignment(child) : child.value_text();
  }
  if (type == Type::array) return "[" + list + "]";
  return list.empty() ? "{}" : "{ " + list + " }";
}

std::string Node::document_text() const {
  std::string head;
  std::string tables;
  for (const Node& child : children) {
    if (child.type == Type::table) {
      tables += block_text("[" + key_text(child.key) + "]", child);
    } else if (child.type == Type::array && !child.children.empty() &&
               child.children[0].type == Type::table) {
      for (const Node& block : child.children) {
        tables += block_text("[[" + key_text(child.key) + "]]", block);
      }
    } else {
      head += assignment(child) + "\n";
    }
  }
  return head + tables;
}

}  // namespace dalab::host
