// The host's keys of [model]: what is estimated, and what drives it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/node.hpp"
#include "dalab/options.hpp"

namespace dalab::host {

/// The prior of a parameter, or of a starting value, that is estimated.
struct EstimateSettings {
  enum class Distribution : std::uint8_t { normal, lognormal, uniform, bounded };

  Distribution distribution = Distribution::normal;
  std::optional<double> mean;  ///< Or the median.
  double std = 0;              ///< Or that of the logarithm.
  std::optional<double> low;
  std::optional<double> high;
  double drift = 0;

  void declare(Options& options);
};

struct InputSettings {
  enum class Interpolation : std::uint8_t { hold, hold_before, linear };
  enum class Gaps : std::uint8_t { refuse, hold, linear };

  InputFile file;
  std::string column;
  std::string time;
  Interpolation interpolation = Interpolation::hold;
  Gaps gaps = Gaps::refuse;
  std::optional<double> gap_value;
  std::optional<double> fill_value;
  double noise_std = 0;
  double noise_log_std = 0;

  void declare(Options& options);
};

/// A table whose key is the user's to name.
template <class Settings>
struct Named {
  std::string name;
  Settings settings;
  Node source;
};

struct ModelSettings {
  enum class Derivatives { own, finite_differences, compiled, tape };

  std::vector<Named<EstimateSettings>> estimates;
  std::vector<Named<EstimateSettings>> starts;  ///< By variable.
  std::vector<Named<InputSettings>> inputs;
  Derivatives derivatives = Derivatives::own;

  void declare(Options& options);
};

}  // namespace dalab::host
