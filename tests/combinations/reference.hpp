// What a scenario must give, by a dense Kalman smoother over the whole trajectory. It shares no
// code with the methods. All is in units of the scenario's `unit()`.
#pragma once

#include <map>

#include "combinations/scenario.hpp"

namespace dalab::test {

/// What the reference takes from dalab, since it is drawn at random or is the method's own choice.
struct Given {
  Matrix members;  ///< The prior's, with their parameter.
  Vector climate_mean;
  Vector climate_variance;
  Matrix climate_root;
  Vector inflations;
};

struct Reference {
  /// The run file's variables, of the state and any parameter.
  std::map<std::string, Vector> fields;
  /// The forecast's first state and its last.
  Vector forecast_ends;

  /// Columns of scores.csv.
  std::map<std::string, double> scores;
  /// "DIAGNOSTIC METRIC". Each derivative is a finite difference of an analysis that is made again.
  std::map<std::string, double> metrics;
  /// After the last window with data.
  double parameter = 0;
  double parameter_deviation = 0;
};

Reference reference_for(const Scenario& scenario, const Given& given);

/// The matrix of the state's own values over some steps.
Matrix propagator(Step steps);

/// Of a 3 by 3 matrix, in falling order.
Vector singular_values(const Matrix& matrix);

}  // namespace dalab::test
