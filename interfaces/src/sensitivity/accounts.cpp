#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/sensitivity/impact.hpp"

namespace dalab {

void warn_beyond_gain(const Context& context, const Analysis& analysis) {
  if (analysis.clipped > 0)
    context.warn(
        "bounds have clipped an analysis, which its gain leaves out, so this is approximate");
  if (context.method()->traits().adaptive_inflation) {
    context.warn(
        "the inflation follows the observations, and is held fixed here, so derivatives are "
        "approximate");
  }
}

ImpactAccount::ImpactAccount(const Context& context, const std::string& suffix)
    : ledger_(context, "impact", suffix), suffix_(suffix), plots_(context.repeat() == 0) {}

void ImpactAccount::add(const Observations& observations, ConstSpan impacts, double true_change,
                        Samples& samples) const {
  ledger_.add(observations, impacts, samples);
  const double total = sum(impacts);
  samples.add("budget" + suffix_, Vector{total, true_change, total * total,
                                         true_change * true_change, total * true_change});
  if (!plots_ || samples.count_kept("totals" + suffix_) >= 400) return;
  samples.keep("totals" + suffix_, total);
  samples.keep("true changes" + suffix_, true_change);
}

void ImpactAccount::report(const Pool& pool, Report& report) const {
  const std::string budget = "budget" + suffix_;
  if (pool.weight(budget) == 0) return;
  report.metric("total_impact" + suffix_, pool.mean(budget, 0));
  report.metric("true_change" + suffix_, pool.mean(budget, 1));
  report.metric("impact_over_true" + suffix_,
                pool.combine({{budget, 0}, {budget, 1}}, [](ConstSpan m) { return m[0] / m[1]; }));
  if (pool.weight(budget) > 2) {
    report.metric("correlation" + suffix_,
                  pool.combine({{budget, 0}, {budget, 1}, {budget, 2}, {budget, 3}, {budget, 4}},
                               [](ConstSpan m) {
                                 return (m[4] - m[0] * m[1]) /
                                        std::sqrt((m[2] - m[0] * m[0]) * (m[3] - m[1] * m[1]));
                               }));
  }
  ledger_.report(pool, report, "Observation impact");
  for (const std::size_t group : ledger_.groups(pool)) {
    report.metric(ledger_.metric_name("helpful", group), ledger_.fraction_negative(pool, group));
  }
  Chart("The summed impact against the true change" + suffix_, "true change in forecast error",
        "summed impact", Figure::Style::points)
      .curve("analyses", pool.kept("true changes" + suffix_), pool.kept("totals" + suffix_))
      .draw(report);
}

void ErrorAdvice::declare(Options& options, double& step) {
  options.add("step", step, "The factor on an error by which a verdict is followed, in tuning",
              at_least(1));
}

ErrorAdvice::ErrorAdvice(const Context& context, const std::string& suffix, double step)
    : context_(context), ledger_(context, "sensitivity", suffix), suffix_(suffix), step_(step) {
  const auto* filter = find<EnsembleGain>(*context.method());
  is_localized_ =
      filter != nullptr && filter->radius() > 0 && !context.method()->traits().borrowed_ensemble;
}

void ErrorAdvice::add(const Observations& observations, ConstSpan posterior_departures,
                      ConstSpan to_values, Samples& samples,
                      std::optional<double> by_model_error) const {
  Vector sensitivities(observations.size());
  for (std::size_t i = 0; i < sensitivities.size(); ++i)
    sensitivities[i] = -posterior_departures[i] * to_values[i];
  ledger_.add(observations, sensitivities, samples);
  // Scaling B, Q and R alike leaves an analysis as it is.
  samples.add("background" + suffix_, -sum(sensitivities) - by_model_error.value_or(0));
  if (by_model_error) samples.add("model error" + suffix_, *by_model_error);
}

void ErrorAdvice::report(const Pool& pool, Report& report) const {
  if (pool.weight("background" + suffix_) == 0) return;
  ledger_.report(pool, report, "Sensitivity to the assumed error variance");
  // Each local analysis has a posterior departure of its own, and the formula knows only one.
  if (is_localized_)
    report.remark("The filter is localized, so the sensitivities to R and B are approximate");
  report.metric("background_sensitivity" + suffix_, pool.mean("background" + suffix_));
  if (pool.weight("model error" + suffix_) > 0)
    report.metric("model_error_sensitivity" + suffix_, pool.mean("model error" + suffix_));
  for (const std::size_t group : ledger_.groups(pool)) {
    const auto [value, se] = ledger_.total(pool, group);
    const int verdict = value < -2 * se ? 1 : value > 2 * se ? -1 : 0;
    report.metric(ledger_.metric_name("error_factor", group), {.value = std::pow(step_, verdict)});
    report.remark(fmt::format("'{}'{}: {}{}", context_.groups()[group].name, suffix_,
                              verdict > 0   ? "raise its error"
                              : verdict < 0 ? "lower its error"
                                            : "no evidence",
                              se > 0 ? fmt::format(" ({:+.1f} standard errors)", value / se) : ""));
    const Means sites = ledger_.sites(pool, group);
    if (sites.values.size() < 2) continue;
    double raise = 0;
    double lower = 0;
    for (std::size_t site = 0; site < sites.values.size(); ++site) {
      raise += sites.values[site] < -2 * sites.se[site] ? 1 : 0;
      lower += sites.values[site] > 2 * sites.se[site] ? 1 : 0;
    }
    report.metric(ledger_.metric_name("sites_to_raise", group), {.value = raise});
    report.metric(ledger_.metric_name("sites_to_lower", group), {.value = lower});
    report.metric(ledger_.metric_name("most_negative_site", group),
                  {.value = static_cast<double>(std::ranges::min_element(sites.values) -
                                                sites.values.begin())});
  }
}

}  // namespace dalab
