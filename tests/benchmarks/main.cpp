#include <benchmark/benchmark.h>

#include <algorithm>
#include <iostream>
#include <map>

#include "benchmarks/bench.hpp"
#include "cli/text_table.hpp"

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

std::vector<double> seconds(const std::vector<std::function<void()>>& works, int turns) {
  std::vector<Least> least(works.size());
  for (std::size_t turn = 0; turn < static_cast<std::size_t>(turns) * works.size(); ++turn) {
    const auto& work = works[turn % works.size()];
    benchmark::RegisterBenchmark("work",
                                 [&](benchmark::State& state) {
                                   for ([[maybe_unused]] auto call : state) work();
                                 })
        ->MinTime(0.1)
        ->UseRealTime();
    benchmark::RunSpecifiedBenchmarks(&least[turn % works.size()]);
    benchmark::ClearRegisteredBenchmarks();
  }
  std::vector<double> all;
  for (const Least& each : least) all.push_back(each.seconds);
  return all;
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
    std::cerr << "and, by ./dev bench, ocean, python and dapper\n";
    return 2;
  }
  for (const auto& [name, run] : suites()) {
    if (chosen.empty() || std::ranges::count(chosen, name) > 0) run();
  }
  std::cout << dalab::host::text_table(rows());
}
