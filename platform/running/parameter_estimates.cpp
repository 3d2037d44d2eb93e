#include "running/parameter_estimates.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dalab::host {
namespace {

std::string metric_of(const Variable& parameter) {
  return "parameter." + std::string(parameter.name);
}

}  // namespace

ParameterEstimates::ParameterEstimates(const Entry& entry, Listener& listener,
                                       std::vector<NamedScore>& estimates)
    : entry_(entry), listener_(listener), estimates_(estimates) {
  for (const Variable& variable : variables_of(entry.world->model())) {
    if (variable.offset >= entry.world->state_size()) parameters_.push_back(variable);
  }
  widest_.resize(parameters_.size());
}

void ParameterEstimates::warn(const Variable& parameter, std::string_view problem) const {
  listener_.warn(fmt::format("{}: the parameter '{}' {}", entry_.label(), parameter.name, problem));
}

// Steady observations shrink a constant's variance as one over their number. Chance correlations,
// or a loss of particles, shrink it geometrically.
void ParameterEstimates::watch(const Cycler& cycler) {
  if (parameters_.empty()) return;
  const bool has_data = !cycler.window().observations.empty();
  is_due_ = has_data || (informed_ == 0 && cycler.is_done() && estimates_.empty());
  if (!has_data) return;
  ++informed_;
  const ConstSpan variances = cycler.analysis().posterior.variance;
  for (std::size_t i = 0; i < parameters_.size() && !variances.empty(); ++i) {
    const double scaled = informed_ * variances[parameters_[i].offset];
    const double first = cycler.prior().deviations()[parameters_[i].offset];
    if (informed_ >= 10) widest_[i] = std::max(widest_[i], scaled);
    if (entry_.traits.members == 0 || scaled >= std::max(widest_[i] / 400, 1e-20 * first * first))
      continue;
    warn(parameters_[i],
         "has lost its spread far faster than observations explain; it may have collapsed, and its "
         "deviation is then too small. Take more members");
  }
}

void ParameterEstimates::settle(const Cycler& cycler, bool is_distributed) {
  if (!std::exchange(is_due_, false)) return;
  const Analysis& analysis = cycler.analysis();
  const auto* solver = is_distributed ? nullptr : find<PosteriorVariance>(cycler.method());
  const auto deviation = [&](std::size_t index, bool is_parameter) {
    if (is_parameter && !analysis.posterior.variance.empty())
      return std::sqrt(analysis.posterior.variance[index]);
    return solver != nullptr ? std::sqrt(solver->variance(index)) : Measured().se;
  };
  // One window over all the data also estimates where the model started.
  const bool has_start = !analysis.smoothed.mean.empty() && analysis.smoothed.step == 0;
  estimates_.clear();
  for (const Variable& variable : variables_of(entry_.world->model())) {
    const std::size_t index = variable.offset;
    if (index >= entry_.world->state_size()) {
      estimates_.push_back(
          {metric_of(variable), {analysis.posterior.mean[index], deviation(index, true)}});
    } else if (has_start && variable.size == 1) {
      estimates_.push_back({"initial." + std::string(variable.name),
                            {analysis.smoothed.mean[index], deviation(index, false)}});
    }
  }
}

void ParameterEstimates::judge(const Prior& prior, ConstSpan truth) const {
  if (entry_.traits.baseline) return;
  for (const Variable& parameter : parameters_) {
    const auto found = std::ranges::find(estimates_, metric_of(parameter), &NamedScore::name);
    if (found == estimates_.end()) continue;
    const auto [value, deviation] = found->measured;
    if (informed_ > 0 && value == prior.mean()[parameter.offset]) {
      warn(parameter,
           "stays at its prior, since this method does not relate it to the observations");
    } else if (!truth.empty() && std::abs(value - truth[parameter.offset]) > 5 * deviation) {
      warn(parameter,
           "ends over five of its stated deviations from its true value, so its spread has "
           "collapsed, or its prior or the errors are wrong");
    }
  }
}

void ParameterEstimates::persist(Archive& archive) {
  if (parameters_.empty() || archive.lacks("informed")) return;
  archive.keep("informed", informed_);
  archive.keep("widest", widest_);
}

}  // namespace dalab::host
