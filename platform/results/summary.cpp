#include "results/summary.hpp"

#include <fmt/core.h>

#include "terminal/text_table.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_metrics = 120;

std::string status_text(const Outcome& outcome) {
  std::string text(status_name(outcome.status));
  if (!outcome.cycle) return text;
  const std::size_t count = outcome.status == Status::failed ? outcome.failed : outcome.diverged;
  if (outcome.entry->repeats() > 1) text += fmt::format(" {}/{}", count, outcome.entry->repeats());
  return text + fmt::format(" at cycle {}", *outcome.cycle);
}

std::string score_table(const Plan& plan, std::span<const Outcome> outcomes) {
  const bool twin = plan.experiment->truth.has_value();
  const std::string kind = twin ? "rmse" : "departure";
  const std::string title = twin ? "RMSE" : "departure";
  std::vector<Row> rows{
      {"method", "status", "analysis " + title, "forecast " + title, "spread", "seconds"}};
  bool partial = false;
  for (const Outcome& outcome : outcomes) {
    if (outcome.entry->method == nullptr && outcome.status == Status::ok) continue;
    rows.push_back(
        {outcome.entry->title(), status_text(outcome), rounded(outcome.score(kind + "_analysis")),
         rounded(outcome.score(kind + "_forecast")), rounded(outcome.score("spread_analysis")),
         fmt::format("{:.3f}", outcome.seconds)});
    partial = partial || (outcome.cycle && !outcome.scores.empty());
  }
  const bool approximate = outcomes[0].entry->world->is_approximate();
  return (rows.size() > 1 ? text_table(rows) : "") +
         (partial ? "Scores are those of the repeats that ended well.\n" : "") +
         (approximate ? "The model's derivatives are approximate: they are finite differences.\n"
                      : "");
}

std::string metric_table(std::span<const Outcome> outcomes) {
  std::vector<Row> rows{{"method", "diagnostic", "metric", "value"}};
  for (const Outcome& outcome : outcomes) {
    for (const Metric& metric : outcome.metrics) {
      rows.push_back({outcome.entry->method != nullptr || !outcome.entry->swept.empty()
                          ? outcome.entry->title()
                          : "",
                      metric.diagnostic, metric.name, rounded(metric.measured)});
    }
  }
  const std::size_t count = rows.size() - 1;
  if (count > most_metrics) return fmt::format("\n{} metrics are in metrics.csv.\n", count);
  return count == 0 ? "" : "\n" + text_table(rows);
}

std::string remarks(std::span<const Outcome> outcomes) {
  std::string text;
  for (const Outcome& outcome : outcomes) {
    for (const std::string& remark : outcome.remarks) text += remark + "\n";
  }
  return text.empty() ? "" : "\n" + text;
}

std::string verdict_table(std::span<const Verdict> verdicts) {
  if (verdicts.empty()) return {};
  std::vector<Row> rows{{"expected of", "metric", "between", "measured", "verdict", "source"}};
  for (const auto& [expected, subject, measured, met, remark] : verdicts) {
    rows.push_back(
        {subject, expected->metric,
         fmt::format("{} and {}", expected->between[0], expected->between[1]), rounded(measured),
         met ? "met" : "MISSED" + (remark.empty() ? "" : ": " + remark), expected->source});
  }
  return "\n" + text_table(rows);
}

}  // namespace

std::string summary(const Plan& plan, std::span<const Outcome> outcomes,
                    std::span<const Verdict> verdicts) {
  const std::string& title = plan.experiment->general.title;
  return (title.empty() ? "" : title + "\n\n") + score_table(plan, outcomes) +
         metric_table(outcomes) + remarks(outcomes) + verdict_table(verdicts);
}

}  // namespace dalab::host
