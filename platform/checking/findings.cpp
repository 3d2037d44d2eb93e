#include "checking/findings.hpp"

#include <fmt/format.h>

#include <chrono>
#include <cmath>
#include <future>

namespace dalab::host {

bool Findings::check(const std::string& name, double limit, FunctionRef<Result()> measure) {
  Result result;
  try {
    result = measure();
  } catch (const std::exception& error) {
    result = {HUGE_VAL, error.what()};
  }
  const bool ok = result.error <= limit;
  const auto shown = [](double value) { return value == 0 ? "0" : fmt::format("{:.1e}", value); };
  rows_.push_back(
      {name, shown(result.error), shown(limit), ok ? "ok" : "FAILED", ok ? "" : result.fault});
  passed_ = passed_ && ok;
  return ok;
}

Findings::Result compare(ConstSpan got, ConstSpan expected, Namer name, const std::string& advice) {
  if (got.size() != expected.size()) {
    return {HUGE_VAL,
            fmt::format("{} values, and not {}: {}", got.size(), expected.size(), advice)};
  }
  double size = 0;
  double largest = 0;
  std::size_t worst = 0;
  for (std::size_t i = 0; i < got.size(); ++i) {
    if (std::isnan(got[i]) && std::isnan(expected[i])) continue;
    size = std::fmax(size, std::fmax(std::abs(expected[i]), std::abs(got[i])));
    const double apart =
        std::isfinite(got[i] - expected[i]) ? std::abs(got[i] - expected[i]) : HUGE_VAL;
    if (apart > largest) {
      largest = apart;
      worst = i;
    }
  }
  if (largest == 0) return {};
  return {std::isinf(largest) ? largest : largest / size,
          fmt::format("{} is {:.9g}, and not {:.9g}: {}", name(worst), got[worst], expected[worst],
                      advice)};
}

Findings::Result check_finite(ConstSpan values, Namer name) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) return {HUGE_VAL, fmt::format("{} is {}", name(i), values[i])};
  }
  return {};
}

Findings::Result check_threads(FunctionRef<Vector(std::size_t)> work, Namer name) {
  std::vector<Vector> alone;
  std::vector<std::future<Findings::Result>> together;
  for (std::size_t which = 0; which < 4; ++which) alone.push_back(work(which));
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(100);
  for (std::size_t which = 0; which < 4; ++which) {
    together.push_back(std::async(std::launch::async, [&, which] {
      Findings::Result result;
      do {
        result = compare(work(which), alone[which], name,
                         "threads share working space, such as a static or mutable array");
      } while (result.error == 0 && std::chrono::steady_clock::now() < end);
      return result;
    }));
  }
  Findings::Result worst;
  for (auto& each : together) {
    if (Findings::Result result = each.get(); result.error > worst.error) worst = result;
  }
  return worst;
}

Findings::Result check_determinism(FunctionRef<Vector(std::size_t)> work, Namer name) {
  const Vector first = work(0);
  work(1);
  return compare(work(0), first, name,
                 "the same input gave another result, so something is kept between calls");
}

}  // namespace dalab::host
