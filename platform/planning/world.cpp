#include "planning/world.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "messages/progress.hpp"
#include "planning/estimation.hpp"
#include "planning/finite_differences.hpp"

namespace dalab::host {
namespace {

void check_inputs_reach(const Climate& run, std::span<const InputSeries> inputs) {
  try {
    for (const InputSeries& input : inputs)
      input.check(-run.spinup_steps, static_cast<Step>(run.samples - 1) * run.spacing_steps);
  } catch (const InputError& error) {
    throw OptionError("free_run",
                      fmt::format("starts {} steps before the start, and outruns an input: {}",
                                  run.spinup_steps, error.what()));
  }
}

Schedule make_schedule(const TimeSettings& time, const Model& model) {
  Schedule schedule{time.start, model.time_step(), 1, time.cycles, time.burn_in};
  if (time.interval) schedule.interval = schedule.steps(*time.interval, "interval");
  if (static_cast<double>(schedule.interval) * static_cast<double>(time.cycles) > 1e15) {
    throw OptionError("cycles", "would take over 1e15 steps");
  }
  return schedule;
}

}  // namespace

World::World(const Experiment& experiment, Services& services, Problems& problems) {
  lent_.services = &services;
  lent_.seed = static_cast<std::uint64_t>(experiment.general.seed);
  const auto& model = experiment.model;
  const auto& time = experiment.time;
  const bool has_time = time.sound && attempt(time.source, problems,
                                              [&] { lent_.calendar = Calendar(time.settings); });
  lent_.schedule.start = time.settings.start;
  const bool has_model = model.plugin && attempt(model.source, problems, [&] {
                           model_ = std::make_unique<Instance>(*model.plugin, lent_);
                           check_model(plain_model());
                         });
  if (!has_model || !has_time || !attempt(time.source, problems, [&] {
        lent_.schedule = make_schedule(time.settings, plain_model());
      }))
    return;
  const auto* restartable = find<Restartable>(plain_model());
  if (restartable != nullptr) {
    attempt(model.source, problems, [&] {
      restartable->check(schedule());
      if (model.settings.derivatives == ModelSettings::Derivatives::finite_differences)
        throw OptionError("derivatives",
                          "cannot be taken through restart files; the model 'external' has them");
    });
  }
  lent_.model = &plain_model();
  lent_.model_name = model.plugin->plugin->name;
  lent_.model_fingerprint = model.plugin->fingerprint;
  if (const auto& forecast = experiment.forecast; forecast && forecast->sound) {
    attempt(forecast->source, problems, [&] {
      const Step lead = schedule().steps(forecast->settings.lead, "lead");
      if (lead > 1'000'000 * std::min<Step>(schedule().interval, 1'000'000))
        throw OptionError("lead", "may be at most 1,000,000 intervals");
      if (forecast->settings.hindcasts && lead > 1000 * schedule().interval)
        throw OptionError("lead", "may be at most 1000 intervals for 'hindcasts'");
      if (forecast->settings.hindcasts && (experiment.groups.empty() || schedule().cycles == 0))
        throw OptionError("hindcasts", "need cycles, and observations to score them");
      if (restartable != nullptr)
        throw OptionError(
            "lead", "cannot be given with restart files; run the program on those in analysis/");
      if (find<StoredEnsemble>(plain_model()) != nullptr)
        throw OptionError("lead", "needs a model that can step, and not only its files");
      lead_ = lead;
    });
  }
  const Surroundings plain = augment(model, problems);
  attempt(model.source, problems, [&] {
    choose_path(augmented_ ? *augmented_
                : driven_  ? *driven_
                           : model_->as<Model>(),
                model.settings.derivatives);
    for (const InputSeries& input : recipe_->inputs())
      input.check(0, schedule().cycles * schedule().interval + lead_);
  });
  if (model.settings.derivatives == ModelSettings::Derivatives::finite_differences) {
    attempt(model.source, problems, [&] {
      differenced_ = with_finite_differences(*lent_.model);
      lent_.model = differenced_.get();
    });
  }

  if (const auto& truth = experiment.truth; truth && truth->sound) {
    attempt(truth->source, problems, [&] {
      truth_ = std::make_unique<TruthSource>(*truth, model.settings, *recipe_, plain, problems);
      if (restartable != nullptr && !truth_->is_recorded() && !truth->plugin &&
          schedule().cycles > 0)
        throw OptionError("file",
                          "is needed, with a state for each time, since the truth has no restart "
                          "file to run from");
    });
  }
  if (experiment.prior.sound) {
    attempt(experiment.prior.source, problems, [&] {
      prior_ = std::make_unique<PriorSource>(experiment.prior.settings, plain,
                                             experiment.truth.has_value(), unknowns());
      if (const auto& run = experiment.prior.settings.free_run)
        check_inputs_reach(*run, recipe_->inputs());
      if (prior_->needs_truth() && truth_ && !truth_->is_known_at(0)) {
        throw OptionError("mean", "is needed in [prior], since the truth's file lacks the start");
      }
    });
  }
  for (const auto& group : experiment.groups) {
    if (!group.sound) continue;
    attempt(group.source, problems, [&] { add_group(group, plain, experiment.truth.has_value()); });
  }
  lent_.has_truth = experiment.truth.has_value();
}

Surroundings World::augment(const Section<ModelSettings>& model, Problems& problems) {
  recipe_.emplace(model.settings, lent_, problems);
  attempt(model.source, problems, [&] { driven_ = recipe_->driven(); });
  lent_.model = &plain_model();
  if (const Node* inputs = model.source.find("inputs"))
    lent_.model_fingerprint += " " + inputs->value_text();
  Surroundings plain = lent_;
  if (unknowns().empty()) return plain;
  attempt(model.source, problems, [&] {
    augmented_ = recipe_->with_unknowns();
    lent_.plain_model = std::exchange(lent_.model, augmented_.get());
  });
  for (const Unknown& unknown : unknowns()) {
    lent_.model_fingerprint += " " + unknown.name;
    if (!unknown.prior.is_normal() || unknown.start)
      lent_.model_fingerprint +=
          fmt::format(" {} {}", unknown.prior.mean(), unknown.prior.value(0.5));
    lent_.parameter_deviations.push_back(unknown.prior.deviation());
    lent_.is_transformed.push_back(!unknown.prior.is_normal());
    lent_.parameter_drifts.push_back(unknown.drift);
  }
  if (norm(lent_.parameter_drifts) == 0) lent_.parameter_drifts.clear();
  return plain;
}

void World::add_group(const Section<GroupSettings>& section, const Surroundings& plain,
                      bool has_truth) {
  if (!has_truth && !section.settings.file) {
    throw OptionError("file", "is needed, since there is no [truth] to draw observations from");
  }
  try {
    groups_.emplace_back(section, plain);
  } catch (const MissingCapability& missing) {
    throw std::runtime_error(mismatch(*section.plugin, missing, plain));
  }
  const ObservationGroup& group = groups_.back();
  const ObservationOperator* observer = &group.observer();
  if (augmented_)
    observer =
        wide_operators_.emplace_back(widen(*observer, state_size(), unknowns(), schedule().start))
            .get();
  lent_.groups.push_back({group.name(), observer, group.is_correlated()});

  if (!group.is_drawn() || !truth_ || !truth_->is_recorded()) return;
  const Step last = schedule().cycles * schedule().interval;
  for (Step step = group.next_step(0); step <= last; step = group.next_step(step + 1)) {
    if (truth_->is_known_at(step)) continue;
    throw OptionError("every",
                      fmt::format("asks for the time {:.12g}, which the truth's file lacks",
                                  schedule().time(step)));
  }
}

void World::choose_path(Model& model, ModelSettings::Derivatives wanted) const {
  using enum ModelSettings::Derivatives;
  auto* compilable = find<Compilable>(model);
  if (compilable == nullptr && (wanted == compiled || wanted == tape))
    throw OptionError(
        "derivatives",
        "needs a model whose function, with any estimated parameters, is a template on its scalar");
  if (compilable == nullptr || wanted == finite_differences) return;
  Listener& listener = lent_.services->listener;
  const LongWork notice(listener, "Tracing the model");
  compilable->choose(wanted == own    ? Compilable::Path::best
                     : wanted == tape ? Compilable::Path::tape
                                      : Compilable::Path::compiled,
                     schedule(), [&listener](std::string_view message) { listener.warn(message); });
}

std::string World::derivative_path() const {
  if (is_approximate()) return "finite differences";
  if (const auto* compilable = find<Compilable>(model())) return compilable->path();
  return find<Tangent>(model()) != nullptr ? "by hand" : "none";
}

const ModelFields& World::fields() const {
  std::call_once(has_fields_, [&] { fields_.emplace(model()); });
  return *fields_;
}

Surroundings World::surroundings(std::string speaker, std::string stream,
                                 std::uint64_t repeat) const {
  Surroundings lent = lent_;
  lent.speaker = std::move(speaker);
  lent.stream = std::move(stream);
  lent.repeat = repeat;
  return lent;
}

}  // namespace dalab::host
