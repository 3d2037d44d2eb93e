#pragma once

#include <memory>
#include <vector>

#include "config/problems.hpp"
#include "planning/driven_model.hpp"
#include "planning/host_context.hpp"

namespace dalab::host {

/// What an experiment makes of a plugin's model. The models that it gives do not outlive it.
class ModelRecipe {
 public:
  static constexpr std::size_t most_inputs = 1000;
  static constexpr std::size_t most_starts = 1000;

  /// `surroundings` has the plugin's model and its schedule. What does not fit is left out, and
  /// added to `problems`.
  ModelRecipe(const ModelSettings& settings, const Surroundings& surroundings, Problems& problems);
  ModelRecipe(const ModelRecipe&) = delete;

  const Model& own() const { return own_; }
  std::span<const Unknown> unknowns() const { return unknowns_; }
  std::span<const InputSeries> inputs() const { return inputs_; }

  /// With its inputs and its noise; null if it has none.
  std::unique_ptr<Model> driven() const { return make({}); }

  /// The same, with the unknowns after its state.
  std::unique_ptr<Model> with_unknowns() const { return make(unknowns_); }

  /// The value of a parameter that no series drives, or NaN.
  double constant(std::string_view name) const;

 private:
  /// The place among the model's parameters, or nothing after a complaint.
  std::optional<std::size_t> place_of(const std::string& name, const Node& source,
                                      const Surroundings& surroundings, Problems& problems) const;
  std::size_t place_of(std::string_view name) const;
  void add_starts(const Named<EstimateSettings>& wanted);
  std::unique_ptr<Model> make(std::span<const Unknown> unknowns) const;

  const Model& own_;
  const Estimable* estimable_;
  std::span<const Parameter> parameters_;
  Schedule schedule_;
  std::vector<Unknown> unknowns_;
  std::vector<InputSeries> inputs_;
};

/// Runs a check on a section, and adds what it throws to `problems`. Returns whether it passed.
bool attempt(const Node& section, Problems& problems, FunctionRef<void()> check);

}  // namespace dalab::host
