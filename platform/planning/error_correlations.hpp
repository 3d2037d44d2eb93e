#pragma once

#include <map>

#include "dalab/kit/algebra/vectors.hpp"
#include "experiment/settings.hpp"
#include "planning/host_context.hpp"

namespace dalab::host {

/// The Cholesky factor of the errors' correlation among one set of sites.
class DenseCorrelation final : public ErrorCorrelation {
 public:
  /// Throws `std::invalid_argument` unless the matrix is positive definite.
  explicit DenseCorrelation(Matrix correlation);

  void whiten(Span values) const override;
  void whiten_adjoint(Span values) const override;

  double log_determinant() const override;

  /// Turns independent normal numbers into correlated ones.
  void colour(Span values) const;

 private:
  Matrix factor_;
};

/// A group's correlation, for each set of its sites that is observed together.
class ErrorCorrelations {
 public:
  /// These throw an `OptionError` about `key`.
  ErrorCorrelations(const CorrelationSettings& settings, std::string key,
                    const ObservationOperator& observer, const Surroundings& surroundings);
  void prepare(SiteNumbers sites);

  const DenseCorrelation& of(SiteNumbers sites) const {
    return factors_.at({sites.begin(), sites.end()});
  }

 private:
  double between(std::size_t a, std::size_t b) const;

  std::string key_;
  const ObservationOperator& observer_;
  double length_scale_;
  Space space_;
  Matrix given_;
  std::size_t values_ = 0;
  std::map<std::vector<std::size_t>, DenseCorrelation> factors_;
};

}  // namespace dalab::host
