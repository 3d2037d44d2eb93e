#include "library/run_experiment.hpp"

#include <algorithm>
#include <cmath>

#include "library/tuning.hpp"
#include "report/page.hpp"
#include "results/tables.hpp"
#include "results/timing.hpp"
#include "running/export.hpp"
#include "running/run_output.hpp"

namespace dalab::host {
namespace {

/// Each method's best setting in each world, with repeats that had no part in the choice.
std::vector<Entry> best_entries(const Plan& plan, std::span<const Outcome> outcomes) {
  std::vector<Entry> entries;
  if (plan.best_of_runs() == 0) return entries;
  std::vector<double> scores;
  for (const Outcome& outcome : outcomes) {
    const Entry& entry = *outcome.entry;
    const double score = outcome.score("rmse_analysis").value;
    if (outcome.status != Status::ok || std::isnan(score)) continue;
    const auto rival = std::ranges::find_if(entries, [&](const Entry& other) {
      return other.world == entry.world && other.label() == entry.label();
    });
    const auto place = static_cast<std::size_t>(rival - entries.begin());
    if (rival == entries.end()) {
      entries.push_back(entry);
      scores.push_back(score);
    } else if (score < scores[place]) {
      *rival = entry;
      scores[place] = score;
    }
  }
  for (Entry& entry : entries) {
    entry.first_repeat = entry.repeats();
    entry.diagnostics.clear();
  }
  return entries;
}

ExitStatus carry_out(const Plan& plan, const Tuned* tuned, const Runtime& runtime,
                     ResultFolder& folder, bool prints_timing) {
  Console& console = runtime.services.console;
  const auto outcomes_of = [&](std::span<const Entry> entries) {
    return conclude(entries, execute(plan, entries, runtime, folder), folder, console);
  };
  std::vector<Outcome> outcomes = outcomes_of(plan.entries);
  folder.write("scores.csv", scores_csv(plan, outcomes));
  folder.write("metrics.csv", metrics_csv(plan, outcomes));
  folder.write("timing.csv", timing_csv(outcomes));
  const std::string timing = prints_timing ? timing_table(outcomes) : "";
  const std::vector<Verdict> verdicts = judge_expectations(plan, outcomes);

  const std::vector<Entry> best = best_entries(plan, outcomes);
  if (!best.empty()) {
    const std::vector<Outcome> fresh = outcomes_of(best);
    folder.write("best.csv", scores_csv(plan, fresh));
    outcomes.insert(outcomes.end(), fresh.begin(), fresh.end());
  }

  StoredResults results = to_stored(plan, outcomes, verdicts, folder.path());
  if (tuned != nullptr) results.notes.push_back(tuning_verdict(results.rows));
  const std::vector<Ranking> rankings = rank(results.rows);
  folder.write("differences.csv", to_csv(rankings));
  folder.write("summary.toml", to_text(results));
  folder.write("report.html", report_page({&results, 1}));
  console.print(summary(results, rankings) + timing +
                (tuned != nullptr ? "# The tuned errors" + tuned->toml + "\n" : ""));
  console.note("Results are in " + folder.path().string());

  if (std::ranges::count(outcomes, Status::failed, &Outcome::status) > 0) return went_wrong;
  if (std::ranges::all_of(verdicts, &Verdict::met)) return done;
  console.error("An expectation was missed.");
  return expectation_missed;
}

}  // namespace

std::vector<std::string> planned_files(const Plan& plan) {
  std::vector<std::string> names{"experiment.toml", "scores.csv",   "metrics.csv", "timing.csv",
                                 "differences.csv", "summary.toml", "report.html"};
  for (const Entry& entry : plan.entries) {
    for (std::size_t repeat = 0; repeat < entry.repeats(); ++repeat)
      std::ranges::move(output_names(entry, repeat), std::back_inserter(names));
  }
  return names;
}

ExitStatus conduct(const Plan& plan, const Runtime& runtime, ResultFolder& folder,
                   bool prints_timing) {
  write_skipped(plan, folder);
  if (plan.experiment->output.exports) export_twin(plan, folder);
  if (!plan.experiment->tuning) return carry_out(plan, nullptr, runtime, folder, prints_timing);
  const Tuned tuned = tune(plan, runtime, folder);
  folder.write("tuned.toml", tuned.toml);
  folder.write("tuning.csv", tuned.rounds);
  return carry_out(runtime.plan_again(tuned.verification), &tuned, runtime, folder, prints_timing);
}

}  // namespace dalab::host
