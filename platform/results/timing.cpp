#include "results/timing.hpp"

#include <fmt/format.h>

#include <fstream>

#include "storage/csv.hpp"

namespace dalab::host {
namespace {

// A small model's time is estimated from a sample, so what is left of a lap can fall below zero.
double seconds_of(const Outcome& outcome, std::size_t phase) {
  return std::max(0.0, outcome.phases[phase]);
}

// Of this process so far. `getrusage` would count its parent's too.
double peak_bytes() {
  std::ifstream status("/proc/self/status");
  double kibibytes = NAN;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return 1024 * kibibytes;
}

}  // namespace

std::string timing_csv(std::span<const Outcome> outcomes) {
  Csv csv;
  csv << "method"
      << "total";
  for (const std::string_view name : phase_names) csv << name;
  csv << "bytes_sent"
      << "peak_bytes";
  const double peak = peak_bytes();
  csv.end_row();
  for (const Outcome& outcome : outcomes) {
    csv << outcome.entry->title() << sum(outcome.phases);
    for (std::size_t phase = 0; phase < phase_names.size(); ++phase)
      csv << seconds_of(outcome, phase);
    csv << outcome.bytes_sent << peak;
    csv.end_row();
  }
  return csv.text();
}

std::vector<Row> timing_rows(std::span<const Outcome> outcomes) {
  std::vector<Row> rows{{"time of", "seconds"}};
  rows[0].insert(rows[0].end(), phase_names.begin(), phase_names.end());
  for (const Outcome& outcome : outcomes) {
    const double total = sum(outcome.phases);
    Row& row = rows.emplace_back(Row{outcome.entry->title(), fmt::format("{:.3f}", total)});
    for (std::size_t phase = 0; phase < phase_names.size(); ++phase) {
      const double percent = 100 * seconds_of(outcome, phase) / total;
      row.push_back(percent >= 0.5 ? fmt::format("{:.0f}%", percent) : "");
    }
  }
  return rows;
}

}  // namespace dalab::host
