// One analysis's departures, by series and by level. A series is one variable of one group.
#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "dalab/diagnostic.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/fields.hpp"

namespace dalab::host {

class BinnedDepartures {
 public:
  struct Source {
    std::string_view name;
    const ObservationOperator* observer;
    SiteNumbers sites;
    bool has_used;
    bool has_passive;
  };

  /// One source for each group.
  BinnedDepartures(std::vector<Source> sources, const ModelFields& fields);

  const std::vector<std::string>& series() const { return names_; }

  /// The model's levels, each for the observations that are nearest to it; then NaN, for those that
  /// have none.
  const Vector& levels() const { return shown_levels_; }

  struct Statistic {
    const char* name;
    const char* description;
  };
  static constexpr std::array<Statistic, 6> statistics{{
      {"count", "observations"},
      {"forecast_mean", "mean of observation less prior"},
      {"forecast_rms", "root mean square of observation less prior"},
      {"analysis_mean", "mean of observation less posterior"},
      {"analysis_rms", "root mean square of observation less posterior"},
      {"expected_rms", "what the errors and the spread give for forecast_rms"},
  }};

  void add(const Withheld& part, ConstSpan variances, bool is_passive);

  /// A row for each statistic, by series and then by level, with NaN where there is nothing. It
  /// then starts anew.
  Matrix take();

 private:
  struct Series {
    std::size_t number;
    bool has_levels;
  };

  std::string_view variable_of(std::size_t group, std::size_t site) const;
  std::size_t bin_of(double level) const;

  std::vector<Source> sources_;
  std::vector<bool> is_pooled_;  ///< A group of very many variables is one series.
  std::map<std::tuple<std::size_t, std::string_view, bool>, Series> series_;
  std::vector<std::string> names_;
  Vector levels_;
  Vector shown_levels_;
  Matrix sums_;
};

}  // namespace dalab::host
