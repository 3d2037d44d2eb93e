#include "results/tables.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace dalab::host {

std::vector<Row> score_rows(std::span<const StoredRow* const> rows,
                            std::span<const Ranking> rankings) {
  const bool twin = std::ranges::any_of(
      rows, [](const StoredRow* row) { return row->main_score() == "rmse_analysis"; });
  const std::string kind = twin ? "rmse" : "departure";
  const std::string title = twin ? "RMSE" : "departure";
  std::vector<Row> table{{"method", "status", "analysis " + title, "forecast " + title, "spread",
                          "above the best (95%)", "seconds"}};
  for (const StoredRow* row : rows) {
    table.push_back({row->title, row->status, rounded(row->score(kind + "_analysis")),
                     rounded(row->score(kind + "_forecast")),
                     rounded(row->score("spread_analysis")), against_best(*row, rankings),
                     fmt::format("{:.3f}", row->score("seconds").value)});
  }
  return table;
}

std::vector<Row> metric_rows(std::span<const StoredRow> rows) {
  std::vector<Row> table{{"method", "diagnostic", "metric", "value"}};
  for (const StoredRow& row : rows) {
    for (const Metric& metric : row.metrics) {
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
