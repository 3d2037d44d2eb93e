#include "inputs/observation_units.hpp"

#include <fmt/format.h>

#include <map>

#include "dalab/kit/files/units.hpp"

namespace dalab::host {
namespace {

struct RowConversion {
  cf::Conversion value;
  double error = 1;
};

RowConversion conversion_for(ObservationFile& file, std::size_t row,
                             const ObservationOperator& observer, bool errors_are_given,
                             Warn warn) {
  const FileUnits& given = *file.units[row];
  const std::string_view variable = observer.variable(file.site_numbers[row]);
  std::string_view wanted = observer.unit(file.site_numbers[row]);
  if (!cf::is_declared(wanted)) wanted = given.value;
  const auto from = [&](const std::string& unit, const char* what,
                        const char* key) -> cf::Conversion {
    if (!cf::is_declared(unit) || !cf::is_declared(wanted) || unit == wanted) return {};
    if (!cf::is_known(unit) || !cf::is_known(wanted)) {
      warn(fmt::format(
          R"({}: the {} are in "{}" and '{}' in "{}", which are not both understood, so they are taken to be the same)",
          file.path, what, unit, variable, wanted));
      return {};
    }
    if (const auto rule = cf::conversion(unit, wanted)) return *rule;
    throw InputError(fmt::format(
        R"({}: the {} are in "{}", which cannot be converted to the "{}" of '{}'; if the file's is wrong, give units.{})",
        file.place(file.lines[row]), what, unit, wanted, variable, key));
  };
  RowConversion rule{from(given.value, "values", "value")};
  if (given.is_difference) rule.value.offset = 0;
  // Every transform changes a number below zero. The errors are then those of its result.
  const bool is_transformed = observer.convert(-2) != -2;
  rule.error = is_transformed ? 1
               : cf::is_declared(given.error) && (given.error != "1" || cf::conversion("1", wanted))
                   ? from(given.error, "errors", "error_std").factor
                   : rule.value.factor;
  if (rule.value != cf::Conversion())
    file.notes.push_back(fmt::format("{} converted from {} to {}", variable, given.value, wanted));
  if (errors_are_given && given.error.empty() && rule.error != 1)
    warn(fmt::format(
        R"({}: the experiment's 'error_std' is taken to be in the file's "{}"; units.error_std can say otherwise)",
        file.path, given.value));
  return rule;
}

}  // namespace

Vector convert_units(ObservationFile& file, const ObservationOperator& observer,
                     bool errors_are_given, Warn warn) {
  Vector factors(file.values.size(), 1);
  std::map<std::pair<const FileUnits*, std::string_view>, RowConversion> rules;
  for (std::size_t row = 0; row < factors.size(); ++row) {
    if (file.units[row] == nullptr || *file.units[row] == FileUnits()) continue;
    const auto [found, is_new] =
        rules.try_emplace({file.units[row], observer.variable(file.site_numbers[row])});
    if (is_new) found->second = conversion_for(file, row, observer, errors_are_given, warn);
    file.values[row] = found->second.value(file.values[row]);
    factors[row] = found->second.error;
  }
  return factors;
}

}  // namespace dalab::host
