#include "planning/error_correlations.hpp"

#include <fmt/format.h>

#include "dalab/kit/files/table.hpp"
#include "dalab/kit/space/places.hpp"

namespace dalab::host {

DenseCorrelation::DenseCorrelation(Matrix correlation) : factor_(std::move(correlation)) {
  for (std::size_t i = 0; i < factor_.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double rest = factor_[i][j] - dot(factor_[i].first(j), factor_[j].first(j));
      if (j == i && !(rest > 1e-12)) throw std::invalid_argument("not positive definite");
      factor_[i][j] = j == i ? std::sqrt(rest) : rest / factor_[j][j];
    }
  }
}

void DenseCorrelation::whiten(Span values) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = (values[i] - dot(factor_[i].first(i), values.first(i))) / factor_[i][i];
  }
}

void DenseCorrelation::whiten_adjoint(Span values) const {
  for (std::size_t i = values.size(); i-- > 0;) {
    values[i] /= factor_[i][i];
    add(values.first(i), -values[i], factor_[i]);
  }
}

double DenseCorrelation::log_determinant() const {
  double total = 0;
  for (std::size_t i = 0; i < factor_.rows(); ++i) total += 2 * std::log(factor_[i][i]);
  return total;
}

void DenseCorrelation::colour(Span values) const {
  for (std::size_t i = values.size(); i-- > 0;)
    values[i] = dot(factor_[i].first(i + 1), values.first(i + 1));
}

ErrorCorrelations::ErrorCorrelations(const CorrelationSettings& settings, std::string key,
                                     const ObservationOperator& observer,
                                     const Surroundings& surroundings)
    : key_(std::move(key)), observer_(observer), length_scale_(settings.length_scale.value_or(0)) {
  if (settings.length_scale.has_value() == settings.matrix.has_value()) {
    throw OptionError(key_, "needs either 'length_scale' or 'matrix'");
  }
  if (!settings.matrix) {
    for (std::size_t site = 0; site < observer.size(); ++site) {
      if (!observer.location(site).known()) throw OptionError(key_, "needs sites with locations");
    }
    space_ = Places(*surroundings.model).space();
    return;
  }
  given_ = Table(settings.matrix->path, surroundings.services->listener.warner()).numbers();
  bool fits = given_.rows() == observer.size() && given_.columns() == observer.size();
  for (std::size_t i = 0; fits && i < given_.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j)
      fits = fits && std::abs(given_[i][j] - (i == j ? 1 : given_[j][i])) < 1e-9;
  }
  if (!fits) {
    throw OptionError(key_, fmt::format("must be a symmetric matrix with ones on its diagonal, and "
                                        "a row for each of the {} sites",
                                        observer.size()));
  }
}

double ErrorCorrelations::between(std::size_t a, std::size_t b) const {
  if (given_.rows() > 0) return given_[a][b];
  const Location here = observer_.location(a);
  const Location there = observer_.location(b);
  if (here.level != there.level || observer_.variable(a) != observer_.variable(b)) return 0;
  return std::exp(-space_.distance(here, there) / length_scale_);
}

void ErrorCorrelations::prepare(SiteNumbers sites) {
  std::vector<std::size_t> key(sites.begin(), sites.end());
  if (factors_.contains(key)) return;
  values_ += sites.size() * sites.size();
  if (sites.size() > 3000 || values_ > 100'000'000) {
    throw OptionError(key_,
                      "needs dense matrices: of up to 3000 sites at a time, and 1e8 entries in "
                      "all; split the group");
  }
  Matrix correlation(sites.size(), sites.size());
  for (std::size_t i = 0; i < sites.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) correlation[i][j] = between(sites[i], sites[j]);
  }
  try {
    factors_.try_emplace(std::move(key), std::move(correlation));
  } catch (const std::invalid_argument&) {
    throw OptionError(key_, "is not positive definite; is a site observed twice at one time?");
  }
}

}  // namespace dalab::host
