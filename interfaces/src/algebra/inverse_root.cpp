#include "inverse_root.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <numbers>
#include <utility>

namespace dalab {
namespace {

/// Jacobi's functions by the arithmetic-geometric mean. It starts from the complementary modulus,
/// whose digits a modulus near 1 would have lost.
class Elliptic {
 public:
  explicit Elliptic(long double complement) {
    for (long double b = complement; mean_ - b > 1e-18L * mean_;) {
      ratios_.push_back((mean_ - b) / (mean_ + b));
      b = std::sqrt(b * std::exchange(mean_, (mean_ + b) / 2));
    }
  }

  long double quarter_period() const { return std::numbers::pi_v<long double> / (2 * mean_); }

  /// sn / cn
  long double tangent(long double t) const {
    long double angle = std::ldexp(mean_ * t, static_cast<int>(ratios_.size()));
    for (std::size_t i = ratios_.size(); i-- > 0;)
      angle = (angle + std::asin(ratios_[i] * std::sin(angle))) / 2;
    return std::tan(angle);
  }

 private:
  long double mean_ = 1;
  std::vector<long double> ratios_;
};

InverseRoot inverse_root_for(double condition) {
  constexpr double pi = std::numbers::pi;
  const auto count =
      static_cast<std::size_t>(std::ceil(30 * (std::log(condition) + 3) / (2 * pi * pi)));
  const Elliptic elliptic(1 / std::sqrt(static_cast<long double>(condition)));
  const auto step = static_cast<double>(elliptic.quarter_period()) / static_cast<double>(count);
  InverseRoot rule;
  for (std::size_t j = 0; j < count; ++j) {
    // The later shifts mirror the earlier ones, which are the more accurate.
    const std::size_t mirror = count - 1 - j;
    const double shift = mirror < j
                             ? condition / rule.shifts[mirror]
                             : static_cast<double>(std::pow(
                                   elliptic.tangent((static_cast<double>(j) + 0.5) * step), 2));
    rule.shifts.push_back(shift);
    rule.weights.push_back(2 * step / pi * std::sqrt((1 + shift) * (1 + shift / condition)));
  }
  return rule;
}

}  // namespace

const InverseRoot& InverseRoot::covering(double condition) {
  static std::array<std::pair<std::once_flag, InverseRoot>, 65> ladder;
  const int rung = std::ilogb(std::clamp(condition, 1.0, largest_condition)) + 1;
  auto& own = ladder[static_cast<std::size_t>(rung)];
  std::call_once(own.first, [&] { own.second = inverse_root_for(std::ldexp(1.0, rung)); });
  return own.second;
}

}  // namespace dalab
