#include "dalab/options.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/context.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/model.hpp"

namespace dalab {
namespace {

OptionValue read_as(Options& options, OptionSpec& spec, OptionType type, bool is_default) {
  spec.type = type;
  spec.fallback.present = is_default;
  return options.read(spec);
}

}  // namespace

OptionSpec Options::spec(std::string_view name, std::string_view help, Range range, bool required) {
  OptionSpec spec;
  spec.name = name;
  spec.help = help;
  spec.range = range;
  spec.required = required;
  return spec;
}

bool Options::bind(OptionSpec spec, bool& value, bool is_default) {
  spec.fallback.integer = value ? 1 : 0;
  const OptionValue given = read_as(*this, spec, OptionType::flag, is_default);
  if (given.present) value = given.integer != 0;
  return given.present;
}

bool Options::bind(OptionSpec spec, std::int64_t& value, bool is_default) {
  spec.fallback.integer = value;
  const OptionValue given = read_as(*this, spec, OptionType::integer, is_default);
  if (given.present) value = given.integer;
  return given.present;
}

bool Options::bind(OptionSpec spec, double& value, bool is_default) {
  spec.fallback.number = value;
  const OptionValue given = read_as(*this, spec, OptionType::number, is_default);
  if (given.present) value = given.number;
  return given.present;
}

bool Options::bind(OptionSpec spec, std::string& value, bool is_default) {
  spec.fallback.text = value;
  const OptionValue given = read_as(*this, spec, OptionType::text, is_default && !value.empty());
  if (given.present) value = given.text;
  return given.present;
}

bool Options::bind(OptionSpec spec, InputFile& value, bool /*is_default*/) {
  const OptionValue given = read_as(*this, spec, OptionType::file, false);
  if (given.present) value.path = given.text;
  return given.present;
}

bool Options::bind(OptionSpec spec, InputFolder& value, bool /*is_default*/) {
  const OptionValue given = read_as(*this, spec, OptionType::folder, false);
  if (given.present) value.path = given.text;
  return given.present;
}

bool Options::bind(OptionSpec spec, std::vector<std::int64_t>& value, bool is_default) {
  const Vector fallback(value.begin(), value.end());
  spec.fallback.numbers = fallback;
  const OptionValue given =
      read_as(*this, spec, OptionType::integers, is_default && !value.empty());
  if (given.present) value.assign(given.numbers.begin(), given.numbers.end());
  return given.present;
}

bool Options::bind(OptionSpec spec, Vector& value, bool is_default) {
  spec.fallback.numbers = value;
  const OptionValue given = read_as(*this, spec, OptionType::numbers, is_default && !value.empty());
  if (given.present) value.assign(given.numbers.begin(), given.numbers.end());
  return given.present;
}

bool Options::bind(OptionSpec spec, std::vector<std::string>& value, bool is_default) {
  const std::vector<std::string_view> fallback(value.begin(), value.end());
  spec.fallback.texts = fallback;
  const OptionValue given = read_as(*this, spec, OptionType::texts, is_default && !value.empty());
  if (given.present) value = std::vector<std::string>(given.texts.begin(), given.texts.end());
  return given.present;
}

bool Options::bind(OptionSpec spec, PerVariable& value, bool is_default) {
  const std::vector<std::string_view> names(value.names.begin(), value.names.end());
  spec.fallback.numbers = value.values;
  spec.fallback.texts = names;
  const OptionValue given =
      read_as(*this, spec, OptionType::per_variable, is_default && !value.values.empty());
  if (given.present) {
    value = {{given.numbers.begin(), given.numbers.end()},
             {given.texts.begin(), given.texts.end()}};
  }
  return given.present;
}

Vector PerVariable::expand(const Model& model, const std::string& key,
                           std::optional<double> fallback) const {
  const std::size_t size = model.size();
  if (names.empty()) {
    if (values.size() == 1) return Vector(size, values[0]);
    if (values.size() == size) return values;
    throw OptionError(
        key, fmt::format("has {} values, but the model's state has {}", values.size(), size));
  }
  const std::vector<Variable> variables = variables_of(model);
  std::vector<std::string> known;
  for (const Variable& variable : variables) known.emplace_back(variable.name);
  for (const std::string& name : names) {
    if (std::ranges::count(known, name) == 0) {
      throw OptionError(key, fmt::format("names '{}', which is no variable of the model{}", name,
                                         suggest(name, known)));
    }
  }
  Vector expanded(size, fallback.value_or(0));
  for (const Variable& variable : variables) {
    const auto given = std::ranges::find(names, variable.name);
    if (given == names.end()) {
      if (fallback) continue;
      throw OptionError(key, fmt::format("has no value for the variable '{}'", variable.name));
    }
    std::ranges::fill(Span(expanded).subspan(variable.offset, variable.size),
                      values[static_cast<std::size_t>(given - names.begin())]);
  }
  return expanded;
}

Vector PerVariable::expand(const Context& context, const std::string& key, double for_parameters,
                           std::optional<double> fallback) const {
  const Model& model = context.model();
  const std::size_t state_size = context.state_size();
  PerVariable whole = *this;
  if (names.empty() && values.size() == 1) whole.values.assign(state_size, values[0]);
  if (names.empty() && whole.values.size() == state_size)
    whole.values.resize(model.size(), for_parameters);
  for (const Variable& variable : variables_of(model)) {
    if (names.empty() || variable.offset < state_size ||
        std::ranges::count(names, variable.name) > 0)
      continue;
    whole.names.emplace_back(variable.name);
    whole.values.push_back(for_parameters);
  }
  return whole.expand(model, key, fallback);
}

}  // namespace dalab
