#include <fmt/format.h>

#include "dalab/kit/sensitivity/impact.hpp"

namespace dalab {
namespace {

constexpr Step bins = 100;

}  // namespace

Ledger::Ledger(const Context& context, std::string name, std::string suffix)
    : context_(context),
      name_(std::move(name)),
      suffix_(std::move(suffix)),
      bin_((context.schedule().cycles / bins + 1) * context.schedule().interval) {}

std::string Ledger::series(std::string_view part, std::size_t number) const {
  return fmt::format("{}{}/{}/{}", name_, suffix_, part, number);
}

std::string Ledger::metric_name(std::string_view name, std::size_t group) const {
  return fmt::format("{}.{}{}", name, context_.groups()[group].name, suffix_);
}

void Ledger::add(const Observations& observations, ConstSpan values, Samples& samples) const {
  const auto groups = context_.groups();
  Vector totals(groups.size());
  for (std::size_t group = 0; group < groups.size(); ++group) {
    const std::size_t size = groups[group].observer->size();
    Vector sites(size <= most_sites ? size : 0);
    double count = 0;
    double negative = 0;
    for (const Batch& batch : observations.batches) {
      for (std::size_t i = 0; batch.group == group && i < batch.sites.size(); ++i) {
        const double value = batch.of(values)[i];
        totals[group] += value;
        count += 1;
        negative += value < 0 ? 1 : 0;
        if (!sites.empty()) sites[batch.sites[i]] += value;
      }
    }
    samples.add(series("group", group), Vector{totals[group], count, negative});
    if (!sites.empty()) samples.add(series("sites", group), sites);
  }
  const Step step = observations.batches.back().step;
  totals.push_back(context_.schedule().time(step));
  samples.add(series("time", static_cast<std::size_t>(step / bin_)), totals);
}

std::vector<std::size_t> Ledger::groups(const Pool& pool) const {
  std::vector<std::size_t> observed;
  for (std::size_t group = 0; group < context_.groups().size(); ++group) {
    if (pool.mean(series("group", group), 1).value > 0) observed.push_back(group);
  }
  return observed;
}

Measured Ledger::total(const Pool& pool, std::size_t group) const {
  return pool.mean(series("group", group));
}

Measured Ledger::fraction_negative(const Pool& pool, std::size_t group) const {
  const std::string name = series("group", group);
  return pool.combine({{name, 2}, {name, 1}}, [](ConstSpan means) { return means[0] / means[1]; });
}

Means Ledger::sites(const Pool& pool, std::size_t group) const {
  return {pool, series("sites", group)};
}

void Ledger::report(const Pool& pool, Report& report, const std::string& meaning) const {
  std::vector<std::string> names;
  Means totals;
  for (const std::size_t group : groups(pool)) {
    const Measured sum = total(pool, group);
    totals.add(sum);
    report.metric(metric_name(name_, group), sum);
    report.row(name_ + "_by_group" + suffix_,
               {{"group", names.emplace_back(context_.groups()[group].name)},
                {"observations_per_analysis", pool.mean(series("group", group), 1).value},
                {name_, sum.value},
                {"se", sum.se},
                {"fraction_negative", fraction_negative(pool, group).value}});
  }
  if (names.size() > 1) {
    Chart(meaning + " by group" + suffix_, "", name_ + " for each analysis", Figure::Style::bars)
        .categories(names)
        .curve(name_, {}, totals)
        .draw(report);
  }
  report_sites(pool, report, meaning);
  report_times(pool, report, meaning);
}

void Ledger::report_sites(const Pool& pool, Report& report, const std::string& meaning) const {
  const bool on_sphere = is_on_sphere(context_.model());
  Chart chart(meaning + " by site" + suffix_,
              find<Geometry>(context_.model()) != nullptr ? "location" : "site",
              name_ + " for each analysis", Figure::Style::points);
  for (const std::size_t group : groups(pool)) {
    const Group& own = context_.groups()[group];
    const Means means = sites(pool, group);
    if (means.values.empty()) {
      report.remark(
          fmt::format("'{}' has over {} sites, and is not given by site", own.name, most_sites));
    }
    Vector places;
    for (std::size_t site = 0; site < means.values.size(); ++site) {
      const Location at = own.observer->location(site);
      places.push_back(at.known() ? at.x : static_cast<double>(site));
      report.row(name_ + "_by_site" + suffix_, {{"group", own.name},
                                                {"site", site},
                                                {"x", at.x},
                                                {"y", at.y},
                                                {"level", at.level},
                                                {name_, means.values[site]},
                                                {"se", means.se[site]}});
    }
    chart.curve(std::string(own.name), places, means);
    if (on_sphere && !places.empty()) report_map(own, means, report, meaning);
  }
  if (!on_sphere) chart.draw(report);
}

void Ledger::report_map(const Group& own, const Means& means, Report& report,
                        const std::string& meaning) const {
  constexpr double side = 10;
  constexpr std::size_t rows = 18;
  Matrix boxes(rows, 2 * rows);
  fill(boxes.flat(), NAN);
  for (std::size_t site = 0; site < means.values.size(); ++site) {
    const Location at = own.observer->location(site);
    if (!at.known()) continue;
    double& box = boxes[std::min(static_cast<std::size_t>((at.y + 90) / side), rows - 1)]
                       [static_cast<std::size_t>((at.x + 720) / side) % (2 * rows)];
    box = (std::isnan(box) ? 0 : box) + means.values[site];
  }
  Chart::map(fmt::format("{} of '{}'{}", meaning, own.name, suffix_),
             name_ + ", summed in each box", sequence(2 * rows, side / 2, side),
             sequence(rows, side / 2 - 90, side), boxes.flat())
      .draw(report);
}

void Ledger::report_times(const Pool& pool, Report& report, const std::string& meaning) const {
  Chart chart(meaning + " in time" + suffix_, "time", name_ + " for each analysis");
  for (const std::size_t group : groups(pool)) {
    Vector times;
    Vector values;
    for (std::size_t bin = 0; bin <= bins; ++bin) {
      const std::string name = series("time", bin);
      if (pool.weight(name) == 0) continue;
      times.push_back(pool.mean(name, context_.groups().size()).value);
      values.push_back(pool.mean(name, group).value);
      report.row(name_ + "_by_time" + suffix_, {{"group", context_.groups()[group].name},
                                                {"time", times.back()},
                                                {"analyses", pool.weight(name)},
                                                {name_, values.back()}});
    }
    chart.curve(std::string(context_.groups()[group].name), times, values);
  }
  chart.draw(report);
}

}  // namespace dalab
