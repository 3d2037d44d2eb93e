// An experiment's document, to and from Python's plain values.
#include <fmt/format.h>
#include <nanobind/stl/filesystem.h>

#include "config/overrides.hpp"
#include "python/binding/binding.hpp"

namespace dalab::python {
namespace {

using host::Node;

// With no file and no line, a value's place is the way to it: experiment["time"]["cycles"].
Node node_of(nb::handle value, const std::string& place) {
  Node node;
  if (nb::isinstance<nb::bool_>(value)) {
    node = Node::of_flag(nb::cast<bool>(value));
  } else if (nb::isinstance<nb::int_>(value)) {
    node = Node::of_integer(nb::cast<std::int64_t>(value));
  } else if (nb::isinstance<nb::float_>(value)) {
    node = Node::of_number(nb::cast<double>(value));
  } else if (nb::isinstance<nb::str>(value)) {
    node = Node::of_text(nb::cast<std::string_view>(value));
  } else if (nb::isinstance<nb::list>(value)) {
    node = Node::array();
    for (const nb::handle item : value)
      node.children.push_back(node_of(item, fmt::format("{}[{}]", place, node.children.size())));
  } else {
    for (const auto& [key, item] : nb::cast<nb::dict>(value)) {
      const auto name = nb::cast<std::string>(key);
      node.set(name, node_of(item, fmt::format("{}[\"{}\"]", place, name)));
    }
  }
  node.place = node.key_place = {place};
  return node;
}

nb::object value_of(const Node& node) {
  switch (node.type) {
    case Node::Type::flag: return nb::bool_(node.integer != 0);
    case Node::Type::integer: return nb::int_(node.integer);
    case Node::Type::number: return nb::float_(node.number);
    case Node::Type::text:
    case Node::Type::date: return nb::cast(node.text);
    case Node::Type::array: {
      nb::list list;
      for (const Node& child : node.children) list.append(value_of(child));
      return list;
    }
    case Node::Type::table: break;
  }
  nb::dict table;
  for (const Node& child : node.children) table[nb::cast(child.key)] = value_of(child);
  return table;
}

void set_key(Node& document, const std::string& key, nb::handle value, const std::string& place) {
  if (key.find('.') == std::string::npos) {
    document.set(key, node_of(value, place));
  } else {
    host::override_key(document, key, node_of(value, place));
  }
}

}  // namespace

void bind_documents(nb::module_& module) {
  nb::class_<Node>(module, "Document")
      .def_static("of", node_of)
      .def("set", set_key)
      .def("value", [](const Node& document) { return value_of(document); })
      .def("text", &Node::document_text)
      .def("value_text", &Node::value_text);
}

}  // namespace dalab::python
