#include "planning/model_recipe.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {

bool attempt(const Node& section, Problems& problems, FunctionRef<void()> check) {
  try {
    check();
    return true;
  } catch (const OptionError& error) {
    problems.add(section.place_of(error.key()), error.what());
  } catch (const InputError& error) {
    problems.add(error.what());
  } catch (const std::bad_alloc&) {
    problems.add(section.place, "this needs more memory than there is");
  } catch (const std::exception& error) {
    problems.add(section.place, error.what());
  }
  return false;
}

ModelRecipe::ModelRecipe(const ModelSettings& settings, const Surroundings& surroundings,
                         Problems& problems)
    : own_(*surroundings.model),
      estimable_(find<Estimable>(own_)),
      parameters_(estimable_ != nullptr ? estimable_->parameters() : std::span<const Parameter>()),
      schedule_(surroundings.schedule) {
  const double root_of_interval = std::sqrt(static_cast<double>(schedule_.interval) * schedule_.dt);
  for (const auto& wanted : settings.estimates) {
    const auto place = place_of(wanted.name, wanted.source, surroundings, problems);
    if (!place) continue;
    attempt(wanted.source, problems, [&] {
      unknowns_.push_back({wanted.name,
                           {wanted.settings, parameters_[*place].value},
                           {},
                           wanted.settings.drift * root_of_interval});
    });
  }
  for (const auto& wanted : settings.starts)
    attempt(wanted.source, problems, [&] { add_starts(wanted); });
  for (const auto& wanted : settings.inputs) {
    if (!place_of(wanted.name, wanted.source, surroundings, problems)) continue;
    attempt(wanted.source, problems, [&] {
      if (std::ranges::count(unknowns_, wanted.name, &Unknown::name) > 0)
        throw std::invalid_argument(
            fmt::format("'{}' cannot be both an input and estimated", wanted.name));
      if (settings.inputs.size() > most_inputs)
        throw std::invalid_argument("a model may have at most 1000 inputs");
      inputs_.emplace_back(wanted.name, wanted.settings, schedule_, surroundings.calendar,
                           surroundings.services->listener.warner());
    });
  }
  std::ranges::stable_sort(inputs_, {}, &InputSeries::is_linear);
}

std::size_t ModelRecipe::place_of(std::string_view name) const {
  return static_cast<std::size_t>(std::ranges::find(parameters_, name, &Parameter::name) -
                                  parameters_.begin());
}

std::optional<std::size_t> ModelRecipe::place_of(const std::string& name, const Node& source,
                                                 const Surroundings& surroundings,
                                                 Problems& problems) const {
  if (name != Parameter::seed && place_of(name) < parameters_.size()) return place_of(name);
  std::vector<std::string> names;
  for (const Parameter& parameter : parameters_) {
    if (parameter.name != Parameter::seed) names.emplace_back(parameter.name);
  }
  const bool is_variable = std::ranges::count(variables_of(own_), name, &Variable::name) > 0;
  problems.add(
      source.key_place,
      fmt::format("model '{}' declares no parameter '{}'{}", surroundings.model_name, name,
                  is_variable ? "; a variable's starting value is estimated as initial." + name
                              : suggest(name, names)));
  return std::nullopt;
}

void ModelRecipe::add_starts(const Named<EstimateSettings>& wanted) {
  if (wanted.settings.drift > 0) throw OptionError("drift", "has no meaning for a starting value");
  if (find<Gridded>(own_) != nullptr || find<StoredEnsemble>(own_) != nullptr)
    throw std::invalid_argument("this model's starting values have their prior in [prior] alone");
  const std::vector<Variable> variables = variables_of(own_);
  const auto variable = std::ranges::find(variables, wanted.name, &Variable::name);
  if (variable == variables.end()) {
    std::vector<std::string> names;
    for (const Variable& each : variables) names.emplace_back(each.name);
    throw std::invalid_argument(
        fmt::format("the model has no variable '{}'{}", wanted.name, suggest(wanted.name, names)));
  }
  if (unknowns_.size() + variable->size > most_starts)
    throw std::invalid_argument(
        "at most 1000 values can have a prior of their own; a method's 'bounds' serve a large "
        "field");
  Vector state(own_.size());
  own_.initial_state(state);
  for (std::size_t i = 0; i < variable->size; ++i) {
    unknowns_.push_back(
        {"initial." + wanted.name + (variable->size > 1 ? fmt::format("[{}]", i) : ""),
         {wanted.settings, state[variable->offset + i]},
         variable->offset + i});
  }
}

double ModelRecipe::constant(std::string_view name) const {
  const bool is_constant = place_of(name) < parameters_.size() &&
                           std::ranges::count(inputs_, name, &InputSeries::name) == 0;
  return is_constant ? parameters_[place_of(name)].value : NAN;
}

std::unique_ptr<Model> ModelRecipe::make(std::span<const Unknown> unknowns) const {
  std::vector<std::size_t> chosen;
  for (const Unknown& unknown : unknowns) {
    if (!unknown.start) chosen.push_back(place_of(unknown.name));
  }
  const std::size_t estimated = chosen.size();
  const bool is_seeded = place_of(Parameter::seed) < parameters_.size();
  if (is_seeded) chosen.push_back(place_of(Parameter::seed));
  for (const InputSeries& input : inputs_) chosen.push_back(place_of(input.name()));

  const bool is_plain =
      chosen.size() == estimated && std::ranges::all_of(unknowns, [](const Unknown& unknown) {
        return !unknown.start && unknown.prior.is_normal();
      });
  if (is_plain) return chosen.empty() ? nullptr : estimable_->augmented(chosen);
  const auto sloped =
      static_cast<std::size_t>(std::ranges::count_if(inputs_, &InputSeries::is_linear));
  return drive(
      chosen.empty() ? nullptr : estimable_->driven(chosen, chosen.size() - estimated, sloped),
      {&own_, schedule_, unknowns, is_seeded, inputs_});
}

}  // namespace dalab::host
