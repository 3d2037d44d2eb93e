#include "results/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "messages/wording.hpp"
#include "results/pairing.hpp"
#include "storage/csv.hpp"

namespace dalab::host {
namespace {

using Obstacle = Comparison::Obstacle;

double own_score(const StoredRow& row) { return row.loss(); }
bool has_truth(const StoredRow& row) { return row.main_score() == "rmse_analysis"; }

/// One repeat's records, each read once as far as memory allows.
class Records {
 public:
  explicit Records(std::size_t repeat) : repeat_(repeat) {}

  std::shared_ptr<const RunRecord> of(const StoredRow& row) {
    if (const auto found = kept_.find(&row); found != kept_.end()) return found->second;
    auto record = std::make_shared<const RunRecord>(row, repeat_);
    if (bytes_ < 256U << 20U) bytes_ += (kept_[&row] = record)->bytes();
    return record;
  }

 private:
  std::size_t repeat_;
  std::map<const StoredRow*, std::shared_ptr<const RunRecord>> kept_;
  std::size_t bytes_ = 0;
};

/// A comparison's series, as the repeats come.
struct Differences {
  std::vector<Vector> main;
  std::vector<Vector> forecast;
  PairedDepartures totals;

  void add(const RunRecord& run, const RunRecord& other, Comparison& pair) {
    if (has_truth(*pair.other)) {
      main.push_back(error_differences(run, other, &RunRecord::analysis_errors));
      forecast.push_back(error_differences(run, other, &RunRecord::forecast_errors));
      return;
    }
    std::optional<PairedDepartures> paired;
    const bool has_fields = !run.departures.empty() && !other.departures.empty();
    if (!pair.other->ranked_by.empty()) {
      if (are_alike(*pair.row, *pair.other)) paired = pair_losses(run, other);
    } else if (has_fields) {
      paired = pair_observations(run, other);
    } else if (are_alike(*pair.row, *pair.other) && run.cycles == other.cycles &&
               !run.observation_counts.empty()) {
      paired = pair_windows(run, other);
    }
    if (!paired) {
      pair.obstacle = has_fields || !pair.other->ranked_by.empty() ? Obstacle::other_observations
                                                                   : Obstacle::no_fields;
      return;
    }
    main.push_back(std::move(paired->excess));
    totals.squares += paired->squares;
    totals.other_squares += paired->other_squares;
    totals.count += paired->count;
  }

  void conclude(Comparison& pair) {
    if (pair.obstacle != Obstacle::none || main.empty()) return;
    pair.repeats = main.size();
    pair.times = main[0].size();
    // a - b = (a² - b²) / (a + b), so each series' mean becomes a difference of root mean squares.
    const std::string& name = pair.other->ranked_by;
    const double both = name == "log_likelihood" ? static_cast<double>(pair.repeats)
                        : !name.empty() && !name.ends_with("rmse")
                            ? totals.count
                            : std::sqrt(totals.count) *
                                  (std::sqrt(totals.squares) + std::sqrt(totals.other_squares));
    for (Vector& series : main) {
      if (both > 0) scale(series, static_cast<double>(pair.repeats * series.size()) / both);
    }
    pair.difference = mean_difference(main, pair.other->shares_data);
    pair.forecast = mean_difference(forecast, pair.other->shares_data);
  }
};

void measure(std::span<Comparison> pairs) {
  constexpr std::size_t at_once = 200;  // Every pair of twenty rows.
  for (; !pairs.empty(); pairs = pairs.subspan(std::min(at_once, pairs.size()))) {
    std::vector<Differences> differences(std::min(at_once, pairs.size()));
    bool has_more = true;
    for (std::size_t repeat = 0; std::exchange(has_more, false); ++repeat) {
      Records records(repeat);
      for (std::size_t i = 0; i < differences.size(); ++i) {
        Comparison& pair = pairs[i];
        if (repeat >= std::min(pair.row->repeats, pair.other->repeats)) continue;
        has_more = true;
        const auto other = records.of(*pair.other);
        const auto run = records.of(*pair.row);
        if (run->is_ok && other->is_ok) differences[i].add(*run, *other, pair);
      }
    }
    for (std::size_t i = 0; i < differences.size(); ++i) differences[i].conclude(pairs[i]);
  }
}

// Rows whose own scores are of other times or observations are ordered by their paired differences
// from the one that has the most to share with them.
void order(std::vector<const StoredRow*>& rows) {
  const auto sort_by = [&](auto score) {
    std::ranges::stable_sort(rows, {}, [&](const StoredRow* row) {
      return std::tuple(!row->is_ok, std::isnan(score(*row)),
                        std::isnan(score(*row)) ? 0 : score(*row));
    });
  };
  sort_by(own_score);
  if (!rows[0]->ranked_by.empty() ||
      std::ranges::all_of(rows, [&](const StoredRow* row) { return are_alike(*row, *rows[0]); }))
    return;
  const StoredRow* reference = std::ranges::min(rows, {}, [](const StoredRow* row) {
    return std::tuple(!row->is_ok, std::isnan(own_score(*row)),
                      has_truth(*row) ? 0 : std::ranges::count(row->uses, '-'), row->shift);
  });
  if (std::isnan(own_score(*reference))) return;
  std::vector<Comparison> pairs;
  for (const StoredRow* row : rows) {
    if (row != reference && !std::isnan(own_score(*row))) pairs.push_back({row, reference});
  }
  measure(pairs);
  std::map<const StoredRow*, double> above{{reference, 0}};
  for (const Comparison& pair : pairs) above[pair.row] = pair.difference.mean;
  sort_by([&](const StoredRow& row) { return above.contains(&row) ? above.at(&row) : NAN; });
}

}  // namespace

Comparison compare_rows(const StoredRow& row, const StoredRow& other) {
  Comparison pair{&row, &other};
  measure({&pair, 1});
  return pair;
}

bool are_alike(const StoredRow& row, const StoredRow& other) {
  if (row.ranked_by != other.ranked_by) return false;
  if (row.ranked_by.starts_with("held_out"))
    return std::ranges::equal(row.uses, other.uses,
                              [](char a, char b) { return (a == 'p') == (b == 'p'); });
  // A likelihood is of all the observations together, however they are cut into windows.
  if (row.shift != other.shift && row.ranked_by != "log_likelihood") return false;
  if (has_truth(row) || has_truth(other)) return true;
  return !row.uses.empty() && row.uses == other.uses && !(row.score("rejected").value > 0) &&
         !(other.score("rejected").value > 0);
}

std::vector<Ranking> rank(std::span<const StoredRow> rows, std::size_t most) {
  std::vector<Ranking> all;
  for (const StoredRow& row : rows) {
    if (!row.is_method) continue;
    const auto own = std::ranges::find_if(all, [&](const Ranking& ranking) {
      return ranking.rows[0]->setting == row.setting && ranking.rows[0]->is_fresh == row.is_fresh;
    });
    (own == all.end() ? all.emplace_back() : *own).rows.push_back(&row);
  }
  for (Ranking& ranking : all) {
    order(ranking.rows);
    std::vector<const StoredRow*> scored = ranking.rows;
    std::erase_if(scored, [](const StoredRow* row) { return std::isnan(own_score(*row)); });
    for (std::size_t better = 0; better < (scored.size() <= most ? scored.size() : 1); ++better) {
      for (std::size_t worse = better + 1; worse < scored.size(); ++worse)
        ranking.comparisons.push_back({scored[worse], scored[better]});
    }
    measure(ranking.comparisons);
  }
  return all;
}

std::string against_best(const StoredRow& row, std::span<const Ranking> rankings) {
  const auto own = std::ranges::find_if(
      rankings, [&](const Ranking& ranking) { return std::ranges::count(ranking.rows, &row) > 0; });
  if (own == rankings.end() || own->comparisons.empty()) return "";
  const std::vector<Comparison>& pairs = own->comparisons;
  const StoredRow* first = pairs[0].other;
  // There is a best only if it can be compared with every other. differences.csv has the rest.
  const bool has_best = std::ranges::none_of(pairs, [&](const Comparison& pair) {
    return pair.other == first && pair.obstacle != Obstacle::none;
  });
  const auto found = std::ranges::find(pairs, &row, &Comparison::row);
  if (found == pairs.end() && &row != first) return "";
  if (!has_best) return "not comparable";
  if (&row == first) {
    // Unlike rows are not ranked by their own scores, so the first needs an interval to be the
    // best.
    const bool leads = std::ranges::any_of(pairs, [&](const Comparison& pair) {
      return pair.other == &row && (has_truth(row) || are_alike(*pair.row, row) ||
                                    std::isfinite(pair.difference.half_width));
    });
    return leads ? "best" : "";
  }
  const auto [mean, half_width] = found->difference;
  if (!std::isfinite(half_width)) return "too short to tell";
  if (!found->difference.excludes_zero()) return "not told apart";
  return (mean > 0 ? "+" : "") + rounded({mean, half_width});
}

std::string to_csv(std::span<const Ranking> rankings) {
  Csv csv;
  for (const char* name :
       {"method", "other", "fresh", "score", "difference", "low", "high", "told_apart", "repeats",
        "times", "forecast_difference", "forecast_low", "forecast_high"}) {
    csv << name;
  }
  csv.end_row();
  const auto add = [&](const Interval& interval) {
    csv << interval.mean << interval.mean - interval.half_width
        << interval.mean + interval.half_width;
  };
  for (const Ranking& ranking : rankings) {
    for (const Comparison& pair : ranking.comparisons) {
      if (pair.obstacle != Obstacle::none) continue;
      csv << pair.row->title << pair.other->title << pair.row->is_fresh << pair.other->main_score();
      add(pair.difference);
      csv << pair.difference.excludes_zero() << pair.repeats << pair.times;
      add(pair.forecast);
      csv.end_row();
    }
  }
  return csv.text();
}

}  // namespace dalab::host
