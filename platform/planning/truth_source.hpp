#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "experiment/experiment.hpp"
#include "planning/host_context.hpp"
#include "planning/model_recipe.hpp"
#include "planning/shared_covariance.hpp"

namespace dalab::host {

/// How the truth comes about: from a run of its own model, or from a file. Its *own state* is that
/// model's, which may have more variables than the one that the methods use.
class TruthSource {
 public:
  /// `surroundings` has the methods' model, without estimated parameters, as `recipe` makes it of
  /// `of_model`. Throws an `InputError`, or an `OptionError` about a key of [truth].
  TruthSource(const Section<TruthSettings>& section, const ModelSettings& of_model,
              const ModelRecipe& recipe, const Surroundings& surroundings, Problems& problems);

  /// The own state at the start.
  Vector initial(std::uint64_t repeat) const;

  /// Takes an own state on, noise included. Where a file lacks the time, it becomes NaN.
  void advance(Span own, Step from, Step to, std::uint64_t repeat) const;

  /// Writes the methods' model's variables; and if `state` has room, the unknowns' z's, or NaN.
  void project(ConstSpan own, Span state) const;

  bool is_recorded() const { return !recorded_.empty(); }
  bool is_known_at(Step step) const { return recorded_.empty() || recorded_.contains(step); }
  std::size_t own_size() const { return model_->size() + (keeps_unknowns_ ? unknowns_.size() : 0); }

 private:
  void match_model(const Model& assumed);
  const ModelRecipe& make_own_model(const Section<TruthSettings>& section, ModelSettings settings,
                                    Surroundings surroundings, Problems& problems);
  void take_unknowns(const ModelRecipe& recipe, bool draws);
  void run(Span own, Step from, Step to, std::uint64_t repeat) const;
  void read_file(const Section<TruthSettings>& section, const Surroundings& surroundings);

  std::uint64_t seed_;
  Schedule schedule_;
  std::unique_ptr<Instance> own_model_;
  std::optional<ModelRecipe> own_recipe_;
  std::unique_ptr<Model> own_driven_;
  const Model* model_;
  std::span<const Unknown> unknowns_;
  Vector constants_;  ///< Their z's, where the model has them as parameters.
  /// Whether they follow the own state, since they differ between the repeats.
  bool keeps_unknowns_ = false;
  std::unique_ptr<Model> drawn_;  ///< Takes them from there, if they are drawn.
  Schedule own_schedule_;
  Step substeps_ = 1;
  std::vector<Variable> shared_;  ///< The methods' variables, with their places in an own state.

  std::size_t shared_size_ = 0;
  std::span<const Unknown> own_unknowns_;  ///< With their places in an own state.
  bool is_stochastic_ = false;
  Vector initial_;
  Step spinup_ = 0;
  double perturbation_;
  Vector noise_;  ///< For each step; empty if there is none.
  std::optional<SharedCovariance> smooth_noise_;
  std::map<Step, Vector> recorded_;
};

/// Throws an `OptionError` about `plugin` if what a model says of itself makes no sense.
void check_model(const Model& model);

}  // namespace dalab::host
