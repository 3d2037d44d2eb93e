#include "planning/parameter_prior.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/special_functions/erf.hpp>
#include <cmath>
#include <numbers>
#include <utility>

#include "dalab/errors.hpp"

namespace dalab::host {
namespace {

using Distribution = EstimateSettings::Distribution;

double normal_density(double z) { return std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi); }

}  // namespace

double normal_below(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

double normal_quantile(double probability) {
  if (!(probability > 0 && probability < 1))
    return probability == 0 ? -HUGE_VAL : probability == 1 ? HUGE_VAL : NAN;
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, Policy());
}

ParameterPrior::ParameterPrior(const EstimateSettings& settings, double own)
    : distribution_(settings.distribution),
      low_(settings.low.value_or(-HUGE_VAL)),
      high_(settings.high.value_or(HUGE_VAL)) {
  const double centre = settings.mean.value_or(own);
  if (!(low_ < high_)) throw OptionError("high", "must be above 'low'");
  switch (distribution_) {
    case Distribution::normal:
      mean_ = centre;
      deviation_ = settings.std;
      break;
    case Distribution::lognormal:
      if (!(centre > 0))
        throw OptionError("median", fmt::format("is needed, since the model's value is {}", own));
      mean_ = std::log(centre);
      deviation_ = settings.std;
      break;
    case Distribution::uniform:
      if (!settings.low || !settings.high)
        throw OptionError("distribution", "is \"uniform\", which needs 'low' and 'high'");
      break;
    case Distribution::bounded:
      if (!settings.low && !settings.high)
        throw OptionError("distribution", "is \"bounded\", which needs 'low' or 'high'");
      centre_ = centre;
      width_ = settings.std;
      below_ = normal_below((low_ - centre_) / width_);
      above_ = normal_below((centre_ - high_) / width_);
      within_ = 1 - below_ - above_;
      if (within_ < 1e-6)
        throw OptionError("distribution", "has under a millionth of its weight within its bounds");
  }
}

// Each tail is taken from its own end, where the probabilities keep their digits.
double ParameterPrior::value(double z) const {
  if (distribution_ == Distribution::normal) return z;
  if (distribution_ == Distribution::lognormal) return std::exp(z);
  const double tail = normal_below(-std::abs(z));
  if (distribution_ == Distribution::uniform)
    return z < 0 ? low_ + (high_ - low_) * tail : high_ - (high_ - low_) * tail;
  const double standard =
      z < 0 ? normal_quantile(below_ + within_ * tail) : -normal_quantile(above_ + within_ * tail);
  return std::clamp(centre_ + width_ * standard, low_, high_);  // Beyond them only by rounding.
}

double ParameterPrior::slope(double z) const {
  if (distribution_ == Distribution::normal) return 1;
  if (distribution_ == Distribution::lognormal) return std::exp(z);
  if (distribution_ == Distribution::uniform) return (high_ - low_) * normal_density(z);
  const double standard = (value(z) - centre_) / width_;
  return width_ * within_ * std::exp((standard * standard - z * z) / 2);
}

double ParameterPrior::z_of(double value) const {
  if (distribution_ == Distribution::normal) return value;
  if (distribution_ == Distribution::lognormal) return std::log(value);
  if (distribution_ == Distribution::uniform)
    return normal_quantile((value - low_) / (high_ - low_));
  const double standard = (value - centre_) / width_;
  return standard < 0 ? normal_quantile((normal_below(standard) - below_) / within_)
                      : -normal_quantile((normal_below(-standard) - above_) / within_);
}

// The trapezoidal rule, which converges geometrically for a smooth function under a Gaussian.
double ParameterPrior::deviation_at(double mean, double deviation) const {
  if (distribution_ == Distribution::normal) return deviation;
  if (distribution_ == Distribution::lognormal)
    return std::exp(mean + deviation * deviation / 2) *
           std::sqrt(std::expm1(deviation * deviation));
  constexpr double spacing = 0.25;
  const double middle = value(mean);
  double first = 0;
  double second = 0;
  for (int node = -28; node <= 28; ++node) {
    const double apart = value(mean + deviation * spacing * node) - middle;
    first += spacing * normal_density(spacing * node) * apart;
    second += spacing * normal_density(spacing * node) * apart * apart;
  }
  return std::sqrt(second - first * first);
}

void set_starts(std::span<const Unknown> unknowns, Span state) {
  const ConstSpan z = state.last(unknowns.size());
  for (std::size_t i = 0; i < z.size(); ++i) {
    if (const auto place = unknowns[i].start) state[*place] = unknowns[i].prior.value(z[i]);
  }
}

void set_starts_tangent(std::span<const Unknown> unknowns, ConstSpan state, Span perturbation) {
  const std::size_t first = state.size() - unknowns.size();
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (const auto place = unknowns[i].start)
      perturbation[*place] = unknowns[i].prior.slope(state[first + i]) * perturbation[first + i];
  }
}

void set_starts_adjoint(std::span<const Unknown> unknowns, ConstSpan state, Span gradient) {
  const std::size_t first = state.size() - unknowns.size();
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (const auto place = unknowns[i].start)
      gradient[first + i] +=
          unknowns[i].prior.slope(state[first + i]) * std::exchange(gradient[*place], 0);
  }
}

void to_user_units(std::span<const Unknown> unknowns, MatrixView states) {
  for (std::size_t row = 0; row < states.rows; ++row) {
    const Span z = states[row].last(unknowns.size());
    for (std::size_t i = 0; i < z.size(); ++i) z[i] = unknowns[i].prior.value(z[i]);
  }
}

}  // namespace dalab::host
