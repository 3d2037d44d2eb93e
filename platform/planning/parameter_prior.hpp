#pragma once

#include <optional>
#include <span>
#include <string>

#include "experiment/model_settings.hpp"

namespace dalab::host {

/// A prior as a rising function of a normal number z, which is what the methods estimate. So no
/// analysis can leave its bounds. For a normal prior z is the value itself, for a log-normal one
/// its logarithm, and for the others a standard normal number of the same quantile.
class ParameterPrior {
 public:
  /// `own` is the value that the model has. Throws an `OptionError` about one of the settings.
  ParameterPrior(const EstimateSettings& settings, double own);

  bool is_normal() const { return distribution_ == EstimateSettings::Distribution::normal; }

  /// These two are of z.
  double mean() const { return mean_; }
  double deviation() const { return deviation_; }

  double value(double z) const;
  double slope(double z) const;

  /// Not finite for a value that the prior rules out.
  double z_of(double value) const;

  /// The value's standard deviation, where z is normal.
  double deviation_at(double mean, double deviation) const;

 private:
  EstimateSettings::Distribution distribution_;
  double mean_ = 0;
  double deviation_ = 1;
  double low_;
  double high_;
  // Of the normal distribution that is cut off: its own mean and deviation, and its probabilities.
  double centre_ = 0;
  double width_ = 1;
  double below_ = 0;
  double above_ = 0;
  double within_ = 1;
};

/// What is estimated beside the state. Each follows the state, as its z.
struct Unknown {
  std::string name;  ///< "beta", or for a starting value "initial.I".
  ParameterPrior prior;
  std::optional<std::size_t> start;  ///< The place in the state of which it is the starting value.
  double drift = 0;                  ///< Of z, in an interval.
};

/// Writes the starting values that a state's z's give.
void set_starts(std::span<const Unknown> unknowns, Span state);

/// The derivative of that at `state`, and its transpose; both in place.
void set_starts_tangent(std::span<const Unknown> unknowns, ConstSpan state, Span perturbation);
void set_starts_adjoint(std::span<const Unknown> unknowns, ConstSpan state, Span gradient);

/// Turns the z's at the end of each state into values.
void to_user_units(std::span<const Unknown> unknowns, MatrixView states);

double normal_below(double z);  ///< The probability.
double normal_quantile(double probability);

}  // namespace dalab::host
