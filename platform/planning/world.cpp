#include "planning/world.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "messages/progress.hpp"
#include "planning/estimation.hpp"
#include "planning/finite_differences.hpp"

namespace dalab::host {
namespace {

Schedule make_schedule(const TimeSettings& time, const Model& model) {
  Schedule schedule{time.start, model.time_step(), 1, time.cycles, time.burn_in};
  if (time.interval) schedule.interval = schedule.steps(*time.interval, "interval");
  if (static_cast<double>(schedule.interval) * static_cast<double>(time.cycles) > 1e15) {
    throw OptionError("cycles", "would take over 1e15 steps");
  }
  return schedule;
}

}  // namespace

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

World::World(const Experiment& experiment, Services& services, Problems& problems) {
  lent_.services = &services;
  lent_.seed = static_cast<std::uint64_t>(experiment.general.seed);
  const auto& model = experiment.model;
  const auto& time = experiment.time;
  const bool has_time = time.sound && attempt(time.source, problems,
                                              [&] { lent_.calendar = Calendar(time.settings); });
  const bool has_model = model.plugin && attempt(model.source, problems, [&] {
                           model_ = std::make_unique<Instance>(*model.plugin, lent_);
                           check_model(plain_model());
                         });
  if (!has_model || !has_time || !attempt(time.source, problems, [&] {
        lent_.schedule = make_schedule(time.settings, plain_model());
      }))
    return;
  lent_.model = &plain_model();
  lent_.model_name = model.plugin->plugin->name;
  lent_.model_fingerprint = model.plugin->fingerprint;
  const Surroundings plain = lent_;
  const std::vector<EstimateSettings> parameters = augment(model, problems);
  attempt(model.source, problems, [&] {
    choose_path(augmented_ ? *augmented_ : model_->as<Model>(), model.settings.derivatives);
  });
  if (model.settings.derivatives == ModelSettings::Derivatives::finite_differences) {
    attempt(model.source, problems, [&] {
      differenced_ = with_finite_differences(*lent_.model);
      lent_.model = differenced_.get();
    });
  }

  if (const auto& truth = experiment.truth; truth && truth->sound) {
    attempt(truth->source, problems,
            [&] { truth_ = std::make_unique<TruthSource>(*truth, plain); });
  }
  if (experiment.prior.sound) {
    attempt(experiment.prior.source, problems, [&] {
      prior_ = std::make_unique<PriorSource>(experiment.prior.settings, plain,
                                             experiment.truth.has_value(), parameters);
      if (prior_->needs_truth() && truth_ && !truth_->is_known_at(0)) {
        throw OptionError("mean", "is needed in [prior], since the truth's file lacks the start");
      }
    });
  }
  for (const auto& group : experiment.groups) {
    if (!group.sound) continue;
    attempt(group.source, problems, [&] { add_group(group, plain, experiment.truth.has_value()); });
  }
  lent_.groups = group_views_;
  lent_.has_truth = experiment.truth.has_value();
}

std::vector<EstimateSettings> World::augment(const Section<ModelSettings>& model,
                                             Problems& problems) {
  const auto* estimable = find<Estimable>(plain_model());
  std::vector<std::string> names;
  if (estimable != nullptr) {
    for (const Parameter& parameter : estimable->parameters()) names.emplace_back(parameter.name);
  }
  std::vector<std::size_t> chosen;
  std::vector<EstimateSettings> priors;
  for (const Estimated& wanted : model.settings.estimates) {
    const auto place =
        static_cast<std::size_t>(std::ranges::find(names, wanted.name) - names.begin());
    if (estimable == nullptr || place == names.size()) {
      problems.add(wanted.place,
                   fmt::format("model '{}' declares no parameter '{}'{}", lent_.model_name,
                               wanted.name, suggest(wanted.name, names)));
      continue;
    }
    chosen.push_back(place);
    priors.push_back(
        {wanted.prior.mean.value_or(estimable->parameters()[place].value), wanted.prior.std});
    lent_.parameter_deviations.push_back(wanted.prior.std);
  }
  if (chosen.empty()) return {};
  attempt(model.source, problems, [&] {
    augmented_ = estimable->augmented(chosen);
    for (const std::size_t place : chosen) lent_.model_fingerprint += " " + names[place];
    lent_.plain_model = std::exchange(lent_.model, augmented_.get());
  });
  return priors;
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
  if (augmented_) observer = wide_operators_.emplace_back(widen(*observer, state_size())).get();
  group_views_.push_back({group.name(), observer, group.is_correlated()});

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
