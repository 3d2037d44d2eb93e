#include "results/expectations.hpp"

#include <algorithm>

namespace dalab::host {
namespace {

std::vector<Measured> values_of(const Expectation& expected, const Outcome& outcome,
                                std::vector<std::string>& known) {
  std::vector<Measured> values;
  for (const Metric& metric : outcome.metrics) {
    if (!expected.diagnostic.empty() && metric.diagnostic != expected.diagnostic) continue;
    known.push_back(metric.name);
    if (metric.name == expected.metric) values.push_back(metric.measured);
  }
  const Measured score = outcome.score(expected.metric);
  if (expected.diagnostic.empty() && !std::isnan(score.value)) values.push_back(score);
  return values;
}

}  // namespace

std::vector<Verdict> judge_expectations(const Plan& plan, std::span<const Outcome> outcomes) {
  std::vector<Verdict> verdicts;
  for (const auto& section : plan.experiment->expectations) {
    const Expectation& expected = section.settings;
    const std::size_t before = verdicts.size();
    std::vector<std::string> known = score_names();
    for (const Outcome& outcome : outcomes) {
      if (!outcome.entry->is_meant_by(expected)) continue;
      std::vector<Measured> values = values_of(expected, outcome, known);
      const bool ok = outcome.status != Status::failed &&
                      outcome.diverged <= expected.may_diverge &&
                      outcome.diverged < outcome.entry->repeats();
      if (!ok && values.empty()) values.emplace_back();
      for (const Measured& measured : values) {
        const bool within =
            measured.value >= expected.between[0] && measured.value <= expected.between[1];
        verdicts.push_back({&expected, outcome.entry->title(), measured, ok && within,
                            ok ? "" : std::string(status_name(outcome.status))});
      }
    }
    if (verdicts.size() > before) continue;
    const bool is_known = std::ranges::count(known, expected.metric) > 0;
    verdicts.push_back({&expected,
                        expected.label,
                        {},
                        false,
                        "not measured" + (is_known ? "" : suggest(expected.metric, known))});
  }
  return verdicts;
}

}  // namespace dalab::host
