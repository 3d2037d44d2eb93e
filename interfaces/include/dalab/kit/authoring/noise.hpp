#pragma once

#include <optional>
#include <type_traits>

#include "dalab/random.hpp"

namespace dalab {

/// What a stochastic model draws from in one step. All stages of a step get the same draws.
///
/// For a method without members, and for derivatives, each draw is its own mean. A draw whose
/// arguments make no sense is NaN.
class DALAB_API Noise {
 public:
  /// With a seed of 0 each draw is its mean.
  explicit Noise(double seed = 0);

  double normal() { return random_ ? random_->normal() : 0; }
  double uniform() { return random_ ? random_->uniform() : 0.5; }

  template <class T>
  auto poisson(const T& mean) -> decltype(1.0 * mean) {
    if constexpr (std::is_arithmetic_v<T>) {
      if (random_) return draw_poisson(mean);
    }
    return mean;
  }

  /// A fraction of a trial is a whole one with that probability.
  template <class Count, class T>
  auto binomial(const Count& trials, const T& probability) -> decltype(1.0 * trials * probability) {
    if constexpr (std::is_arithmetic_v<Count> && std::is_arithmetic_v<T>) {
      if (random_) return draw_binomial(trials, probability);
    }
    return 1.0 * trials * probability;
  }

 private:
  double draw_poisson(double mean);
  double draw_binomial(double trials, double probability);

  std::optional<Random> random_;
};

/// NaN for a mean below 0, or above 1e15.
DALAB_API double poisson_draw(double mean, Random& random);

/// With a scale of 1.
DALAB_API double gamma_draw(double shape, Random& random);

}  // namespace dalab
