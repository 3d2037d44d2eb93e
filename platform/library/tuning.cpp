#include "library/tuning.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "messages/wording.hpp"
#include "storage/csv.hpp"

namespace dalab::host {
namespace {

/// A factor on one group's error. Each time the advice turns round, it is followed half as far.
struct Scale {
  double value = 1;
  double trust = 1;
  double last = 0;

  void follow(double factor) {
    const double change = std::log(factor);
    if (change * last < 0) trust /= 2;
    if (change != 0) last = change;
    value *= std::exp(trust * change);
  }
};

Node only(const Node& document, const char* list, const std::string& label) {
  Node kept = Node::array();
  for (const Node* block : document.blocks(list)) {
    if (block->find("label")->text == label) kept.children.push_back(*block);
  }
  return kept;
}

void apply(const Entry& entry, std::span<const Scale> scales, Node& method) {
  Node& uses = method.find("observations") != nullptr ? *method.find("observations")
                                                      : method.set("observations", {});
  for (std::size_t group = 0; group < scales.size(); ++group) {
    if (entry.uses[group].use != GroupUse::Use::active) continue;
    uses.set(entry.world->groups()[group].name(), {})
        .set("error_scale", Node::of_number(scales[group].value));
  }
}

std::string as_toml(const Plan& plan, const Entry& entry, std::span<const Scale> scales) {
  std::string text =
      "\n# They suit this method, and need not be the true errors: their common scale trades"
      "\n# against inflation, or the scale of B.";
  for (std::size_t group = 0; group < scales.size(); ++group) {
    if (entry.uses[group].use != GroupUse::Use::active) continue;
    const Node& block = *plan.resolved.blocks("observations")[group];
    const std::string name = block.find("name")->value_text();
    const Node* given = block.find("error_std");
    if (given == nullptr) {
      text += fmt::format(
          "\n# The errors of {0} are in its file. In the [[method]]:\n# "
          "observations.{0}.error_scale = {1:.4g}\n",
          name, scales[group].value);
      continue;
    }
    Node errors = *given;
    for (Node& error :
         errors.children.empty() ? std::span(&errors, 1) : std::span(errors.children)) {
      error.number = std::stod(fmt::format("{:.4g}", error.number * scales[group].value));
    }
    text +=
        fmt::format("\n[[observations]]\nname = {}\nerror_std = {}\n", name, errors.value_text());
    if (entry.world->groups()[group].is_drawn() && block.find("true_error_std") == nullptr) {
      text += fmt::format("true_error_std = {}\n", given->value_text());
    }
  }
  return text;
}

}  // namespace

Tuned tune(const Plan& plan, Runtime& runtime, const ResultFolder& results) {
  Services& services = runtime.services;
  const TuneSettings& settings = plan.experiment->tuning->settings;
  const Entry& entry = *std::ranges::find(plan.entries, settings.method, &Entry::label);
  std::vector<Scale> scales;
  for (const GroupUse& use : entry.uses) scales.push_back({.value = use.error_scale});
  Node base = plan.resolved;
  base.erase("tune");
  base.set("method", only(plan.resolved, "method", settings.method));
  Node document = base;
  document.erase("expect");
  document.set("diagnostic", only(plan.resolved, "diagnostic", settings.diagnostic))
      .children[0]
      .erase("methods");
  document.set("output", {}).set("fields", Node::of_flag(false));
  const auto seed = [&](std::size_t round) {
    return Node::of_integer(static_cast<std::int64_t>((entry.world->seed() + round) << 1U >> 1U));
  };

  Csv rounds;
  rounds << "round"
         << "group"
         << "error_scale"
         << "advised_factor"
         << "rmse_analysis"
         << "departure_forecast";
  rounds.end_row();
  for (std::size_t round = 0; round < settings.rounds; ++round) {
    document.set("seed", seed(round));
    apply(entry, scales, document.find("method")->children[0]);
    const Plan trial = runtime.plan_again(document);
    ResultFolder folder(results.checkpoints() / fmt::format("round-{}", round + 1));
    const Outcome outcome = conclude(trial.entries, execute(trial, trial.entries, runtime, folder),
                                     folder, services.listener)[0];
    if (outcome.scores.empty() || outcome.status == Status::failed) {
      throw std::runtime_error(fmt::format("tuning ends in round {}, where the method {}",
                                           round + 1, status_name(outcome.status)));
    }
    std::string line = fmt::format("round {}:", round + 1);
    for (std::size_t group = 0; group < scales.size(); ++group) {
      if (entry.uses[group].use != GroupUse::Use::active) continue;
      const std::string& name = entry.world->groups()[group].name();
      const auto advice = std::ranges::find(outcome.metrics, "error_factor." + name, &Metric::name);
      if (advice == outcome.metrics.end() || !(advice->measured.value > 0)) {
        throw std::runtime_error(fmt::format(
            "'{}' gives no metric error_factor.{} to tune by; efsr, fso and desroziers do, "
            "with a single lead",
            settings.diagnostic, name));
      }
      rounds << round + 1 << name << scales[group].value << advice->measured.value
             << outcome.score("rmse_analysis").value << outcome.score("departure_forecast").value;
      rounds.end_row();
      scales[group].follow(advice->measured.value);
      line += fmt::format(" {} x {:.3g}", name, scales[group].value);
    }
    services.listener.note(line);
  }

  Node& methods = *base.find("method");
  Node tuned = methods.children[0];
  tuned.set("label", Node::of_text(settings.method + "-tuned"));
  apply(entry, scales, tuned);
  methods.children.push_back(tuned);
  for (const Node* other : plan.resolved.blocks("method")) {
    if (other->find("label")->text != settings.method) methods.children.push_back(*other);
  }
  base.set("seed", seed(settings.rounds));
  if (plan.experiment->truth)
    base.set("repeats", Node::of_integer(static_cast<std::int64_t>(settings.repeats)));
  return {base, as_toml(plan, entry, scales), rounds.text()};
}

std::string tuning_verdict(std::span<const StoredRow> rows) {
  const Comparison change = compare_rows(rows[1], rows[0]);
  const Interval& interval = change.difference;
  if (change.obstacle != Comparison::Obstacle::none)
    return "The tuned method rejects other observations, so it is not comparable without fields.";
  if (!std::isfinite(interval.half_width))
    return "Too little of the runs is sound to tell whether tuning gains anything.";
  const bool twin = rows[0].main_score() == "rmse_analysis";
  return fmt::format("{}, tuning changes {} by {} (95%): {}.",
                     twin ? "On fresh seeds" : "On the same observations, which flatters it",
                     rows[0].main_score(), rounded({interval.mean, interval.half_width}),
                     !interval.excludes_zero() ? "that is not significant"
                     : interval.mean < 0       ? "the gain is significant"
                                               : "it is significantly worse");
}

}  // namespace dalab::host
