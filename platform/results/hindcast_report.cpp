#include "results/hindcast_report.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>
#include <set>

#include "dalab/kit/sensitivity/chart.hpp"
#include "running/hindcasts.hpp"

namespace dalab::host {
namespace {

void report_subject(const Pool& pool, const std::string& subject, const std::set<Step>& intervals,
                    double interval, Report& report) {
  using enum Hindcasts::Value;
  using enum Hindcasts::Rival;
  Vector leads;
  Means errors;
  Means of_persistence;
  Means of_climatology;
  for (const Step number : intervals) {
    const std::string own = fmt::format("{} {}", number, subject);
    const std::string both = "+" + own;
    const auto root = [&](const std::string& series, std::size_t index) {
      return pool.combine({{series, index}}, [](ConstSpan means) { return std::sqrt(means[0]); });
    };
    const auto skill = [&](std::size_t rival) {
      return pool.combine({{both, forecast}, {both, rival}},
                          [](ConstSpan means) { return 1 - means[0] / means[1]; });
    };
    const Measured correlation =
        pool.combine({{own, y}, {own, h}, {own, yy}, {own, hh}, {own, yh}}, [](ConstSpan m) {
          const double spread = m[3] - m[1] * m[1];
          return spread > 1e-13 * m[3]
                     ? (m[4] - m[0] * m[1]) / std::sqrt((m[2] - m[0] * m[0]) * spread)
                     : NAN;
        });
    const double lead = leads.emplace_back(static_cast<double>(number) * interval);
    const Measured rmse = root(own, square);
    errors.add(rmse);
    of_persistence.add(root(both, persistence));
    of_climatology.add(root(both, climatology));
    report.row("by_lead", {{"observed", subject},
                           {"lead", lead},
                           {"count", pool.weight(own)},
                           {"rmse", rmse.value},
                           {"rmse_se", rmse.se},
                           {"bias", pool.mean(own, error).value},
                           {"crps", pool.mean(own, crps).value},
                           {"coverage", pool.mean(own, covered).value},
                           {"correlation", correlation.value},
                           {"persistence_rmse", of_persistence.values.back()},
                           {"climatology_rmse", of_climatology.values.back()},
                           {"skill_over_persistence", skill(persistence).value},
                           {"skill_over_persistence_se", skill(persistence).se},
                           {"skill_over_climatology", skill(climatology).value},
                           {"skill_over_climatology_se", skill(climatology).se}});
    if (number != *intervals.begin() && number != *intervals.rbegin()) continue;
    const std::string suffix = fmt::format(".{}@{:.6g}", subject, lead);
    report.metric("rmse" + suffix, rmse);
    report.metric("persistence_rmse" + suffix, root(both, persistence));
    report.metric("climatology_rmse" + suffix, root(both, climatology));
  }
  Chart("Hindcasts of " + subject, "lead", "RMSE")
      .curve("forecast", leads, errors)
      .curve("persistence", leads, of_persistence)
      .curve("climatology", leads, of_climatology)
      .draw(report);
}

}  // namespace

void report_hindcasts(const Pool& pool, const Schedule& schedule, Report& report) {
  std::map<std::string, std::set<Step>> leads;
  for (const std::string_view series : pool.series()) {
    if (!series.starts_with('+'))
      leads[std::string(series.substr(series.find(' ') + 1))].insert(
          std::stoll(std::string(series)));
  }
  if (leads.empty()) report.remark("no observation follows a scored analysis within the lead");
  for (const auto& [subject, own] : leads)
    report_subject(pool, subject, own, static_cast<double>(schedule.interval) * schedule.dt,
                   report);
}

}  // namespace dalab::host
