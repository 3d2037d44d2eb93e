#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/text.hpp"
#include "planning/plan.hpp"

namespace dalab::host {

std::string Entry::title() const {
  std::string title = label();
  for (const auto& [key, value] : swept) {
    const std::size_t own = key.starts_with("method.") ? label().size() + 8 : 0;
    title += fmt::format(" {}={}", key.substr(own),
                         value.type == Node::Type::text ? value.text : value.value_text());
  }
  return title;
}

bool Entry::is_meant_by(const Expectation& expected) const {
  return (expected.label.empty() || expected.label == label()) &&
         (expected.at.empty() ||
          (title() + " ").find(" " + expected.at + " ") != std::string::npos);
}

std::string Entry::setting() const {
  std::vector<std::string> parts;
  for (const auto& [key, value] : swept) {
    // These keys leave data from files as they are, so a score against those can choose among them.
    const bool is_rival =
        !experiment->truth && !experiment->scores.ranking().empty() &&
        (key.starts_with("model.") || key.starts_with("prior.") ||
         (key.starts_with("observations.") &&
          (key.ends_with(".error_std") || key.ends_with(".error_fraction") ||
           key.ends_with(".degrees_of_freedom") || key.ends_with(".distribution"))));
    if (!key.starts_with("method.") && !is_rival) parts.push_back(key + " = " + value.value_text());
  }
  return join(parts);
}

bool Entry::has_maps() const {
  const OutputSettings& output = experiment->output;
  return output.maps.value_or(output.fields && find<StoredEnsemble>(world->model()) != nullptr);
}

bool Entry::has_laws() const {
  for (std::size_t group = 0; group < uses.size(); ++group) {
    if (uses[group].use == GroupUse::Use::active && world->groups()[group].law()) return true;
  }
  return false;
}

std::size_t Entry::observation_count() const {
  std::size_t count = 0;
  for (std::size_t group = 0; group < uses.size(); ++group) {
    if (uses[group].use != GroupUse::Use::off) count += world->groups()[group].count();
  }
  return count;
}

bool Entry::shares_data() const {
  return method != nullptr && !std::ranges::all_of(world->groups(), &ObservationGroup::is_drawn);
}

Cadence Entry::cadence() const {
  const std::int64_t cycles = world->schedule().cycles;
  const bool observed = std::ranges::any_of(
      world->groups(), [](const ObservationGroup& group) { return group.next_step(0) == 0; });
  return {cycles == 0 || (observed && !traits.smoother), traits.shift, cycles};
}

double Entry::bytes(std::size_t ranks) const {
  if (spare_bytes) return 1e6 * *method->settings.memory_mb;
  const Model& model = world->model();
  const auto values = static_cast<double>(model.size());
  const double observations = method == nullptr ? 0
                                                : static_cast<double>(observation_count()) /
                                                      static_cast<double>(cadence().analyses());
  const auto members = static_cast<double>(traits.members);
  const double samples =
      !needs_samples() ? 0
      : traits.members > 0 && !traits.weighted_members && !traits.borrowed_ensemble
          ? members
          : static_cast<double>(experiment->output.samples);
  const double copies = ranks > 1 ? 2 / static_cast<double>(ranks) : diagnostics.empty() ? 1 : 2;
  return 1.25 * bytes_per_value * (values + observations) +
         sizeof(double) * (copies * members * (values + observations) +
                           (traits.further_states + 3 * samples) * values);
}

Instance Entry::make_method(std::uint64_t repeat, const Threads* threads, Meter* meter,
                            const Ranks* ranks) const {
  Surroundings lent =
      world->surroundings(label(), fmt::format("method {}/", method->settings.stream), repeat);
  lent.threads = threads;
  lent.meter = meter;
  if (meter != nullptr) lent.model = &meter->model;
  lent.ranks = ranks;
  for (Group& group : lent.groups) {
    const auto use = method->settings.uses.find(std::string(group.name));
    if (use != method->settings.uses.end()) group.scope = use->second.scope;
  }
  lent.scores_observations = scores_observations;
  lent.wants_maps = has_maps();
  lent.has_noise = method->settings.model_noise.value_or(true);
  lent.has_readers = meter == nullptr || !diagnostics.empty();
  return {*method->plugin, lent};
}

Instance Entry::make_diagnostic(const Section<DiagnosticSettings>& diagnostic, const Method* reads,
                                std::uint64_t repeat, const Threads* threads, Meter* meter) const {
  const std::string of = reads != nullptr ? " of " + label() : "";
  Surroundings lent = world->surroundings(diagnostic.settings.label + of, "diagnostic/", repeat);
  lent.method = reads;
  lent.meter = meter;
  if (meter != nullptr) lent.model = &meter->model;
  lent.threads = threads;
  return {*diagnostic.plugin, lent};
}

}  // namespace dalab::host
