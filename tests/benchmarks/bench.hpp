// Benchmarks report ratios of times that are taken in one run, never a time alone.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace dalab::bench {

/// Seconds for one call of each: the least of that many means, each over at least a tenth of a
/// second. They take turns, so that a busy spell of the machine meets all of them.
std::vector<double> seconds(const std::vector<std::function<void()>>& works, int turns = 5);

/// Adds a row to the table that is printed at the end.
void report(const std::string& what, const std::string& measured, const std::string& target = "");

/// Made at namespace scope, it adds a suite that `./dev bench NAME` can choose.
struct Suite {
  Suite(const char* name, void (*run)()) noexcept;
};

/// An LETKF on Lorenz-96 with every point observed, which keeps only its scores.
std::string letkf_twin(std::size_t size, std::size_t members, int cycles);

/// The program itself, on an experiment in a folder of its own.
class Command {
 public:
  explicit Command(const std::string& experiment,
                   std::vector<std::string> arguments = {"run", "--threads", "1"}, int ranks = 1);

  /// Throws unless it ends well.
  void operator()() const;

  std::string path(const std::string& name) const;

  /// Of the last run's first method.
  double timing(const std::string& column) const;

 private:
  struct Setup;
  std::shared_ptr<Setup> setup_;
};

}  // namespace dalab::bench
