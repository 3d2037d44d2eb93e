#include "running/record_check.hpp"

#include <fmt/format.h>

#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

void need(const char* part, std::size_t size, std::size_t expected) {
  if (size == expected) return;
  throw std::logic_error(
      fmt::format("the method's {} has {} values, but must have {}", part, size, expected));
}

void allow(const char* part, ConstSpan values, std::size_t expected) {
  if (!values.empty()) need(part, values.size(), expected);
}

void allow(const char* part, ConstMatrixView rows, std::size_t expected) {
  if (!rows.empty()) need(part, rows.columns, expected);
}

}  // namespace

void check_record(const Analysis& analysis, const Window& window, std::size_t size,
                  std::size_t places) {
  const std::size_t observations = window.observations.size();
  need("prior.mean", analysis.prior.mean.size(), size);
  need("posterior.mean", analysis.posterior.mean.size(), size);
  need("prior_departures", analysis.prior_departures.size(), observations);
  need("posterior_departures", analysis.posterior_departures.size(), observations);
  allow("prior.variance", analysis.prior.variance, size);
  allow("posterior.variance", analysis.posterior.variance, size);
  allow("prior.ensemble", analysis.prior.ensemble, size);
  allow("posterior.ensemble", analysis.posterior.ensemble, size);
  allow("observed_variance", analysis.observed_variance, observations);
  allow("observed_ensemble", analysis.observed_ensemble, observations);
  allow("degrees_of_freedom", analysis.degrees_of_freedom, places);
  allow("smoothed.mean", analysis.smoothed.mean, size);
  allow("minimisation.iterates", analysis.minimisation.iterates, size);
  if (const ConstMatrixView errors = analysis.minimisation.model_errors; !errors.empty()) {
    const auto states = std::max<std::size_t>(errors.columns / size, 1);
    need("minimisation.model_errors", errors.flat().size(),
         analysis.minimisation.iterates.rows * states * size);
  }
  if (!is_sane(analysis.prior.mean)) throw Diverged("the forecast blew up");
  if (!is_sane(analysis.posterior.mean) || !std::isfinite(sum(analysis.posterior.variance))) {
    throw Diverged("the analysis blew up");
  }
  if (!is_sane(analysis.prior_departures) || !is_sane(analysis.posterior_departures)) {
    throw Diverged("the estimate has no finite value for an observation");
  }
}

}  // namespace dalab::host
