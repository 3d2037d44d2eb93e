#include "experiment/fit_settings.hpp"

namespace dalab::host {
namespace {

const std::initializer_list<std::string_view> rankings{
    "error",         "log_likelihood", "crps_observed",    "coverage_observed",
    "held_out_rmse", "held_out_crps",  "held_out_coverage"};

}  // namespace

void ForecastSettings::declare(Options& options) {
  options.require("lead", lead, "How long it goes on after the last analysis", positive);
  options.add("hindcasts", hindcasts,
              "Also forecasts from every analysis, and scores that against later observations");
}

std::string_view ScoreSettings::ranking() const {
  return rank_by == RankBy::error ? "" : rankings.begin()[static_cast<std::size_t>(rank_by)];
}

void ScoreSettings::declare(Options& options) {
  options.choose(
      "rank_by", rank_by,
      "What ranks methods and sweeps; the error is the RMSE, or with no truth the departure",
      rankings);
  options.add("of_observations", of_observations,
              "Takes those other scores; by default where they rank, where data are held out, and "
              "in a small run with no truth");
}

}  // namespace dalab::host
