#include "results/outcome.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "results/diagnostic_report.hpp"
#include "results/hindcast_report.hpp"

namespace dalab::host {
namespace {

using Runs = std::vector<const RunResult*>;

// Says what went wrong, once for each cause, and returns the runs that ended well.
Runs tally(std::span<const RunResult> runs, Outcome& outcome, Listener& listener) {
  const std::string title = outcome.entry->title();
  Runs good;
  std::set<std::string> told;
  std::size_t analyses = 0;
  std::size_t unconverged = 0;
  std::size_t rejected = 0;
  for (const RunResult& run : runs) {
    outcome.seconds += run.seconds / static_cast<double>(runs.size());
    outcome.bytes_sent += run.bytes_sent / static_cast<double>(runs.size());
    add(outcome.phases, 1 / static_cast<double>(runs.size()), run.phases);
    analyses += run.analyses;
    unconverged += run.unconverged;
    rejected += run.rejected;
    if (run.status == Status::ok) {
      good.push_back(&run);
      continue;
    }
    ++(run.status == Status::failed ? outcome.failed : outcome.diverged);
    if (run.status > outcome.status ||
        (run.status == outcome.status && run.cycle < outcome.cycle)) {
      outcome.status = run.status;
      outcome.cycle = run.cycle;
    }
    if (!told.insert(run.message).second) continue;
    const std::string message =
        fmt::format("{}, repeat {}: {} at cycle {}: {}", title,
                    outcome.entry->first_repeat + static_cast<std::size_t>(&run - runs.data()),
                    status_name(run.status), run.cycle, run.message);
    if (run.status == Status::failed) {
      listener.error(message);
    } else if (outcome.entry->swept.empty()) {
      listener.note(message);
    }
  }
  if (unconverged > 0) {
    listener.warn(fmt::format("{}: {} of {} minimisations stopped before they met their tolerance",
                              title, unconverged, analyses));
  }
  if (rejected > 0) {
    listener.warn(
        fmt::format("{}: the gross-error check rejected {} observations, which "
                    "diagnostics/{}.*.rejected.csv lists",
                    title, rejected, outcome.entry->stem));
  }
  const Entry& entry = *outcome.entry;
  double checked = 0;
  for (std::size_t group = 0; group < entry.uses.size(); ++group) {
    if (entry.uses[group].use == GroupUse::Use::active &&
        entry.experiment->groups[group].settings.gross_check)
      checked += static_cast<double>(entry.world->groups()[group].count() * runs.size());
  }
  if (static_cast<double>(rejected) > checked / 5) {
    listener.warn(
        fmt::format("{}: that is {:.0f}% of those checked, so the method may have lost the truth; "
                    "its departures "
                    "are of the rest, and look better than it is",
                    title, 100 * static_cast<double>(rejected) / checked));
  }
  outcome.rejected = rejected;
  return good;
}

// An estimate's uncertainty is the method's own, and not the scatter between repeats.
void add_estimates(const Runs& good, Outcome& outcome) {
  for (const NamedScore& first : good[0]->estimates) {
    double count = 0;
    double total = 0;
    double variances = 0;
    for (const RunResult* run : good) {
      const auto own = std::ranges::find(run->estimates, first.name, &NamedScore::name);
      if (own == run->estimates.end()) continue;
      count += 1;
      total += own->measured.value;
      variances += own->measured.se * own->measured.se;
    }
    const double mean = total / count;
    if (first.name.ends_with(".covered") && count > 1) variances = mean * (1 - mean);
    outcome.metrics.push_back({"estimate", first.name, {mean, std::sqrt(variances / count)}});
  }
}

void add_hindcasts(const Runs& good, Outcome& outcome, ResultFolder& folder) {
  const Entry& entry = *outcome.entry;
  const auto& forecast = entry.experiment->forecast;
  if (!forecast || !forecast->settings.hindcasts || entry.method == nullptr ||
      entry.first_repeat > 0)
    return;
  std::vector<const SampleStore*> stores;
  for (const RunResult* run : good) stores.push_back(&run->hindcasts);
  DiagnosticReport report("hindcast", entry.stem + ".hindcast", outcome, folder);
  report_hindcasts(SamplePool(stores, entry.shares_data()), entry.world->schedule(), report);
  report.write_tables();
}

void add_diagnostics(const Runs& good, Outcome& outcome, ResultFolder& folder, Listener& listener) {
  const Entry& entry = *outcome.entry;
  std::set<std::string> stems;
  for (std::size_t i = 0; i < entry.diagnostics.size(); ++i) {
    const std::string& label = entry.diagnostics[i]->settings.label;
    std::vector<const SampleStore*> stores;
    for (const RunResult* run : good) stores.push_back(&run->diagnostics[i]);
    DiagnosticReport report(
        label, entry.stem + (entry.method != nullptr ? "." + unique_stem(label, stems) : ""),
        outcome, folder);
    try {
      std::optional<Instance> method;
      if (entry.method != nullptr) method.emplace(entry.make_method(0));
      Instance diagnostic =
          entry.make_diagnostic(*entry.diagnostics[i], method ? &method->as<Method>() : nullptr, 0);
      diagnostic.prepare();
      diagnostic.as<Diagnostic>().report(SamplePool(stores, entry.shares_data()), report);
    } catch (const WriteError&) {
      throw;
    } catch (const std::exception& error) {
      listener.error(fmt::format("{} of {} failed: {}", label, entry.title(), error.what()));
      outcome.status = Status::failed;
    }
    report.write_tables();
  }
}

}  // namespace

Measured Outcome::score(std::string_view name) const {
  if (name == "seconds") return {.value = seconds};
  const auto found = std::ranges::find(scores, name, &NamedScore::name);
  if (found != scores.end()) return found->measured;
  if (name.ends_with("_se")) return {.value = score(name.substr(0, name.size() - 3)).se};
  return {};
}

std::vector<Outcome> conclude(std::span<const Entry> entries, const RunResults& results,
                              ResultFolder& folder, Listener& listener) {
  std::vector<Outcome> outcomes(entries.size());
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    Outcome& outcome = outcomes[i];
    outcome.entry = &entries[i];
    const Runs good = tally(results[i], outcome, listener);
    if (good.empty()) continue;
    std::vector<const SampleStore*> stores;
    for (const RunResult* run : good) stores.push_back(&run->scores);
    outcome.scores = pooled_scores(SamplePool(stores, entries[i].shares_data()));
    outcome.scores.push_back({"rejected", {.value = static_cast<double>(outcome.rejected)}});
    add_estimates(good, outcome);
    add_hindcasts(good, outcome, folder);
    add_diagnostics(good, outcome, folder, listener);
  }
  return outcomes;
}

}  // namespace dalab::host
