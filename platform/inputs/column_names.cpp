#include "inputs/column_names.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

// The exact spelling first, since a model may have both x and X.
const Variable* variable_named(std::string_view name, std::span<const Variable> variables) {
  auto found = std::ranges::find(variables, name, &Variable::name);
  if (found == variables.end()) {
    found = std::ranges::find(variables, lowercase(name),
                              [](const Variable& variable) { return lowercase(variable.name); });
  }
  return found == variables.end() ? nullptr : &*found;
}

}  // namespace

std::optional<Site> site_named(std::string_view header, std::span<const Variable> variables) {
  if (const Variable* whole = variable_named(header, variables);
      whole != nullptr && whole->size == 1) {
    return Site{0, whole->name};
  }
  if (header.ends_with(']')) header.remove_suffix(1);
  const std::size_t digits = header.find_last_not_of("0123456789") + 1;
  if (digits == header.size() || header.size() - digits > 12) return std::nullopt;
  std::string_view name = header.substr(0, digits);
  if (name.ends_with('[') || name.ends_with('_')) name.remove_suffix(1);
  const Variable* variable = variable_named(name, variables);
  if (variable == nullptr || variable->size == 1) return std::nullopt;
  return Site{std::stoll(std::string(header.substr(digits))), variable->name};
}

std::string spelt_in(const std::vector<std::string>& names, const std::string& name) {
  if (std::ranges::count(names, name) > 0) return name;
  const auto found = std::ranges::find(names, lowercase(name),
                                       [](const std::string& each) { return lowercase(each); });
  return found == names.end() ? "" : *found;
}

std::vector<std::string> numbered_names(const std::vector<std::string>& names,
                                        std::string_view start) {
  std::multimap<int, std::string> found;
  for (const std::string& name : names) {
    if (!lowercase(name).starts_with(lowercase(start))) continue;
    const std::size_t digits = name.find_first_not_of(" _", start.size());
    if (digits != std::string::npos && name.size() - digits < 8 &&
        name.find_first_not_of("0123456789", digits) == std::string::npos)
      found.emplace(std::stoi(name.substr(digits)), name);
  }
  std::vector<std::string> ordered;
  for (const auto& [number, name] : found) {
    if (number != std::min(found.begin()->first, 1) + std::ssize(ordered))
      throw std::invalid_argument("the members' numbers have a gap, or one twice, at '" + name +
                                  "'");
    ordered.push_back(name);
  }
  return ordered;
}

}  // namespace dalab::host
