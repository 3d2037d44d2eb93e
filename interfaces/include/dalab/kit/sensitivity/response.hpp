#pragma once

#include "dalab/kit/sensitivity/norm.hpp"

namespace dalab {

/// A number that is made of a forecast, whose sensitivity is sought.
class DALAB_API Response {
 public:
  struct Settings {
    enum class Kind { energy, point, mean, error, custom };

    Kind kind = Kind::energy;
    std::string variable;
    std::optional<std::int64_t> index;
    std::optional<double> location;
    std::optional<Region> region;
    std::optional<Norm::Settings> norm;
    Nested<ObservationOperator> custom;

    void declare(Options& options);
  };

  /// Its option is called `response`.
  Response(const Settings& settings, Context& context);

  /// The forecast error needs the true state at the forecast's time.
  bool needs_truth() const { return needs_truth_; }

  /// Whether `partials` can be called.
  bool has_derivative() const { return custom_ == nullptr || derivatives_ != nullptr; }

  /// That of a point, or of an operator with one site.
  Location location() const { return location_; }

  /// `truth` is empty unless it is needed.
  double value(ConstSpan state, double time, ConstSpan truth) const;
  Vector partials(ConstSpan state, double time, ConstSpan truth) const;

 private:
  bool needs_truth_;
  Location location_ = Location::nowhere();
  Vector weights_;            ///< Of a linear one.
  std::optional<Norm> norm_;  ///< Of a quadratic one.
  const ObservationOperator* custom_ = nullptr;
  const ObservationAdjoint* derivatives_ = nullptr;
  std::vector<std::size_t> sites_;
};

}  // namespace dalab
