// What `[output] maps` adds to a run file: the work of each analysis, on the grids and by level.
#pragma once

#include "planning/plan.hpp"
#include "statistics/binned_departures.hpp"
#include "storage/grid_writer.hpp"

namespace dalab::host {

class AnalysisMaps {
 public:
  /// `time` is the file's dimension of the analyses.
  AnalysisMaps(const Entry& entry, NetcdfWriter& file, GridWriter& grid, int time);

  /// Without `[output] fields`, it also writes the maps that would have come with those.
  void add_fields(const Analysis& analysis, ConstSpan truth, ConstSpan grid_variance);

  void add_departures(const Withheld& used, ConstSpan variances, const Withheld& passive,
                      ConstSpan passive_variances);

 private:
  void add_root(const char* prefix, std::size_t field, ConstSpan variances);

  const Entry& entry_;
  NetcdfWriter& file_;
  GridWriter& grid_;
  int time_;
  BinnedDepartures departures_;
  std::vector<int> binned_;
};

}  // namespace dalab::host
