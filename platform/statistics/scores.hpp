// Scores each analysis, against the truth and against the observations.
#pragma once

#include <array>

#include "dalab/context.hpp"
#include "statistics/members.hpp"
#include "statistics/series.hpp"

namespace dalab::host {

/// The scalar series of a run. docs/results.md defines them.
enum class Score : std::uint8_t {
  rmse_analysis,
  rmse_forecast,
  spread_analysis,
  spread_forecast,
  rmse_smoothed,
  bias_analysis,
  crps_analysis,
  departure_forecast,
  departure_analysis,
  cost_initial,
  cost_final,
  iterations,
  inflation,
  clipped,
};

constexpr std::array<std::string_view, 14> series_names{
    "rmse_analysis",      "rmse_forecast", "spread_analysis", "spread_forecast",
    "rmse_smoothed",      "bias_analysis", "crps_analysis",   "departure_forecast",
    "departure_analysis", "cost_initial",  "cost_final",      "iterations",
    "inflation",          "clipped"};

/// NaN for those that an analysis does not have.
struct CycleScores : std::array<double, series_names.size()> {
  double& operator()(Score score) { return (*this)[static_cast<std::size_t>(score)]; }
  double operator()(Score score) const { return (*this)[static_cast<std::size_t>(score)]; }
};

/// The columns of scores.csv that only some experiments have.
constexpr std::array<std::string_view, 7> further_score_names{
    "log_likelihood", "crps_observed",     "coverage_observed", "held_out_rmse",
    "held_out_crps",  "held_out_coverage", "failed_members"};

/// What is the lower, the better a score is.
double loss_of(std::string_view name, double score);

struct NamedScore {
  std::string name;
  Measured measured;
};

/// The columns of scores.csv that every experiment has.
std::vector<std::string> score_names();

/// Also true of "rmse_analysis.VARIABLE" and "rmse_analysis_se".
bool is_score(std::string_view name);

/// In the order of `score_names`, and then by variable.
std::vector<NamedScore> pooled_scores(const SamplePool& pool);

class Scorer {
 public:
  /// Estimated parameters, which follow the model's own state, are not scored.
  Scorer(const Model& model, const Threads& threads, SampleStore& store);

  /// The truths are empty where there are none. Adds to the store if the cycle `counts`.
  CycleScores score(const Window& window, const Analysis& analysis, Members& members,
                    ConstSpan truth, ConstSpan smoothed_truth, bool counts);

  /// How often the truth had 0, 1, ... members below it; on a grid, weighted by area.
  Vector& rank_histogram() { return rank_histogram_; }

 private:
  double crps(Members& posterior, ConstSpan truth, bool counts);
  void score_on_grid(ConstSpan mean, Members& members, ConstSpan truth, bool counts,
                     CycleScores& scores);
  void add_by_variable(const Analysis& analysis, ConstSpan truth);

  std::size_t size_;
  std::optional<Places> grid_;  ///< Scores that are not quadratic are taken there, by area.
  Vector areas_;
  std::vector<Variable> variables_;
  const Threads& threads_;
  std::array<Series*, series_names.size()> series_{};
  std::vector<Series*> by_variable_;
  Vector rank_histogram_;
  Vector point_crps_;
  Vector point_ranks_;
};

}  // namespace dalab::host
