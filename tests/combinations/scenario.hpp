// One cell of the tables: a method on a small linear system, with some features turned on.
#pragma once

#include <array>
#include <bitset>
#include <set>
#include <string>

#include "dalab/component.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::test {

enum Feature : std::uint8_t {
  asynchronous,
  correlated,
  model_error,
  overlap,
  inflation,
  hybrid,
  parameter,
  passive,
  gross_check,
  no_data,
  at_start,
  localized,
  tiny_units,
  huge_units,
  inputs,
  bounded_prior,
  drift,
  student,
  held_out,
  forecast,
  feature_count
};

constexpr std::array<const char*, feature_count> feature_names{"asynchronous observations",
                                                               "correlated errors",
                                                               "model error",
                                                               "overlapping windows",
                                                               "inflation",
                                                               "a hybrid",
                                                               "an estimated parameter",
                                                               "a passive group",
                                                               "a gross check",
                                                               "a window with no data",
                                                               "observations at the start",
                                                               "localization",
                                                               "units of 1e-12",
                                                               "units of 1e12",
                                                               "inputs",
                                                               "a bounded prior",
                                                               "a drifting parameter",
                                                               "errors that are not normal",
                                                               "held-out observations",
                                                               "a forecast"};

using Features = std::bitset<feature_count>;

/// A way to set a method up, and what it then is by its definition.
struct Form {
  /// Where a window's prior covariance comes from.
  enum class Background : std::uint8_t {
    carried,   ///< The last posterior, as in a Kalman filter.
    at_start,  ///< A fixed B at the window's start, which the model carries on.
    at_end,    ///< A fixed B at all times; a hybrid's ensemble is that of the window's end.
    evolving,  ///< The same, with the ensemble of each time.
    climate,   ///< The climate, with its mean.
  };

  std::string plugin;
  std::string name = plugin;
  std::string keys{};
  std::size_t members = 0;
  Background background = Background::carried;
  std::int64_t window = 0;  ///< 0 for a method that has no such key.
  std::int64_t lag = 0;
  bool assimilates = true;
  bool halves_the_gain = false;     ///< For the anomalies, as the DEnKF does.
  bool inflates_each_step = false;  ///< By `inflation_per_time`.
  bool chooses_inflation = false;   ///< The reference then takes the factors from the run.
  int sampled_repeats = 0;          ///< Above 0, it is right only in the mean of many draws.
};

/// The names of the plugins that the program finds.
std::set<std::string> plugins_of(Kind kind);

/// One or more for each method plugin. One that is not described here is taken for a Kalman filter.
std::vector<Form> all_forms();

/// An ensemble draws its model errors, and is then right only in the mean of many runs.
Form with_draws(Form form, const Features& features);

struct Scenario {
  const Form& form;
  Features features;

  static constexpr Step interval = 2;
  static constexpr std::int64_t cycles = 8;
  static constexpr Step lead = 4;
  static constexpr std::size_t file_members = 8;
  static constexpr double inflation_factor = 1.3;
  static constexpr double correlation = 0.6;
  static constexpr double hybrid_weight = 0.6;
  // In units of `unit()`:
  static constexpr std::array prior_mean{1.0, -2.0, 0.5, 0.1};
  static constexpr std::array prior_deviations{1.0, 1.5, 0.5, 0.4};
  static constexpr std::array true_start{0.3, -1.0, 1.0, 0.3};
  static constexpr double model_error_deviation = 0.3;
  static constexpr double drift_deviation = 0.1;  // In an interval.

  struct Observation {
    Step step;
    std::size_t index;  ///< Values 0 and 1 are the group "a", and 2 is "b".
    double value;
    double error;
    bool is_passive;
    bool is_outlier;
  };

  bool has(Feature feature) const {
    return features[feature] || (feature == parameter && (has(bounded_prior) || has(drift)));
  }
  bool is_hybrid() const { return has(hybrid) || form.background == Form::Background::evolving; }
  double unit() const { return has(tiny_units) ? 1e-12 : has(huge_units) ? 1e12 : 1; }
  std::int64_t shift() const { return std::max<std::int64_t>(form.window, 1); }
  std::int64_t window() const { return shift() + (has(overlap) ? 1 : 0); }

  /// The state with its parameter, a step later.
  static std::array<double, 4> stepped(const std::array<double, 4>& x);
  static std::array<double, 4> truth(Step step);
  std::vector<Observation> observations() const;
  /// The prior's, with the true parameter.
  static Matrix members();

  /// The files that the experiment reads, by name.
  std::vector<std::pair<std::string, std::string>> files() const;
  /// All of the experiment but its methods and diagnostics; and the method, with the label "m".
  std::string world() const;
  std::string estimate() const;
  std::string method() const;

  std::string title() const;
};

}  // namespace dalab::test
