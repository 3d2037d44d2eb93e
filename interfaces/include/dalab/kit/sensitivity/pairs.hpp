// For studies of how far two runs of the model draw apart.
#pragma once

#include "dalab/kit/authoring/runge_kutta.hpp"
#include "dalab/kit/sensitivity/norm.hpp"

namespace dalab {

/// Starting states along a free run, each with a perturbation.
class DALAB_API PairSampler {
 public:
  struct Settings {
    std::size_t samples = 1;
    std::optional<double> spacing;
    double perturbation_norm = 1;
    std::optional<double> lag;

    void declare(Options& options);
  };

  using Visit =
      FunctionRef<void(std::size_t sample, Step step, ConstSpan state, ConstSpan perturbation)>;

  /// `length` is that of each pair's runs.
  PairSampler(const Settings& settings, const Context& context, const Norm& norm, Step length);

  void sample(ConstSpan start, Visit visit) const;

 private:
  Settings settings_;
  const Context& context_;
  const Norm& norm_;
  Step spacing_;
  Step lag_;
};

/// Stappers and Barkmeijer (2012), eqs. (29) to (33).
struct DALAB_API Agreement {
  Agreement(const Norm& norm, ConstSpan exact, ConstSpan estimate);

  double similarity;
  double angle;  ///< In degrees.
  double relative_norm;
  double error_norm;
  double relative_error;
};

DALAB_API Scheme scheme_of(const Differential& equation);

/// Gauss-Legendre nodes on [0, 1], and their weights.
struct DALAB_API GaussLegendre {
  explicit GaussLegendre(std::size_t points);

  Vector nodes;
  Vector weights;
};

}  // namespace dalab
