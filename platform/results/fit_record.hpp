// The fit that a run file holds.
#pragma once

#include <string>
#include <vector>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "results/stored.hpp"

namespace dalab::host {

struct FitRecord {
  /// Empty if the run has none.
  explicit FitRecord(const NetcdfReader& file);

  Vector times;
  Vector dates;  ///< In seconds since 1970, if the experiment has dates.
  std::string calendar;
  double last_analysis = 0;
  std::vector<std::string> names;
  Vector groups;
  Vector sites;

  /// A row for each series.
  Matrix means;
  Matrix lows;
  Matrix highs;
};

/// forecast.csv; empty if no run has a forecast among its fit.
std::string forecast_csv(std::span<const StoredRow> rows);

}  // namespace dalab::host
