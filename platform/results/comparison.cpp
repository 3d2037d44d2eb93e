#include "results/comparison.hpp"

#include <algorithm>

#include "dalab/kit/netcdf_reader.hpp"
#include "results/csv.hpp"
#include "terminal/text_table.hpp"

namespace dalab::host {

namespace {

std::vector<Vector> differences_in(const std::string& score, const StoredRow& row,
                                   const StoredRow& other) {
  std::vector<Vector> differences;
  for (std::size_t repeat = 0; repeat < std::min(row.repeats, other.repeats); ++repeat) {
    const NetcdfReader a(row.run_file(repeat));
    const NetcdfReader b(other.run_file(repeat));
    if (a.text("status") != "ok" || b.text("status") != "ok") continue;
    const std::array cycles{a.values("cycle"), b.values("cycle")};
    const std::array scores{a.values(score), b.values(score)};
    Vector& common = differences.emplace_back();
    for (std::size_t i = 0, j = 0; i < scores[0].size() && j < scores[1].size();) {
      const double cycle = std::min(cycles[0][i], cycles[1][j]);
      const double apart = scores[0][i] - scores[1][j];
      const bool counts = row.burn_in == 0 || cycle > static_cast<double>(row.burn_in);
      if (cycles[0][i] == cycles[1][j] && counts && !std::isnan(apart)) common.push_back(apart);
      i += cycles[0][i] == cycle ? 1 : 0;
      j += cycles[1][j] == cycle ? 1 : 0;
    }
  }
  return differences;
}

}  // namespace

Comparison compare_rows(const StoredRow& row, const StoredRow& other) {
  const std::vector<Vector> differences = differences_in(other.main_score(), row, other);
  return {&row, &other, mean_difference(differences), differences.size(),
          differences.empty() ? 0 : differences[0].size()};
}

std::vector<std::vector<const StoredRow*>> rankings(std::span<const StoredRow> rows) {
  std::vector<std::vector<const StoredRow*>> all;
  for (const StoredRow& row : rows) {
    if (!row.is_method) continue;
    const auto own = std::ranges::find_if(all, [&](const auto& ranking) {
      return ranking[0]->setting == row.setting && ranking[0]->is_fresh == row.is_fresh;
    });
    (own == all.end() ? all.emplace_back() : *own).push_back(&row);
  }
  for (auto& ranking : all) {
    std::ranges::stable_sort(ranking, {}, [](const StoredRow* row) {
      const double score = row->score(row->main_score()).value;
      return std::tuple(!row->is_ok, std::isnan(score), std::isnan(score) ? 0 : score);
    });
  }
  return all;
}

std::vector<Comparison> compare_all(std::span<const StoredRow> rows, std::size_t most) {
  std::vector<Comparison> comparisons;
  for (auto ranking : rankings(rows)) {
    std::erase_if(ranking, [](const StoredRow* row) {
      return std::isnan(row->score(row->main_score()).value);
    });
    for (std::size_t better = 0; better < (ranking.size() <= most ? ranking.size() : 1); ++better) {
      for (std::size_t worse = better + 1; worse < ranking.size(); ++worse) {
        comparisons.push_back(compare_rows(*ranking[worse], *ranking[better]));
      }
    }
  }
  return comparisons;
}

std::string against_best(const StoredRow& row, std::span<const Comparison> comparisons) {
  const auto found = std::ranges::find(comparisons, &row, &Comparison::row);
  if (found == comparisons.end())
    return std::ranges::count(comparisons, &row, &Comparison::other) > 0 ? "best" : "";
  const auto [mean, half_width] = found->difference;
  if (!std::isfinite(half_width)) return "too short to tell";
  if (!found->difference.excludes_zero()) return "not told apart";
  return (mean > 0 ? "+" : "") + rounded({mean, half_width});
}

std::string to_csv(std::span<const Comparison> comparisons) {
  Csv csv;
  csv << "method"
      << "other"
      << "fresh"
      << "score"
      << "difference"
      << "low"
      << "high"
      << "told_apart"
      << "repeats"
      << "times"
      << "forecast_difference"
      << "forecast_low"
      << "forecast_high";
  csv.end_row();
  for (const auto& [row, other, difference, repeats, times] : comparisons) {
    csv << row->title << other->title << row->is_fresh << other->main_score() << difference.mean
        << difference.mean - difference.half_width << difference.mean + difference.half_width
        << difference.excludes_zero() << repeats << times;
    const Interval forecast = other->main_score() == "rmse_analysis"
                                  ? mean_difference(differences_in("rmse_forecast", *row, *other))
                                  : Interval();
    csv << forecast.mean << forecast.mean - forecast.half_width
        << forecast.mean + forecast.half_width;
    csv.end_row();
  }
  return csv.text();
}

}  // namespace dalab::host
