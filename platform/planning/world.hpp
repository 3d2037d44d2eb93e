// All that the methods of an experiment share: model, schedule, truth, observations and prior.
#pragma once

#include <mutex>

#include "dalab/kit/space/fields.hpp"
#include "planning/model_recipe.hpp"
#include "planning/observation_group.hpp"
#include "planning/prior_source.hpp"
#include "planning/truth_source.hpp"

namespace dalab::host {

class World {
 public:
  /// Builds whatever is sound, and adds what does not fit to `problems`.
  World(const Experiment& experiment, Services& services, Problems& problems);
  World(const World&) = delete;

  /// False if there is no model, or no schedule, to check anything else against.
  bool is_usable() const { return lent_.model != nullptr; }

  /// With the estimated parameters, which follow the first `state_size` values.
  const Model& model() const { return *lent_.model; }
  std::size_t state_size() const { return model_->as<Model>().size(); }
  const Model& plain_model() const { return driven_ ? *driven_ : model_->as<Model>(); }
  const ModelRecipe& recipe() const { return *recipe_; }
  std::span<const Unknown> unknowns() const { return recipe_->unknowns(); }
  bool is_approximate() const { return differenced_ != nullptr; }  ///< Of its derivatives.
  /// Of `model()`. Any thread may call it.
  const ModelFields& fields() const;
  std::string derivative_path() const;  ///< As `Compilable::path`, for any model.
  /// As the experiment has done for its own model; for one that is made from that.
  void choose_path(Model& model, ModelSettings::Derivatives wanted) const;
  const Schedule& schedule() const { return lent_.schedule; }
  Step lead() const { return lead_; }  ///< Of the forecast; 0 if there is none.
  const Calendar& calendar() const { return lent_.calendar; }
  const std::deque<ObservationGroup>& groups() const { return groups_; }
  const TruthSource* truth() const { return truth_.get(); }
  PriorSource* prior() const { return prior_.get(); }
  std::uint64_t seed() const { return lent_.seed; }

  /// What a method or a diagnostic is lent.
  Surroundings surroundings(std::string speaker, std::string stream, std::uint64_t repeat) const;

 private:
  /// Returns the surroundings without the unknowns.
  Surroundings augment(const Section<ModelSettings>& model, Problems& problems);
  void add_group(const Section<GroupSettings>& section, const Surroundings& plain, bool has_truth);

  Surroundings lent_;
  Step lead_ = 0;
  std::unique_ptr<Instance> model_;
  std::optional<ModelRecipe> recipe_;
  std::unique_ptr<Model> driven_;
  std::unique_ptr<Model> augmented_;
  std::unique_ptr<Model> differenced_;
  std::unique_ptr<TruthSource> truth_;
  std::unique_ptr<PriorSource> prior_;
  std::deque<ObservationGroup> groups_;
  std::vector<std::unique_ptr<ObservationOperator>> wide_operators_;
  mutable std::once_flag has_fields_;
  mutable std::optional<ModelFields> fields_;
};

}  // namespace dalab::host
