#include "settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "dalab/errors.hpp"
#include "dalab/kit/files/conventions.hpp"

namespace offline {

using namespace dalab;

namespace {

/// The keys that name variables, with each term of a sum.
std::vector<std::pair<const char*, std::string>> names_in(const Settings& settings,
                                                          const cf::Dataset& data) {
  const cf::FieldKeys& keys = settings.keys;
  std::vector<std::pair<const char*, std::string>> all;
  for (const auto& [key, names] :
       {std::pair("x", &keys.x), {"y", &keys.y}, {"z", &keys.z}, {"mask", &keys.masks}}) {
    for (std::string name : *names) {
      if (const std::size_t colon = name.find(": "); colon != std::string::npos) {
        if (std::ranges::count(settings.variables, name.substr(0, colon)) == 0)
          throw OptionError(key, fmt::format("has \"{}\", but '{}' is none of the 'variables'",
                                             name, name.substr(0, colon)));
        name.erase(0, colon + 2);
        if (name == "none") continue;
      }
      if ((name == "none" || name.empty()) && names->size() == 1 && names != &keys.x &&
          names != &keys.y)
        continue;
      if (data.has(name) || names != &keys.z) {
        all.emplace_back(key, name);
        continue;
      }
      std::ranges::replace(name, '+', ' ');
      for (const std::string& term : cf::words_of(name)) all.emplace_back(key, term);
    }
  }
  return all;
}

}  // namespace

void CommandSettings::check() const {
  if (!command.empty() && !dt)
    throw OptionError("dt",
                      "is needed with a 'command': the time between the states that it can give");
  for (const auto& [key, is_given] : {std::pair("dt", dt.has_value()),
                                      {"input", !input.empty()},
                                      {"output", !output.empty()},
                                      {"history", !history.empty()},
                                      {"timeout", timeout.has_value()},
                                      {"level_drift", level_drift.has_value()}}) {
    if (is_given && command.empty()) throw OptionError(key, "has a meaning only with a 'command'");
  }
}

void check_names(const Settings& settings, const cf::Dataset& data) {
  const NetcdfReader& first = *data.files()[0];
  const auto check = [](const char* key, const std::string& name,
                        const std::vector<std::string>& known) {
    if (std::ranges::count(known, name) == 0)
      throw OptionError(key, fmt::format("names '{}', which the file or its fields lack{}", name,
                                         suggest(name, known)));
  };
  std::vector<std::string> known;
  for (const std::string& variable : settings.variables) {
    if (std::ranges::count(settings.variables, variable) > 1)
      throw OptionError("variables", fmt::format("has \"{}\" twice", variable));
    if (!first.has(variable)) check("variables", variable, first.variables());
    for (const auto& dimension : first.dimensions(variable)) known.push_back(dimension.name);
  }
  if (!settings.keys.member_dimension.empty())
    check("member_dimension", settings.keys.member_dimension, known);
  std::ranges::copy(data.variables(), std::back_inserter(known));
  std::ranges::sort(known);
  known.erase(std::ranges::unique(known).begin(), known.end());
  for (const auto& [key, name] : names_in(settings, data)) {
    if (!data.has(name)) check(key, name, known);
  }
}

// A coordinate in a list may be spare, if it runs along the fields' dimensions and no field could
// have been meant by it.
void check_used(const Settings& settings, const cf::Dataset& data,
                const std::deque<cf::FileField>& fields) {
  if (settings.keys.grid_file && !data.has_used_grid())
    throw OptionError("grid_file",
                      "has nothing that the variables are found to need; name its coordinates "
                      "with 'x' and 'y'");
  cf::Dimensions all;
  std::set<std::string> used;
  for (const cf::FileField& field : fields) {
    std::ranges::copy(data.along(field.name), std::back_inserter(all));
    used.insert(field.used.begin(), field.used.end());
  }
  for (const auto& [key, name] : names_in(settings, data)) {
    if (used.contains(name)) continue;
    const cf::Dimensions own = data.along(name);
    const auto is_within = [&](const cf::Dimensions& whole) {
      return std::ranges::all_of(
          own, [&](const cf::Dimension& each) { return std::ranges::count(whole, each) > 0; });
    };
    const std::string_view role = key;
    if (role == "mask" || !is_within(all) || (role == "z" && own.size() > 1))
      throw OptionError(
          key, fmt::format("names '{}', which is on the grid of none of the variables", name));
    if (!own.empty() && role != "z" && std::ranges::any_of(fields, [&](const cf::FileField& field) {
          return is_within(data.along(field.name));
        }))
      throw OptionError(key, fmt::format("names '{0}', but an earlier name fits the same "
                                         "variables; say which it is for, as \"VARIABLE: {0}\"",
                                         name));
  }
}

}  // namespace offline
