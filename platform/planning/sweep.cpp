#include "planning/sweep.hpp"

#include <algorithm>
#include <set>

#include "config/overrides.hpp"
#include "dalab/errors.hpp"

namespace dalab::host {

Sweep::Sweep(const Node& document, Problems& problems) {
  const Node* table = document.find("sweep");
  if (table == nullptr) return;
  if (table->type != Node::Type::table) {
    problems.add(table->place, "'sweep' must be a table of lists");
    return;
  }
  add_axes(*table, "", document, problems);
}

void Sweep::add_axes(const Node& table, const std::string& prefix, const Node& document,
                     Problems& problems) {
  for (const Node& child : table.children) {
    const std::string key = prefix + child.key;
    if (child.type == Node::Type::table) {
      add_axes(child, key + ".", document, problems);
      continue;
    }
    std::set<std::string> distinct;
    for (const Node& value : child.children) distinct.insert(value.value_text());
    if (distinct.empty() || distinct.size() < child.children.size()) {
      problems.add(child.place, "'" + key + "' must be a list of different values");
      continue;
    }
    if (key.ends_with(".label") || key.ends_with(".name") || key.starts_with("sweep") ||
        key.starts_with("expect") || key == "method" || key == "plugin_path") {
      problems.add(child.key_place, "'" + key + "' cannot be swept");
      continue;
    }
    Axis axis{key, method_of_key(document, key), child};
    for (Node& value : axis.values.children) value.key_place = child.key_place;
    try {
      Node trial = document;
      override_key(trial, key, axis.values.children[0]);
      // The command line comes last, and may replace a list of the file.
      std::erase_if(axes_, [&](const Axis& earlier) { return earlier.key == key; });
      axes_.push_back(std::move(axis));
    } catch (const InputError& error) {
      problems.add(error.what());
    }
  }
}

std::vector<std::string> Sweep::keys() const {
  std::vector<std::string> all;
  all.reserve(axes_.size());
  for (const Axis& axis : axes_) all.push_back(axis.key);
  return all;
}

std::vector<SweepPoint> Sweep::points_for(const std::string& method) const {
  std::vector<SweepPoint> points(1);
  for (const Axis& axis : axes_) {
    if (!axis.method.empty() && axis.method != method) continue;
    if (points.size() * axis.values.children.size() > most_points) {
      throw InputError(axis.values.place.text() + ": a sweep may have at most 100,000 points");
    }
    std::vector<SweepPoint> longer;
    for (const SweepPoint& point : points) {
      for (const Node& value : axis.values.children) {
        longer.emplace_back(point).push_back({axis.key, value});
      }
    }
    points = std::move(longer);
  }
  return points;
}

Node Sweep::resolved() const {
  Node table;
  for (const Axis& axis : axes_) table.set(axis.key, axis.values);
  return table;
}

void drop_varying_defaults(Node& resolved, const Node& other, const Node* source) {
  if (resolved.type == Node::Type::array) {
    const bool listed = source != nullptr && source->type == Node::Type::array;
    for (std::size_t i = 0; i < std::min(resolved.children.size(), other.children.size()); ++i) {
      drop_varying_defaults(resolved.children[i], other.children[i],
                            listed && i < source->children.size() ? &source->children[i] : source);
    }
    return;
  }
  for (auto child = resolved.children.begin(); child != resolved.children.end();) {
    const Node* twin = other.find(child->key);
    const Node* given = source != nullptr ? source->find(child->key) : nullptr;
    if (twin != nullptr && (given != nullptr || child->type == Node::Type::table)) {
      drop_varying_defaults(*child, *twin, given);
    } else if (given == nullptr && (twin == nullptr || twin->value_text() != child->value_text())) {
      child = resolved.children.erase(child);
      continue;
    }
    ++child;
  }
}

}  // namespace dalab::host
