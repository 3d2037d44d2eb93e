#include "cli/summary.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cli/text_table.hpp"
#include "results/caveats.hpp"
#include "results/tables.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_rows = 60;
constexpr std::size_t most_metrics = 120;

std::string part(const std::string& heading, const std::vector<Row>& rows) {
  return rows.size() > 1 ? heading + text_table(rows) + "\n" : "";
}

}  // namespace

std::string summary_text(const RunSummary& summary) {
  const StoredResults& results = summary.results;
  const std::vector<Ranking>& rankings = summary.rankings;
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
  return text + part("", expectation_rows(results)) + part("", summary.timing) +
         (summary.tuned.empty() ? "" : "# The tuned errors" + summary.tuned + "\n");
}

}  // namespace dalab::host
