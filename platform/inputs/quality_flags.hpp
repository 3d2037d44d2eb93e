#pragma once

#include <optional>
#include <string>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "experiment/settings.hpp"

namespace dalab::host {

/// Which values of a quality flag let an observation be used. A missing flag lets none.
struct QualityRule {
  Vector good;
  std::optional<double> worst;

  /// By the keys `good_quality` and `worst_quality`; nothing if neither is given.
  static std::optional<QualityRule> of(const ObservationFileSettings& settings);

  /// By a variable's `flag_meanings`, or by Argo's table where it follows that; nothing if it does
  /// not say what its flags mean.
  static std::optional<QualityRule> of(const NetcdfReader& file, const std::string& variable);

  bool admits(double flag) const;

  /// "TEMP_QC is 1, 2, 5 or 8"
  std::string text(const std::string& flag) const;
  std::string refusal(const std::string& flag) const;
};

}  // namespace dalab::host
