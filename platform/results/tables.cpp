#include "results/tables.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "results/caveats.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_rows = 60;
constexpr std::size_t most_metrics = 120;

std::string part(const std::string& heading, const std::vector<Row>& rows) {
  return rows.size() > 1 ? heading + text_table(rows) + "\n" : "";
}

}  // namespace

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

std::string summary(const StoredResults& results, std::span<const Ranking> rankings) {
  std::vector<const StoredRow*> plain;
  std::vector<const StoredRow*> fresh;
  std::vector<std::string> remarks = caveats(rankings);
  remarks.insert(remarks.end(), results.notes.begin(), results.notes.end());
  for (const StoredRow& row : results.rows) {
    if (row.is_method || !row.is_ok) (row.is_fresh ? fresh : plain).push_back(&row);
    remarks.insert(remarks.end(), row.remarks.begin(), row.remarks.end());
  }
  std::string text = results.title.empty() ? "" : results.title + "\n\n";
  if (plain.size() <= most_rows) {
    text += part("", score_rows(plain, rankings));
  } else {
    text += fmt::format("{} rows are in scores.csv; in {} of them a repeat diverged or failed.\n\n",
                        plain.size(), std::ranges::count(plain, false, &StoredRow::is_ok));
  }
  text += part("Each method's best setting, scored on fresh seeds:\n", score_rows(fresh, rankings));
  const std::vector<Row> metrics = metric_rows(results.rows);
  text += metrics.size() <= most_metrics
              ? part("", metrics)
              : fmt::format("{} metrics are in metrics.csv.\n\n", metrics.size() - 1);
  if (!remarks.empty()) text += join(remarks, "\n") + "\n\n";
  return text + part("", expectation_rows(results));
}

}  // namespace dalab::host
