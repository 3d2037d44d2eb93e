#include "results/tables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dalab::host {

std::vector<Row> score_rows(std::span<const StoredRow* const> rows,
                            std::span<const Ranking> rankings) {
  const bool twin = std::ranges::any_of(
      rows, [](const StoredRow* row) { return !std::isnan(row->score("rmse_analysis").value); });
  const std::string kind = twin ? "rmse" : "departure";
  const std::string title = twin ? "RMSE" : "departure";
  std::vector<Row> table{{"method", "status", "analysis " + title, "forecast " + title, "spread",
                          "above the best (95%)", "seconds"}};
  std::vector<std::string> further;
  for (const std::string_view name : further_score_names) {
    const bool is_shown = std::ranges::any_of(rows, [&](const StoredRow* row) {
      const double value = row->score(name).value;
      return name == row->ranked_by || (name == "failed_members" && value > 0) ||
             ((name == "log_likelihood" || name == "held_out_rmse") && !std::isnan(value));
    });
    if (is_shown) further.emplace_back(name);
  }
  if (!rows.empty() && !rows[0]->ranked_by.empty())
    table[0][5] = "behind the best in " + rows[0]->ranked_by + " (95%)";
  table[0].insert(table[0].begin() + 5, further.begin(), further.end());
  for (const StoredRow* row : rows) {
    table.push_back({row->title, row->status, rounded(row->score(kind + "_analysis")),
                     rounded(row->score(kind + "_forecast")),
                     rounded(row->score("spread_analysis")), against_best(*row, rankings),
                     fmt::format("{:.3f}", row->score("seconds").value)});
    for (const std::string& name : further)
      table.back().insert(table.back().end() - 2, rounded(row->score(name)));
  }
  return table;
}

std::vector<Row> metric_rows(std::span<const StoredRow> rows) {
  std::vector<Row> table{{"method", "diagnostic", "metric", "value"}};
  for (const StoredRow& row : rows) {
    for (const Metric& metric : row.metrics) {
      const bool is_estimate = metric.diagnostic == "estimate";
      if (is_estimate && metric.name.starts_with("correlation.")) continue;
      if (is_estimate && table.size() > 1 && metric.name.starts_with(table.back()[2] + ".")) {
        const std::string_view part = std::string_view(metric.name).substr(table.back()[2].size());
        const double value = metric.measured.value;
        if (part == ".q05") table.back()[3] += fmt::format("; 90% from {:.4g}", value);
        if (part == ".q95") table.back()[3] += fmt::format(" to {:.4g}", value);
        if (part == ".covered" && row.repeats > 1)
          table.back()[3] += fmt::format(", which held the truth in {:.0f}%", 100 * value);
        if (part == ".q05" || part == ".q95" || part == ".covered") continue;
      }
      table.push_back({row.is_method || !row.swept.empty() ? row.title : "", metric.diagnostic,
                       metric.name, rounded(metric.measured)});
    }
  }
  return table;
}

std::vector<Row> expectation_rows(const StoredResults& results) {
  std::vector<Row> table{{"expected of", "metric", "between", "measured", "verdict", "source"}};
  table.insert(table.end(), results.expectations.begin(), results.expectations.end());
  return table;
}

}  // namespace dalab::host
