#include "results/caveats.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace dalab::host {
namespace {

using Obstacle = Comparison::Obstacle;

const char* caveat_of(const Comparison& pair) {
  if (!pair.other->ranked_by.empty()) {
    return pair.obstacle == Obstacle::none
               ? nullptr
               : "Methods are not comparable if their scores are of other observations, as when a "
                 "window straddles the burn-in; nor, but for the likelihood and held-out scores, "
                 "if their windows differ.";
  }
  if (pair.obstacle == Obstacle::other_observations) {
    return "Without a truth, methods that have other observations are not comparable. To compare a "
           "denial, give its group use = \"passive\" in place of \"off\".";
  }
  if (pair.obstacle == Obstacle::no_fields) {
    return "Without a truth, methods that differ in their windows, or in the observations that "
           "they "
           "use, are compared only with [output] fields = true.";
  }
  if (pair.other->main_score() == "rmse_analysis") {
    if (pair.repeats != 1 || !pair.difference.excludes_zero()) return nullptr;
    return "With one repeat, an interval speaks of that one truth and its observations.";
  }
  if (are_alike(*pair.row, *pair.other)) return nullptr;
  return "Each method's departures are of its own observations and windows. The methods are ranked "
         "in pairs, on the observations that either one used, as forecast from the same times.";
}

// `best` is the first of its label in the ranking.
void add_edges(const StoredRow& best, const Ranking& ranking, std::vector<std::string>& lines) {
  if (!best.is_ok || std::isnan(best.score(best.main_score()).value)) return;
  for (const auto& [key, value] : best.swept) {
    if (best.setting.find(key + " = ") != std::string::npos || !value.is_number()) continue;
    bool has_lower = false;
    bool has_higher = false;
    for (const StoredRow* row : ranking.rows) {
      const auto same = std::ranges::find(row->swept, key, &SweptValue::key);
      if (same == row->swept.end() || !same->value.is_number()) continue;
      has_lower = has_lower || same->value.number < value.number;
      has_higher = has_higher || same->value.number > value.number;
    }
    if (has_lower == has_higher) continue;
    lines.push_back(
        fmt::format("The best {}, {}, lies at the edge of the sweep; a {} one may be better.", key,
                    value.value_text(), has_lower ? "higher" : "lower"));
  }
}

}  // namespace

std::vector<std::string> caveats(std::span<const Ranking> rankings) {
  std::vector<std::string> lines;
  for (const Ranking& ranking : rankings) {
    for (const Comparison& pair : ranking.comparisons) {
      if (const char* line = caveat_of(pair)) lines.emplace_back(line);
    }
    std::set<std::string> labels;
    for (const StoredRow* row : ranking.rows) {
      if (!row->is_fresh && labels.insert(row->label).second) add_edges(*row, ranking, lines);
    }
  }
  std::set<std::string> seen;
  std::erase_if(lines, [&](const std::string& line) { return !seen.insert(line).second; });
  return lines;
}

}  // namespace dalab::host
