#include "planning/shared_covariance.hpp"

#include <cmath>

namespace dalab::host {

SharedCovariance::SharedCovariance(const Nested<Covariance>& nested,
                                   const Surroundings& surroundings, const std::string& key)
    : services_(*surroundings.services), size_(surroundings.model->size()) {
  const auto& configured = *static_cast<const Configured*>(nested.handle);
  try {
    instance_.emplace(configured, surroundings);
  } catch (const MissingCapability& missing) {
    throw OptionError(key, "does not fit: " + mismatch(configured, missing, surroundings));
  }
  if (find<FlowDependent>(instance_->as<Covariance>()) != nullptr)
    throw OptionError(key, "cannot follow the flow, since no filter runs beside it");
  known_ = find<KnownDeviations>(instance_->as<Covariance>());
}

const Covariance& SharedCovariance::prepared() const {
  std::call_once(once_, [&] { instance_->prepare(); });
  return instance_->as<Covariance>();
}

// A covariance need not serve two threads at once.
std::unique_lock<std::mutex> SharedCovariance::turn() const {
  return known_ != nullptr ? std::unique_lock<std::mutex>() : std::unique_lock(mutex_);
}

void SharedCovariance::root(ConstSpan control, Span state) const {
  const auto lock = turn();
  prepared().root(control, state);
}

void SharedCovariance::root_adjoint(ConstSpan state, Span control) const {
  const auto lock = turn();
  prepared().root_adjoint(state, control);
}

void SharedCovariance::add_draw(Random& random, double factor, Span state) const {
  Vector control(control_size());
  random.fill_normal(control);
  Vector draw(size_);
  root(control, draw);
  add(state.first(size_), factor, draw);
}

Vector SharedCovariance::deviations() const {
  if (known_ != nullptr) return prepared(), to_vector(known_->known_deviations());
  constexpr std::size_t most_exact = 20000;
  constexpr std::size_t draws = 2000;
  const bool is_exact = control_size() <= most_exact;
  if (!is_exact)
    services_.listener.warn(
        "the prior's deviations are estimated from 2000 draws of its covariance, to about 2%");
  Vector variances(size_);
  Vector control(control_size());
  Vector column(size_);
  for (std::size_t k = 0; k < (is_exact ? control.size() : draws); ++k) {
    if (is_exact) {
      fill(control, 0);
      control[k] = 1;
    } else {
      Random(k, "deviations").fill_normal(control);
    }
    root(control, column);
    for (std::size_t i = 0; i < size_; ++i) variances[i] += column[i] * column[i];
  }
  for (double& value : variances) value = std::sqrt(is_exact ? value : value / draws);
  return variances;
}

}  // namespace dalab::host
