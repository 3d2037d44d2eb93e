// Benchmarks report ratios of times that are taken in one run, never a time alone.
#pragma once

#include <functional>
#include <string>

namespace dalab::bench {

/// Seconds for one call: the least of five means, each over at least a tenth of a second.
double seconds(const std::function<void()>& work);

/// Adds a row to the table that is printed at the end.
void report(const std::string& what, const std::string& measured, const std::string& target = "");

/// Made at namespace scope, it adds a suite that `./dev bench NAME` can choose.
struct Suite {
  Suite(const char* name, void (*run)()) noexcept;
};

}  // namespace dalab::bench
