#include <benchmark/benchmark.h>

#include <algorithm>
#include <iostream>
#include <map>

#include "benchmarks/bench.hpp"
#include "terminal/text_table.hpp"

namespace dalab::bench {
namespace {

std::map<std::string, void (*)()>& suites() {
  static std::map<std::string, void (*)()> all;
  return all;
}

std::vector<host::Row>& rows() {
  static std::vector<host::Row> all{{"case", "measured", "target"}};
  return all;
}

struct Least : benchmark::BenchmarkReporter {
  double seconds = 1e300;

  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      seconds = std::min(seconds, run.real_accumulated_time / static_cast<double>(run.iterations));
    }
  }
};

}  // namespace

Suite::Suite(const char* name, void (*run)()) noexcept { suites()[name] = run; }

double seconds(const std::function<void()>& work) {
  work();  // Fills the caches that a long run would have.
  benchmark::RegisterBenchmark("work",
                               [&](benchmark::State& state) {
                                 for ([[maybe_unused]] auto turn : state) work();
                               })
      ->MinTime(0.1)
      ->Repetitions(5)
      ->UseRealTime();
  Least least;
  benchmark::RunSpecifiedBenchmarks(&least);
  benchmark::ClearRegisteredBenchmarks();
  return least.seconds;
}

void report(const std::string& what, const std::string& measured, const std::string& target) {
  rows().push_back({what, measured, target});
  std::cerr << "done: " << what << '\n';
}

}  // namespace dalab::bench

int main(int count, char** arguments) {
  using namespace dalab::bench;
  const std::vector<std::string> chosen(arguments + 1, arguments + count);
  for (const std::string& name : chosen) {
    if (suites().contains(name)) continue;
    std::cerr << "The benchmarks are:\n";
    for (const auto& suite : suites()) std::cerr << "  " << suite.first << '\n';
    return 2;
  }
  for (const auto& [name, run] : suites()) {
    if (chosen.empty() || std::ranges::count(chosen, name) > 0) run();
  }
  std::cout << dalab::host::text_table(rows());
}
